// Package console is the operator's pages on the admin port. They are rendered
// on the server, and load nothing from anywhere else.
package console

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"path/filepath"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/journal"
	"github.com/poigate/poigate/internal/metrics"
	"github.com/poigate/poigate/internal/status"
	"github.com/poigate/poigate/translate/geo"
)

//go:embed assets pages
var files embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"ago": ago, "took": took, "describe": geo.Describe, "base": filepath.Base,
	"stamp": func(t time.Time) string { return t.Local().Format("2006-01-02 15:04:05") },
	"zone":  func() string { return time.Now().Format("MST") },
}).ParseFS(files, "pages/*.html"))

// Console is the pages, as of one configuration.
type Console struct {
	State   func() status.Node
	Recent  *metrics.Recent
	Gateway *gateway.Gateway
	// Journal is its path; empty if it is off.
	Journal  string
	Recorder gateway.Recorder
	Users    []User
	Sessions *Sessions
}

// frame is what every page has.
type frame struct {
	Title string
	// User is nil before a login.
	User    *User
	Problem string
}

// Handler serves the pages.
func (c *Console) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /assets/", http.FileServerFS(files))
	mux.HandleFunc("GET /login", c.loginPage)
	mux.HandleFunc("POST /login", c.logIn)
	mux.HandleFunc("POST /logout", c.logOut)
	mux.HandleFunc("GET /{$}", c.overview)
	mux.HandleFunc("GET /calls", c.withJournal(c.search))
	mux.HandleFunc("POST /calls", c.withJournal(c.search))
	mux.HandleFunc("GET /calls/{id}", c.withJournal(c.call))
	mux.HandleFunc("GET /reports", c.withJournal(c.reportForm))
	mux.HandleFunc("GET /report", c.withJournal(c.report))
	protected := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; form-action 'self'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		r.Body = http.MaxBytesReader(w, r.Body, 8<<10)
		protected.ServeHTTP(w, r)
	})
}

// visit is a request from someone who has logged in, with the journal open.
type visit struct {
	*http.Request
	user    *User
	journal *journal.Reader
}

// withJournal guards every page that can show a caller.
func (c *Console) withJournal(serve func(http.ResponseWriter, visit)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user := c.userOf(r)
		switch {
		case user == nil:
			http.Redirect(w, r, "/login", http.StatusSeeOther)
		case c.Journal == "":
			problem(w, http.StatusNotFound, user, "The journal is turned off, so no calls are kept.")
		case c.Gateway.Busy():
			problem(w, http.StatusServiceUnavailable, user, "The gateway is busy with calls, which come first. Try again shortly, or use poigate trace.")
		default:
			reader, err := journal.Open(r.Context(), c.Journal)
			if err != nil {
				problem(w, http.StatusServiceUnavailable, user, err.Error())
				return
			}
			defer reader.Close()
			serve(w, visit{r, user, reader})
		}
	}
}

func problem(w http.ResponseWriter, code int, user *User, text string) {
	render(w, code, "problem.html", frame{Title: http.StatusText(code), User: user, Problem: text})
}

func render[T frame | loginView | overview | searchView | callView](w http.ResponseWriter, code int, name string, view T) {
	var html bytes.Buffer
	if err := pages.ExecuteTemplate(&html, name, view); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(code)
	_, _ = w.Write(html.Bytes())
}

// ago is how long ago a time was, or how far off it is, in one round unit.
func ago(t time.Time) string {
	switch d := time.Since(t).Abs(); {
	case d < 2*time.Minute:
		return fmt.Sprintf("%d s", d/time.Second)
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h", d/time.Hour)
	default:
		return fmt.Sprintf("%d days", d/(24*time.Hour))
	}
}

func took(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%d ms", d.Milliseconds())
	}
	return fmt.Sprintf("%.1f s", d.Seconds())
}
