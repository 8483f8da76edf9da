package console

import (
	"errors"
	"net/http"

	"github.com/poigate/poigate/internal/operator/signin"
)

type loginView struct {
	frame
	Local bool
	// Provider is where signing in with OpenID Connect starts, if it is configured.
	Provider string
}

func (c *Console) showLogin(w http.ResponseWriter, code int, problem string) {
	render(w, code, "login.html", loginView{frame{Title: "Log in", Problem: problem}, len(c.Door.Accounts) > 0, c.Door.StartURL()})
}

func (c *Console) loginPage(w http.ResponseWriter, _ *http.Request) {
	c.showLogin(w, http.StatusOK, "")
}

func (c *Console) refuse(w http.ResponseWriter, _ *http.Request, err error) {
	text := "The sign-in did not succeed. Try again; the gateway’s log has the cause."
	switch {
	case errors.Is(err, signin.ErrThrottled):
		text = "Too many attempts. Wait a minute."
	case errors.Is(err, signin.ErrWrongPassword):
		text = "The name or password is wrong."
	case errors.Is(err, signin.ErrProviderDown):
		text = "The sign-in provider cannot be used just now; the gateway’s log has the cause. Use a local login."
	case errors.Is(err, signin.ErrNoGroup):
		text = "None of your groups may use the console."
	}
	c.showLogin(w, signin.Status(err), text)
}

func (c *Console) logIn(w http.ResponseWriter, r *http.Request) {
	if len(c.Door.Accounts) == 0 || c.Gateway.Busy() { // checking a password takes the processor for a tenth of a second
		c.showLogin(w, http.StatusServiceUnavailable, "Nobody can log in just now.")
	} else if err := c.Door.LogIn(w, r, r.PostFormValue("name"), r.PostFormValue("password")); err != nil {
		c.refuse(w, r, err)
	} else {
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

func (c *Console) logOut(w http.ResponseWriter, r *http.Request) {
	c.Door.LogOut(w, r)
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}
