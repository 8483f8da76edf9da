package lis

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/poigate/poigate/internal/drawing"
	"github.com/poigate/poigate/translate"
)

//go:embed assets
var assets embed.FS

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

// page is the query tool of the handset-location report, section 5.3.
type page struct {
	Words   *words
	Client  string
	Typed   string
	Asked   bool
	Problem string
	Detail  string

	Location    *translate.Location
	Coordinates string
	Age         int
	Source      string
	Validation  string
	Doubtful    bool
	Drawing     drawing.Drawing
	Map         template.URL
}

var languages = language.NewMatcher([]language.Tag{language.English, language.French})

func (s *Server) servePage(w http.ResponseWriter, r *http.Request, q query) {
	_, index := language.MatchStrings(languages, r.URL.Query().Get("lang"), r.Header.Get("Accept-Language"))
	p := page{Words: [...]*words{&english, &french}[index], Client: q.client.Name}
	if r.Method == http.MethodPost { // so that no number lands in a browser's history
		form, _ := url.ParseQuery(string(q.received))
		p.Typed, q.received = strings.TrimSpace(form.Get("number")), nil
		if number, ok := typedNumber(p.Typed); ok {
			q.Device, p.Asked = translate.MSID{Type: translate.MSISDN, Value: number}, true
			p.show(s.locate(q), s.MapURL)
		} else {
			p.Problem = p.Words.BadNumber
		}
	}
	var html bytes.Buffer
	if err := pageTemplate.Execute(&html, p); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; form-action 'self'")
	w.Header().Set("Referrer-Policy", "same-origin")
	write(w, http.StatusOK, "text/html; charset=utf-8", html.Bytes())
}

// typedNumber reads a number as a call taker types or pastes it.
func typedNumber(text string) (translate.Number, bool) {
	text = strings.Map(func(c rune) rune {
		if strings.ContainsRune(" \t\u00a0\u202f\u202a\u202c\u202d‐‑‒–—-./()", c) {
			return -1
		}
		return c
	}, strings.TrimPrefix(strings.ToLower(text), "tel:"))
	for _, abroad := range [...]string{"011", "00"} {
		if rest, found := strings.CutPrefix(text, abroad); found {
			text = "+" + rest
		}
	}
	digits, ok := translate.Number(text).Digits()
	return translate.Number(text), ok && len(digits) <= 15 && (len(digits) >= 10 || (text[0] == '+' && len(digits) >= 8))
}

func (p *page) show(answer translate.Answer, mapURL string) {
	if f := answer.Failure; f != nil {
		if p.Problem, p.Detail = p.Words.NoLocation, f.Error(); f == noEmergency {
			p.Problem, p.Detail = p.Words.NoEmergency, ""
		}
		return
	}
	l := answer.Location
	lat, lon := fmt.Sprintf("%.6f", l.Circle.Centre.Lat), fmt.Sprintf("%.6f", l.Circle.Centre.Lon)
	p.Location, p.Coordinates, p.Drawing = l, lat+", "+lon, drawing.Of(l)
	p.Age = max(0, int(time.Since(l.Native.Time).Seconds()))
	p.Source, p.Validation = p.Words.Sources[l.Source], p.Words.Validations[l.Validation]
	p.Doubtful = l.Validation == translate.Unvalidated || l.Validation == translate.OutsideSector
	// The pattern is the operator's own, and only numbers go into it.
	p.Map = template.URL(strings.NewReplacer("{lat}", lat, "{lon}", lon, "{radius}", fmt.Sprint(l.Circle.Radius)).Replace(mapURL))
}
