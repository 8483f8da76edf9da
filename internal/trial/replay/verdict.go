package replay

import (
	"fmt"
	"math"
	"strings"

	"github.com/poigate/poigate/translate/geo"
)

// Verdict is how the gateway's outcome compares with the direct one.
type Verdict string

// Changed is neither better nor worse, such as a radius restated at 90%.
// Unknown is a call of which the capture shows too little.
const (
	Worse   Verdict = "worse"
	Changed Verdict = "changed"
	Unknown Verdict = "unknown"
	Better  Verdict = "better"
	Same    Verdict = "same"
)

// Differences below these are rounding.
const (
	sameMetres       = 1
	sameSeconds      = 0.01
	sameErrorSeconds = 1
)

func (p *pending) compare() (Verdict, string) {
	d, g := &p.Direct, &p.Gateway
	switch {
	case p.refusal != "" && d.Resid != g.Resid:
		return Worse, "the gateway would refuse the request: " + p.refusal
	case p.doubt != "":
		return Unknown, p.doubt
	case d.Accepted && !g.Accepted:
		return Worse, join("the gateway would give no location", strings.Join(g.Faults, "; "), p.caveat)
	case d.Accepted:
		return compareLocations(d, g)
	case g.Accepted && d.Result == Refused:
		return Better, "the ALI refused the GMLC's answer: " + strings.Join(d.Faults, "; ")
	case g.Accepted:
		return Better, "the ALI had no location; the gateway's is by the rule " + string(g.Rule)
	case g.Result == Collected:
		return Better, "the asker had gone, and its standby would be given the location"
	case g.Result == Pushed:
		return Better, "the asker had gone, and the location would be pushed"
	case d.Result == Lost:
		return Same, "the asker had gone, and no standby collected the location"
	case d.Result == HungUp:
		return Same, join(p.caveat, "the gateway would have waited, and kept a location for the standby")
	case d.Result == Refused:
		return Same, join("no location either way", p.caveat)
	case d.Result == Errored && g.Seconds-d.Seconds > sameErrorSeconds:
		return Changed, fmt.Sprintf("no location either way, and the error comes %.1f s later", g.Seconds-d.Seconds)
	}
	return Same, ""
}

func compareLocations(d, g *Outcome) (Verdict, string) {
	moved, newer := geo.Distance(d.centre, g.centre), g.dated.Sub(d.dated)
	wider, later := *g.Radius-*d.Radius, g.Seconds-d.Seconds
	another := moved > sameMetres || newer != 0
	var changes []string
	note := func(applies bool, format string, values ...any) {
		if applies {
			changes = append(changes, fmt.Sprintf(format, values...))
		}
	}
	note(newer > 0, "a location %v newer", newer)
	note(newer < 0, "a location %v older", -newer)
	note(moved > sameMetres, "its centre is %.0f m away", moved)
	note(math.Abs(wider) > sameMetres, "%g m at %g%% in place of %g m at %g%%", *g.Radius, g.Confidence, *d.Radius, d.Confidence)
	note(later > sameSeconds, "%.2f s later", later)
	note(later < -sameSeconds, "%.2f s sooner", -later)
	why := join(changes...)
	switch {
	case len(changes) == 0:
		return Same, ""
	case later > sameSeconds && newer <= 0,
		another && wider > sameMetres && newer <= 0,
		newer < 0 && later >= -sameSeconds:
		return Worse, why
	case later > sameSeconds || newer < 0 || wider > sameMetres:
		return Changed, why
	case newer > 0 || later < -sameSeconds:
		return Better, why
	}
	return Changed, why
}

func join(parts ...string) (text string) {
	for _, part := range parts {
		if text != "" && part != "" {
			text += "; "
		}
		text += part
	}
	return text
}
