// Package signin knows who is at a page: by a local password, or by an OpenID
// provider. Rights are worked out on each request, so a reload applies at once.
package signin

import (
	"crypto/rand"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/poigate/poigate/internal/limits/expiring"
	"github.com/poigate/poigate/internal/limits/throttle"
)

const (
	// sessionLasts counts from a local login's last request, so that a screen on
	// a wall stays logged in. For a provider's it counts from signing in, so that
	// someone whom the provider has dropped does not.
	sessionLasts = 12 * time.Hour
	maxSessions  = 1000
)

// The reasons why someone is not let in.
var (
	ErrWrongPassword = errors.New("the name or password is wrong")
	ErrThrottled     = errors.New("too many attempts")
	ErrProviderDown  = errors.New("the provider cannot be reached")
	ErrRefused       = errors.New("the sign-in was refused, or took too long")
	ErrNoGroup       = errors.New("none of the person's groups may use this page")
)

// Account is a local login.
type Account struct {
	Person
	PasswordHash string
}

// Door is the way in to one page, as of one configuration.
type Door struct {
	// Cookie differs between pages, since a browser shares cookies among a host's ports.
	Cookie   string
	Accounts []Account
	// Provider is nil for local logins alone.
	Provider *Provider
	Sessions *Sessions
	Log      *slog.Logger
}

// Sessions are a door's logins in force. They outlive a reload.
type Sessions struct {
	attempts throttle.Logins

	mu      sync.Mutex
	byToken expiring.Map[string, session]
}

type session struct {
	name string
	// passwordHash is set for a local login; issuer and groups for a provider's.
	passwordHash string
	issuer       string
	groups       []string
}

// Hash returns what a password is stored as.
func Hash(password string) (string, error) {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}

// Configured reports whether anyone could sign in.
func (d *Door) Configured() bool { return len(d.Accounts) > 0 || d.Provider != nil }

// Who returns the person behind a request, or nil.
func (d *Door) Who(r *http.Request) *Person {
	cookie, err := r.Cookie(d.Cookie)
	if err != nil {
		return nil
	}
	d.Sessions.mu.Lock()
	defer d.Sessions.mu.Unlock()
	s, found := d.Sessions.byToken.Get(cookie.Value)
	if !found {
		return nil
	}
	if d.Provider != nil && s.issuer == d.Provider.Issuer {
		return d.Provider.person(s)
	}
	for _, account := range d.Accounts {
		if account.Name == s.name && account.PasswordHash == s.passwordHash {
			d.Sessions.byToken.Set(cookie.Value, s, time.Now().Add(sessionLasts), maxSessions)
			return &account.Person
		}
	}
	return nil
}

// LogIn checks a local login, and starts its session.
func (d *Door) LogIn(w http.ResponseWriter, r *http.Request, name, password string) error {
	if len(d.Accounts) == 0 {
		return ErrWrongPassword
	}
	account, known := d.Accounts[0], "" // unknown names share one count, so that varying them gains nothing
	for _, candidate := range d.Accounts {
		if strings.EqualFold(candidate.Name, strings.TrimSpace(name)) {
			account, known = candidate, candidate.Name
		}
	}
	// An unknown name costs the same time as a wrong password.
	ok, throttled := d.Sessions.attempts.Try(throttle.From(r), known, func() bool {
		return bcrypt.CompareHashAndPassword([]byte(account.PasswordHash), []byte(password)) == nil && known != ""
	})
	switch {
	case throttled:
		return ErrThrottled
	case !ok:
		return ErrWrongPassword
	}
	d.open(w, session{name: account.Name, passwordHash: account.PasswordHash}, r.TLS != nil, http.SameSiteStrictMode)
	d.Log.Info("signed in", "person", account.Name, "from", throttle.From(r))
	return nil
}

func (d *Door) open(w http.ResponseWriter, s session, secure bool, site http.SameSite) {
	token := rand.Text()
	d.Sessions.mu.Lock()
	defer d.Sessions.mu.Unlock()
	d.Sessions.byToken.Set(token, s, time.Now().Add(sessionLasts), maxSessions)
	http.SetCookie(w, &http.Cookie{Name: d.Cookie, Value: token, Path: "/", HttpOnly: true, Secure: secure, SameSite: site})
}

// loggedOut takes the place of a session's token.
const loggedOut = "out"

// LogOut ends a session.
func (d *Door) LogOut(w http.ResponseWriter, r *http.Request) {
	if cookie, err := r.Cookie(d.Cookie); err == nil {
		d.Sessions.mu.Lock()
		d.Sessions.byToken.Delete(cookie.Value)
		d.Sessions.mu.Unlock()
	}
	http.SetCookie(w, &http.Cookie{Name: d.Cookie, Value: loggedOut, Path: "/", HttpOnly: true, Secure: r.TLS != nil, SameSite: http.SameSiteLaxMode})
}

// Status is the HTTP status for a reason why someone is not let in.
func Status(err error) int {
	switch {
	case errors.Is(err, ErrThrottled):
		return http.StatusTooManyRequests
	case errors.Is(err, ErrProviderDown):
		return http.StatusBadGateway
	case errors.Is(err, ErrNoGroup):
		return http.StatusForbidden
	}
	return http.StatusUnauthorized
}
