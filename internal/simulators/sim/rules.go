package sim

import (
	"html"
	"strings"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/translate"
)

// Follow plays the first rule that fits each request. With none, the answer is resid 4.
func Follow(rules []config.Rule) Script {
	return func(s Seen) []byte {
		number := string(s.MSID.Value.Key())
		for _, rule := range rules {
			prefix, open := strings.CutSuffix(rule.Number, "*")
			matches := rule.Number == "" || number == string(translate.Number(rule.Number).Key()) ||
				(open && (strings.HasPrefix(number, prefix) || strings.HasPrefix(string(s.MSID.Value), prefix)))
			if matches && (rule.LocType == "" || rule.LocType == s.LocType) {
				return scriptOf(rule).After(rule.Delay.Duration)(s)
			}
		}
		return Error(translate.UnknownSubscriber)(s)
	}
}

func scriptOf(rule config.Rule) Script {
	at := rule.At.Point
	if !at.Valid() {
		at = Home
	}
	switch e, a := rule.Ellipse, rule.Arc; {
	case rule.Silent:
		return Silence
	case rule.Resid != 0:
		return Error(rule.Resid)
	case rule.Body != "":
		return func(s Seen) []byte {
			return OK(strings.NewReplacer("{msid}", html.EscapeString(string(s.MSID.Value)), "{esrd}", html.EscapeString(s.ESRD), "{time}", Now()).Replace(rule.Body))
		}
	case e != nil:
		return Fix(Ellipse(at, float64(e[0]), float64(e[1]), float64(e[2])), rule.Confidence)
	case a != nil:
		return Fix(Arc(at, float64(a[0]), float64(a[1]), float64(a[2]), float64(a[3])), rule.Confidence)
	}
	return Fix(Circle(at, float64(rule.Circle)), rule.Confidence)
}
