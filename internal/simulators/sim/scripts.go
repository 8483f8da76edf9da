package sim

import (
	"fmt"
	"html"
	"math"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Home is where callers are unless a script says otherwise: central Ottawa.
var Home = geo.Point{Lat: 45.4215, Lon: -75.6972}

// Coord writes a coord element.
func Coord(p geo.Point) string {
	dms := func(degrees float64, width int, hemispheres string) string {
		ms := int(math.Round(math.Abs(degrees) * 3600e3))
		if degrees < 0 {
			hemispheres = hemispheres[1:]
		}
		return fmt.Sprintf("%0*d %02d %02d.%03d%c", width, ms/3600e3, ms/60e3%60, ms/1000%60, ms%1000, hemispheres[0])
	}
	return "<coord><X>" + dms(p.Lat, 2, "NS") + "</X><Y>" + dms(p.Lon, 3, "EW") + "</Y></coord>"
}

// Circle writes a CircularArea.
func Circle(at geo.Point, radius float64) string {
	return fmt.Sprintf(`<CircularArea srsName="www.epsg.org#4326">%s<radius>%v</radius></CircularArea>`, Coord(at), radius)
}

// Ellipse writes an EllipticalArea.
func Ellipse(at geo.Point, major, minor, angle float64) string {
	return fmt.Sprintf("<EllipticalArea>%s<angle>%v</angle><semiMajor>%v</semiMajor><semiMinor>%v</semiMinor></EllipticalArea>", Coord(at), angle, major, minor)
}

// Arc writes a CircularArcArea.
func Arc(at geo.Point, inner, outer, start, span float64) string {
	return fmt.Sprintf("<CircularArcArea>%s<inRadius>%v</inRadius><outRadius>%v</outRadius><startAngle>%v</startAngle><stopAngle>%v</stopAngle></CircularArcArea>",
		Coord(at), inner, outer, start, span)
}

// Now writes a time element.
func Now() string {
	return `<time utc_off="0000">` + time.Now().UTC().Format("20060102150405") + "</time>"
}

// Position writes a pd element.
func Position(shape string, confidence int) string {
	return fmt.Sprintf("<pd>%s<shape>%s</shape><lev_conf>%d</lev_conf></pd>", Now(), shape, confidence)
}

// Pos writes an eme_pos about the caller of a request, around a pd or a poserr.
func Pos(r translate.Request, inner string) string {
	esrd := ""
	if r.ESRD != "" {
		esrd = "<esrd>" + html.EscapeString(r.ESRD) + "</esrd>"
	}
	return `<eme_pos><msid type="` + html.EscapeString(string(r.MSID.Type)) + `">` + html.EscapeString(string(r.MSID.Value)) + "</msid>" + inner + esrd + "</eme_pos>"
}

// Result writes a svc_result around a message.
func Result(message string) string {
	return "<?xml version=\"1.0\"?>\n<!DOCTYPE svc_result SYSTEM \"MLP_SVC_RESULT_320.DTD\">\n<svc_result ver=\"3.2.0\">\n" + message + "\n</svc_result>\n"
}

// Answer answers with an eme_lia around whatever inner returns.
func Answer(inner func(Seen) string) Script {
	return func(s Seen) []byte { return OK(Result(`<eme_lia ver="3.2.0">` + inner(s) + "</eme_lia>")) }
}

// Fix answers with a shape.
func Fix(shape string, confidence int) Script {
	return Answer(func(s Seen) string { return Pos(s.Request, Position(shape, confidence)) })
}

// Near answers with a circle around Home, at 90%.
func Near(radius float64) Script { return Fix(Circle(Home, radius), translate.RequiredConfidence) }

// Error answers with a poserr.
func Error(resid translate.Resid) Script {
	result := fmt.Sprintf(`<poserr><result resid="%d">%s</result>`, resid, (&translate.Failure{Resid: resid}).Slogan())
	return Answer(func(s Seen) string { return Pos(s.Request, result+Now()+"</poserr>") })
}

// Silence takes the request and never answers.
func Silence(Seen) []byte { return nil }

// After delays a script.
func (script Script) After(delay time.Duration) Script {
	return func(s Seen) []byte {
		select {
		case <-time.After(delay):
			return script(s)
		case <-s.Stopped:
			return nil
		}
	}
}

// When holds a script back until a channel is closed.
func (script Script) When(open <-chan struct{}) Script {
	return func(s Seen) []byte {
		select {
		case <-open:
			return script(s)
		case <-s.Stopped:
			return nil
		}
	}
}

// Replacing edits a script's body, by pairs of old and new text.
func (script Script) Replacing(pairs ...string) Script {
	return func(s Seen) []byte { return OK(strings.NewReplacer(pairs...).Replace(BodyOf(script(s)))) }
}
