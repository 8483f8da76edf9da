package sip

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// fastestRepeat is the highest min-rate or adaptive-min-rate that is granted.
	fastestRepeat = 10
	// averaged is the period of adaptive-min-rate, in notifications at that rate.
	averaged = 10
	// longestGap is longer than any subscription lasts.
	longestGap = 25 * time.Hour
)

// rates are those of RFC 6446, in notifications a second; 0 where not asked for.
type rates struct{ max, min, adaptive float64 }

// rateSyntax is that of RFC 6446 9.2, which also keeps a rate under 100.
var rateSyntax = regexp.MustCompile(`^\d{1,2}(\.\d{1,10})?$`)

type namedRate struct {
	name  string
	value *float64
}

func (r *rates) named() [3]namedRate {
	return [...]namedRate{{"max-rate", &r.max}, {"min-rate", &r.min}, {"adaptive-min-rate", &r.adaptive}}
}

// readRates reads an Event header, and returns the rates that are granted (RFC 6446 8).
func readRates(event string) (r rates, err error) {
	for _, rate := range r.named() {
		if text, found := parameter(event, rate.name); found {
			if *rate.value, _ = strconv.ParseFloat(text, 64); !rateSyntax.MatchString(text) || *rate.value == 0 {
				return rates{}, fmt.Errorf("%s must be above 0 and below 100", rate.name)
			}
		}
	}
	ceiling := float64(fastestRepeat)
	if r.max > 0 {
		ceiling = min(ceiling, r.max)
	}
	r.min, r.adaptive = min(r.min, ceiling), min(r.adaptive, ceiling)
	return r, nil
}

// parameters are the rates as Subscription-State echoes them.
func (r *rates) parameters() string {
	var text strings.Builder
	for _, rate := range r.named() {
		if *rate.value > 0 {
			text.WriteString(";" + rate.name + "=" + strconv.FormatFloat(*rate.value, 'f', -1, 64))
		}
	}
	return text.String()
}

func seconds(s float64) time.Duration {
	return time.Duration(min(s, longestGap.Seconds()) * float64(time.Second))
}

// pace says when a subscription's next notification may go, and when it must.
type pace struct {
	rates
	last time.Time
	// recent are the notifications within the adaptive period.
	recent []time.Time
}

func (p *pace) set(r rates) {
	if r.adaptive != p.adaptive {
		p.recent = nil
	}
	p.rates = r
}

func (p *pace) sent(at time.Time) {
	if p.last = at; p.adaptive == 0 {
		return
	}
	gap := seconds(1 / p.adaptive)
	if p.recent == nil { // as if the rate had been kept so far
		for i := averaged - 1; i > 0; i-- {
			p.recent = append(p.recent, at.Add(-time.Duration(i)*gap))
		}
	}
	p.recent = append(slices.DeleteFunc(p.recent, func(t time.Time) bool { return at.Sub(t) >= averaged*gap }), at)
	p.recent = p.recent[max(0, len(p.recent)-10*averaged):]
}

// earliest is when a change may next be notified.
func (p *pace) earliest() time.Time {
	if p.max == 0 {
		return p.last
	}
	return p.last.Add(seconds(1 / p.max))
}

// latest is when the state must be notified even if it is unchanged.
func (p *pace) latest() time.Time {
	gap := longestGap
	if p.min > 0 {
		gap = seconds(1 / p.min)
	}
	if p.adaptive > 0 { // RFC 6446 7.4: count / (rate² × period)
		count := len(p.recent)
		if count == 0 {
			count = averaged
		}
		gap = min(gap, seconds(float64(count)/(p.adaptive*averaged)))
	}
	return later(p.last.Add(gap), p.earliest())
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func sooner(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
