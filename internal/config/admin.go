package config

import (
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// Admin is the port for health checks, metrics and the console.
type Admin struct {
	Place
	Service
	Users []User `key:"users"`
	OIDC  *OIDC  `key:"oidc"`
	Tiles *Tiles `key:"tiles"`
}

// Role is how much a person sees.
type Role string

// HealthOnly sees how the gateway is doing, and no caller.
const HealthOnly Role = "health"

// User is a login for the console.
type User struct {
	Place
	Name         Name   `key:"name" required:""`
	PasswordHash Secret `key:"password_hash" required:""`
	// WSP, if set, is the only one whose calls the user sees.
	WSP  Name `key:"wsp"`
	Role Role `key:"role" oneof:"calls health" default:"calls"`
}

// QueryPage is the part of the held section that is for the query page.
type QueryPage struct {
	MapURL string `key:"map_url" default:"geo:{lat},{lon};u={radius}"`
	OIDC   *OIDC  `key:"oidc"`
	Tiles  *Tiles `key:"tiles"`
}

// OIDC is the OpenID provider that signs people in to a page.
type OIDC struct {
	Place
	Issuer       URL    `key:"issuer" required:""`
	TLS          *TLS   `key:"tls"`
	ClientID     string `key:"client_id" required:""`
	ClientSecret Secret `key:"client_secret"`
	// URL is where browsers reach the page.
	URL         URL      `key:"url" required:"" own:""`
	Scopes      []string `key:"scopes"`
	NameClaim   string   `key:"name_claim" default:"preferred_username"`
	GroupsClaim string   `key:"groups_claim" default:"groups"`
	Groups      []Group  `key:"groups" required:""`
}

// EveryWSP stands for all of them in a group's wsps.
const EveryWSP Name = "*"

// Group is what the members of one of the provider's groups may see.
type Group struct {
	Place
	Name   string `key:"name" required:""`
	WSPs   []Name `key:"wsps" required:""`
	Role   Role   `key:"role" oneof:"calls health" default:"calls"`
	Locate bool   `key:"locate"`
}

// Tiles is the map under a drawing.
type Tiles struct {
	Place
	URL         string `key:"url"`
	Folder      Path   `key:"folder"`
	MaxZoom     int    `key:"max_zoom" default:"18"`
	Attribution string `key:"attribution"`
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
	l.checkOIDC(a.OIDC)
	l.checkTiles(a.Tiles)
}

func (l *loader) checkQueryPage(h *HELD) {
	scheme, _, _ := strings.Cut(strings.ToLower(h.MapURL), ":")
	l.require(h.MapURL == "" || slices.Contains([]string{"http", "https", "geo"}, scheme), h.Place, "map_url", "must start with https:, http: or geo:")
	l.checkOIDC(h.OIDC)
	l.checkTiles(h.Tiles)
}

func (l *loader) checkOIDC(o *OIDC) {
	if o == nil {
		return
	}
	private := func(u URL, key string) {
		l.require(u.URL == nil || u.Scheme == "https" || u.Address().Loopback(), o.Place, key, "must be https, except on loopback")
	}
	private(o.Issuer, "issuer")
	private(o.URL, "url")
	if u := o.Issuer; u.URL != nil {
		l.require(!strings.Contains(u.Path, "/.well-known/"), o.Place, "issuer", "is the address without /.well-known/openid-configuration")
	}
	if u := o.URL; u.URL != nil {
		l.require(strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment == "", o.Place, "url", "is the page's own address, with no path; the provider is given it with /oidc/callback")
	}
	l.checkLink(Link{URL: o.Issuer, TLS: o.TLS}, o.Place, "tls")
	l.reveal(&o.ClientSecret)
	for _, group := range o.Groups {
		for i, name := range group.WSPs {
			if name == EveryWSP || !l.require(name != "", group.Place, "wsps", `has an empty name; "*" stands for every WSP`) {
				continue
			}
			if w := l.wsp(name, group.Place, "wsps"); w != nil {
				group.WSPs[i] = Name(w.Name)
			}
		}
	}
}

func (l *loader) checkTiles(t *Tiles) {
	if t == nil || !l.require((t.URL == "") != (t.Folder == ""), t.Place, "url", "give either url or folder") {
		return
	}
	l.require(t.MaxZoom <= 22, t.Place, "max_zoom", "is at most 22")
	if t.Folder != "" {
		info, err := os.Stat(string(t.Folder))
		l.require(err == nil && info.IsDir(), t.Place, "folder", "%s is not a folder that can be read", t.Folder)
		return
	}
	var server URL
	sample := strings.NewReplacer("{z}", "", "{x}", "", "{y}", "").Replace(t.URL)
	placed := strings.Contains(t.URL, "{z}") && strings.Contains(t.URL, "{x}") && strings.Contains(t.URL, "{y}")
	l.require(placed && !strings.ContainsAny(sample, "{}") && server.UnmarshalText([]byte(sample)) == nil && strings.Contains(t.URL, server.Host) && !strings.ContainsAny(server.Host, ";,'*"),
		t.Place, "url", "want one like https://tiles.example/{z}/{x}/{y}.png")
}
