package config

import (
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// Admin is the port for health checks, metrics and the console.
type Admin struct {
	Place
	Service
	Users []User `key:"users"`
}

// User is a login for the console.
type User struct {
	Place
	Name         Name   `key:"name" required:""`
	PasswordHash Secret `key:"password_hash" required:""`
	// WSP, if set, is the only one whose calls the user sees.
	WSP Name `key:"wsp"`
}

// QueryPage is the part of the held section that is for the query page.
type QueryPage struct {
	MapURL string `key:"map_url" default:"geo:{lat},{lon};u={radius}"`
}

func (l *loader) checkAdmin(a *Admin) {
	l.checkService(a.Service, a.Place)
	define(l, a.Users, func(u *User) (Name, Place) { return u.Name, u.Place })
	for i := range a.Users {
		user := &a.Users[i]
		_, err := bcrypt.Cost([]byte(l.reveal(&user.PasswordHash)))
		l.require(err == nil, user.Place, "password_hash", "is not a bcrypt hash; make one with: poigate password")
		if w := l.wsp(user.WSP, user.Place, "wsp"); w != nil {
			user.WSP = Name(w.Name)
		}
	}
}

func (l *loader) checkQueryPage(h *HELD) {
	scheme, _, _ := strings.Cut(strings.ToLower(h.MapURL), ":")
	l.require(h.MapURL == "" || slices.Contains([]string{"http", "https", "geo"}, scheme), h.Place, "map_url", "must start with https:, http: or geo:")
}
