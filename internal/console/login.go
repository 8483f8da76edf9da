package console

import (
	"crypto/rand"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/poigate/poigate/internal/expiring"
	"github.com/poigate/poigate/internal/throttle"
)

const (
	cookieName = "poigate_session"
	// sessionLasts counts from the last request, so a screen on a wall stays logged in.
	sessionLasts = 12 * time.Hour
	maxSessions  = 1000
)

// User is someone who may log in.
type User struct {
	Name, PasswordHash string
	// WSP, if set, is the only one that the user sees.
	WSP string
}

// Sessions are the logins in force. They outlive a reload, unless it changes their user.
type Sessions struct {
	attempts throttle.Logins

	mu      sync.Mutex
	byToken expiring.Map[string, User]
}

// Hash returns what a password is stored as.
func Hash(password string) (string, error) {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}

func (c *Console) userOf(r *http.Request) *User {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return nil
	}
	c.Sessions.mu.Lock()
	defer c.Sessions.mu.Unlock()
	holder, found := c.Sessions.byToken.Get(cookie.Value)
	for i, user := range c.Users {
		if found && user == holder {
			c.Sessions.byToken.Set(cookie.Value, user, time.Now().Add(sessionLasts), maxSessions)
			return &c.Users[i]
		}
	}
	return nil
}

type loginView struct {
	frame
	NoUsers bool
}

func (c *Console) showLogin(w http.ResponseWriter, code int, problem string) {
	render(w, code, "login.html", loginView{frame{Title: "Log in", Problem: problem}, len(c.Users) == 0})
}

func (c *Console) loginPage(w http.ResponseWriter, _ *http.Request) {
	c.showLogin(w, http.StatusOK, "")
}

func (c *Console) logIn(w http.ResponseWriter, r *http.Request) {
	if len(c.Users) == 0 || c.Gateway.Busy() { // checking a password takes the processor for a tenth of a second
		c.showLogin(w, http.StatusServiceUnavailable, "Nobody can log in just now.")
		return
	}
	name, password := strings.TrimSpace(r.PostFormValue("name")), r.PostFormValue("password")
	user, known := c.Users[0], false
	for _, candidate := range c.Users {
		if strings.EqualFold(candidate.Name, name) {
			user, known = candidate, true
		}
	}
	account := ""
	if known {
		account = user.Name // unknown names share one count, so that varying them gains nothing
	}
	// An unknown name costs the same time as a wrong password.
	ok, throttled := c.Sessions.attempts.Try(throttle.From(r), account, func() bool {
		return bcrypt.CompareHashAndPassword([]byte(user.PasswordHash), []byte(password)) == nil && known
	})
	switch {
	case throttled:
		c.showLogin(w, http.StatusTooManyRequests, "Too many attempts. Wait a minute.")
	case !ok:
		c.showLogin(w, http.StatusUnauthorized, "The name or password is wrong.")
	default:
		token := rand.Text()
		c.Sessions.mu.Lock()
		c.Sessions.byToken.Set(token, user, time.Now().Add(sessionLasts), maxSessions)
		c.Sessions.mu.Unlock()
		http.SetCookie(w, &http.Cookie{Name: cookieName, Value: token, Path: "/", HttpOnly: true, Secure: r.TLS != nil, SameSite: http.SameSiteStrictMode})
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

func (c *Console) logOut(w http.ResponseWriter, r *http.Request) {
	if cookie, err := r.Cookie(cookieName); err == nil {
		c.Sessions.mu.Lock()
		c.Sessions.byToken.Delete(cookie.Value)
		c.Sessions.mu.Unlock()
	}
	http.SetCookie(w, &http.Cookie{Name: cookieName, Path: "/", MaxAge: -1})
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}
