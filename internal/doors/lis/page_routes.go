package lis

import (
	"errors"
	"net/http"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/internal/operator/drawing"
	"github.com/poigate/poigate/internal/operator/signin"
)

// Page is the query page's part of the server's settings.
type Page struct {
	// MapURL has {lat}, {lon} and {radius} in it; empty for no link.
	MapURL string
	Tiles  *drawing.Tiles
	// Door signs people in by OpenID Connect. The clients' logins are the local ones.
	Door *signin.Door
}

// taker is someone at the query page, with their request.
type taker struct {
	query
	// person is nil for a client's own login.
	person *signin.Person
}

func (s *Server) routePage(mux *http.ServeMux) {
	page := s.admit(s.servePage, s.signedOut)
	mux.HandleFunc("GET /{$}", page)
	mux.HandleFunc("POST /{$}", page)
	mux.Handle("GET /assets/", http.FileServerFS(assets))
	mux.HandleFunc(drawing.TileRoute, s.admit(
		func(w http.ResponseWriter, r *http.Request, _ taker) { s.Tiles.ServeHTTP(w, r) },
		func(w http.ResponseWriter, _ *http.Request, _ []byte) { w.WriteHeader(http.StatusForbidden) },
	))
	if s.Door.Provider == nil {
		return
	}
	s.Door.Route(mux, s.refuseSignIn)
	// A browser that has been challenged here sends the login to the page too.
	mux.HandleFunc("GET /local", s.authenticated(func(w http.ResponseWriter, r *http.Request, _ query) {
		http.Redirect(w, r, "/?lang="+wordsFor(r).Lang, http.StatusSeeOther)
	}))
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		s.Door.LogOut(w, r)
		http.Redirect(w, r, "/?lang="+wordsFor(r).Lang, http.StatusSeeOther)
	})
}

// admit serves a person who has signed in, or a client. Where a provider is
// configured, a browser that offers nothing is a stranger, and is not challenged.
func (s *Server) admit(serve func(http.ResponseWriter, *http.Request, taker), stranger func(http.ResponseWriter, *http.Request, []byte)) http.HandlerFunc {
	asClient := s.authenticated(func(w http.ResponseWriter, r *http.Request, q query) { serve(w, r, taker{query: q}) })
	return func(w http.ResponseWriter, r *http.Request) {
		person := s.Door.Who(r)
		if _, _, offered := r.BasicAuth(); person == nil && (s.Door.Provider == nil || offered || s.identify(r) != nil) {
			asClient(w, r)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		q := query{start: time.Now(), computer: gateway.Computer{Addr: throttle.From(r)}}
		if !q.readBody(w, r) {
			return
		}
		switch {
		case person == nil:
			stranger(w, r, q.received)
		case person.Calls.Empty():
			s.refuseSignIn(w, r, signin.ErrNoGroup)
		default:
			q.client = s.clientFor(person, person.Calls)
			serve(w, r, taker{q, person})
		}
	}
}

func (s *Server) clientFor(person *signin.Person, scope signin.Scope) *Client {
	var all []string
	for _, wsp := range s.Gateway.Policy().WSPs {
		all = append(all, wsp.Name)
	}
	return &Client{Name: person.Name, WSPs: scope.Of(all)}
}

// permitTaker lets a person locate without an emergency only at the WSPs of the groups that may.
func (s *Server) permitTaker(t taker) grant {
	g := s.permit(t.client, t.Device)
	if t.person == nil || t.person.Locate.Empty() || g.call.Open {
		return g
	}
	finder := s.clientFor(t.person, t.person.Locate)
	finder.Locate = true
	if wider := s.permit(finder, t.Device); !wider.empty() {
		return wider
	}
	return g
}

// signedOut offers to sign in. Whoever had a location on the screen keeps it.
func (s *Server) signedOut(w http.ResponseWriter, r *http.Request, body []byte) {
	p := page{Words: wordsFor(r), SignIn: s.Door.StartURL()}
	if f := readForm(body); f.action != actLocate {
		p.show(f.memo, s.Page)
	}
	s.render(w, http.StatusForbidden, p)
}

func (s *Server) refuseSignIn(w http.ResponseWriter, r *http.Request, err error) {
	p := page{Words: wordsFor(r), SignIn: s.Door.StartURL()}
	switch {
	case errors.Is(err, signin.ErrProviderDown):
		p.Refusal = p.Words.ProviderDown
	case errors.Is(err, signin.ErrNoGroup):
		p.Refusal, p.CanLogOut = p.Words.NoGroup, true
	default:
		p.Refusal = p.Words.SignInFailed
	}
	s.render(w, signin.Status(err), p)
}
