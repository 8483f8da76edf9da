package replay

import (
	"maps"
	"math"
	"slices"

	"github.com/poigate/poigate/internal/trial/capture"
	"github.com/poigate/poigate/translate"
)

// The most that are kept of each, whatever the capture's length.
const maxWarnings, maxFaults, maxExamples = 12, 12, 20

// Totals are a trial's figures.
type Totals struct {
	Calls    int             `json:"calls"`
	Verdicts map[Verdict]int `json:"verdicts"`
	// Direct and Gateway leave out the calls whose verdict is Unknown.
	Direct            Side `json:"direct"`
	Gateway           Side `json:"gateway"`
	Heartbeats        int  `json:"heartbeats"`
	HeartbeatsRefused int  `json:"heartbeats_refused"`

	Warnings Warnings        `json:"-"`
	Capture  capture.Summary `json:"-"`
	// examples are the first calls with each verdict.
	examples map[Verdict][]Call
}

// Side is the figures of one way to the GMLCs.
type Side struct {
	Accepted int                     `json:"accepted"`
	Results  map[Result]int          `json:"results"`
	Resids   map[translate.Resid]int `json:"resids"`
	// Faults counts the answers that failed each validation.
	Faults map[string]int `json:"faults"`
	// Radius and Seconds are those of the accepted locations.
	Radius  Spread `json:"radius"`
	Seconds Spread `json:"seconds"`
}

// Spread is the distribution of a figure. Its percentiles have three significant digits.
type Spread struct {
	Median float64 `json:"median"`
	P95    float64 `json:"p95"`
	Max    float64 `json:"max"`

	counts map[float64]int
	total  int
}

// Warnings are said once each.
type Warnings []string

func (w *Warnings) add(text string) {
	switch {
	case len(*w) > maxWarnings || slices.Contains(*w, text):
	case len(*w) == maxWarnings:
		*w = append(*w, "There are more warnings than these.")
	default:
		*w = append(*w, text)
	}
}

func newTotals() Totals {
	side := func() Side {
		return Side{
			Results: map[Result]int{}, Resids: map[translate.Resid]int{}, Faults: map[string]int{},
			Radius: Spread{counts: map[float64]int{}}, Seconds: Spread{counts: map[float64]int{}},
		}
	}
	return Totals{
		Verdicts: map[Verdict]int{Worse: 0, Changed: 0, Unknown: 0, Better: 0, Same: 0},
		Direct:   side(), Gateway: side(), Warnings: Warnings{}, examples: map[Verdict][]Call{},
	}
}

func (t *Totals) add(c *Call) {
	t.Calls++
	if t.Verdicts[c.Verdict]++; len(t.examples[c.Verdict]) < maxExamples {
		t.examples[c.Verdict] = append(t.examples[c.Verdict], *c)
	}
	if c.Verdict != Unknown {
		t.Direct.add(&c.Direct)
		t.Gateway.add(&c.Gateway)
	}
}

func (s *Side) add(o *Outcome) {
	if s.Results[o.Result]++; o.Result == Errored {
		s.Resids[o.Resid]++
	}
	for _, fault := range o.Faults {
		if s.Faults[fault] == 0 && len(s.Faults) >= maxFaults {
			fault = "another fault"
		}
		s.Faults[fault]++
	}
	if o.Accepted {
		s.Accepted++
		s.Radius.add(*o.Radius)
		s.Seconds.add(o.Seconds)
	}
}

func (s *Spread) add(value float64) {
	if s.Max, s.total = max(s.Max, value), s.total+1; value >= 1000 {
		unit := math.Pow10(int(math.Log10(value)) - 2)
		value = math.Round(value/unit) * unit
	} else if value > 0 {
		scale := math.Pow10(2 - int(math.Floor(math.Log10(value))))
		value = math.Round(value*scale) / scale
	}
	s.counts[value]++
}

func (t *Totals) conclude() {
	for _, s := range [...]*Spread{&t.Direct.Radius, &t.Direct.Seconds, &t.Gateway.Radius, &t.Gateway.Seconds} {
		s.Median, s.P95 = s.percentile(50), s.percentile(95)
	}
}

// percentile is by nearest rank.
func (s *Spread) percentile(percent int) float64 {
	rank := (s.total*percent + 99) / 100
	for _, value := range slices.Sorted(maps.Keys(s.counts)) {
		if rank -= s.counts[value]; rank <= 0 {
			return min(value, s.Max)
		}
	}
	return 0
}
