// Package console is the operator's pages on the admin port. They are rendered
// on the server, and load nothing from elsewhere but tiles that are configured.
package console

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/drawing"
	"github.com/poigate/poigate/internal/operator/metrics"
	"github.com/poigate/poigate/internal/operator/signin"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/translate/geo"
)

//go:embed assets pages
var files embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"ago": ago, "took": took, "describe": geo.Describe, "base": filepath.Base, "join": strings.Join,
	"decimal": drawing.Decimal, "dms": drawing.DMS, "legend": legend, "percent": percent,
	"stamp": func(t time.Time) string { return t.Local().Format(time.DateTime) },
	"zone":  func() string { return time.Now().Format("MST") },
}).ParseFS(files, "pages/*.html"))

// Console is the pages, as of one configuration.
type Console struct {
	Overview func() status.Overview
	Recent   *metrics.Recent
	Gateway  *gateway.Gateway
	Archive  *Archive
	Recorder gateway.Recorder
	Door     *signin.Door
	Tiles    *drawing.Tiles
	// TunnelWSPs has the WSPs whose GMLCs each tunnel reaches.
	TunnelWSPs map[string][]string
}

// frame is what every page has.
type frame struct {
	Title string
	// Person is nil before a login.
	Person  *signin.Person
	Problem string
	// Gaps name the nodes whose journals could not be read.
	Gaps []string
}

// Handler serves the pages.
func (c *Console) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /assets/", http.FileServerFS(files))
	mux.HandleFunc("GET /login", c.loginPage)
	mux.HandleFunc("POST /login", c.logIn)
	mux.HandleFunc("POST /logout", c.logOut)
	c.Door.Route(mux, c.refuse)
	mux.HandleFunc("GET /{$}", c.forHealth("Overview", "overview.html"))
	mux.HandleFunc("GET /alarms", c.forHealth("Alarms", "alarms.html"))
	mux.HandleFunc("GET /calls", c.forCalls(c.search))
	mux.HandleFunc("POST /calls", c.forCalls(c.search))
	mux.HandleFunc("GET /calls/{id}", c.forCalls(c.call))
	mux.HandleFunc("GET /reports", c.forCalls(c.reportForm))
	mux.HandleFunc("GET /report", c.forCalls(c.report))
	mux.HandleFunc("GET /audit", c.forCalls(c.audit))
	mux.HandleFunc("POST /audit", c.forCalls(c.audit))
	mux.HandleFunc(drawing.TileRoute, c.forCalls(func(w http.ResponseWriter, v visit) { c.Tiles.ServeHTTP(w, v.Request) }))
	protected, policy := http.NewCrossOriginProtection().Handler(mux), c.Tiles.Policy()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store")
		r.Body = http.MaxBytesReader(w, r.Body, 8<<10)
		protected.ServeHTTP(w, r)
	})
}

// visit is a request from someone who may see callers.
type visit struct {
	*http.Request
	person *signin.Person
}

func (v visit) frame(title string) frame { return frame{Title: title, Person: v.person} }

func (v visit) field(name string) string { return strings.TrimSpace(v.PostFormValue(name)) }

// forCalls guards every page that can show a caller.
func (c *Console) forCalls(serve func(http.ResponseWriter, visit)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		person := c.Door.Who(r)
		switch {
		case person == nil:
			http.Redirect(w, r, "/login", http.StatusSeeOther)
		case person.Calls.Empty():
			problem(w, http.StatusForbidden, person, "Your role shows the gateway’s health, and no caller.")
		case c.Archive.path == "":
			problem(w, http.StatusNotFound, person, "The journal is turned off, so no calls are kept.")
		case c.Gateway.Busy():
			problem(w, http.StatusServiceUnavailable, person, "The gateway is busy with calls, which come first. Try again shortly, or use poigate trace.")
		default:
			serve(w, visit{r, person})
		}
	}
}

// choice is a form's list of WSPs.
type choice struct {
	WSPs   []string
	Chosen string
}

// choose narrows what a person may see to the WSP that they chose, if they may see that.
func (c *Console) choose(v visit) (choice, signin.Scope) {
	var list choice
	for _, wsp := range c.Gateway.Policy().WSPs {
		list.WSPs = append(list.WSPs, wsp.Name)
	}
	list.WSPs = v.person.Calls.Of(list.WSPs)
	if wsp := v.FormValue("wsp"); wsp != "" && v.person.Calls.Has(wsp) {
		list.Chosen = wsp
		return list, signin.Scope{WSPs: []string{wsp}}
	}
	return list, v.person.Calls
}

func problem(w http.ResponseWriter, code int, person *signin.Person, text string) {
	render(w, code, "problem.html", frame{Title: http.StatusText(code), Person: person, Problem: text})
}

func render[T frame | loginView | overview | searchView | callView | reportsView | auditView](w http.ResponseWriter, code int, name string, view T) {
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

// percent is rounded down, so that only all is 100.
func percent(part, whole int) string {
	if whole == 0 {
		return "–"
	}
	return fmt.Sprintf("%.1f%%", float64(1000*part/whole)/10)
}
