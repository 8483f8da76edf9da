package preflight

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/trial/ali"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// TestCall is a caller to locate. WSP and ALI may be empty where the configuration leaves no doubt.
type TestCall struct{ Number, ESRD, WSP, ALI string }

type call struct {
	request translate.Request
	wsp     *policy.WSP
	set     *policy.ALI
}

// prepareCall returns nil if there is to be none.
func (t *trial) prepareCall() (*call, error) {
	wanted, p := t.Call, t.cfg.Policy
	if wanted.Number == "" {
		if wanted != (TestCall{}) {
			return nil, errors.New("--esrd, --wsp and --ali are for a test call: give --number too")
		}
		return nil, nil
	}
	digits, ok := translate.Number(wanted.Number).Digits()
	if !ok {
		return nil, fmt.Errorf("--number %q is not a telephone number", wanted.Number)
	}
	if _, ok := policy.ParseESRD(wanted.ESRD); !ok && wanted.ESRD != "" {
		return nil, fmt.Errorf("--esrd %q is not ten digits", wanted.ESRD)
	}
	c := &call{request: translate.Request{
		MSID: translate.MSID{Type: translate.MSISDN, Value: translate.Number(digits)}, ESRD: string(translate.Number(wanted.ESRD).Key()),
		LocType: translate.Initial, QoP: translate.QoP{Timer: translate.Some(30 * time.Second)},
	}}
	c.wsp = cmp.Or(p.ByESRD(c.request.ESRD), p.ByNumber(translate.Number(wanted.Number)))
	switch i := slices.IndexFunc(p.WSPs, func(w *policy.WSP) bool { return strings.EqualFold(w.Name, wanted.WSP) }); {
	case i >= 0:
		c.wsp = p.WSPs[i]
	case wanted.WSP != "":
		return nil, fmt.Errorf("--wsp: the configuration has no WSP %q", wanted.WSP)
	case c.wsp == nil && len(p.WSPs) == 1 && (wanted.ESRD == "" || slices.Contains(slices.Collect(maps.Values(p.Listeners)), p.WSPs[0])):
		c.wsp = p.WSPs[0]
	case c.wsp == nil:
		return nil, errors.New("no WSP serves the test call: give an --esrd that one has, or --wsp")
	}
	i := slices.IndexFunc(p.ALIs, func(a *policy.ALI) bool {
		return a.Reaches(c.wsp) && (wanted.ALI == "" || strings.EqualFold(a.Name, wanted.ALI))
	})
	if i < 0 {
		return nil, fmt.Errorf("%s may ask %s", strings.TrimSpace("no ALI set "+wanted.ALI), c.wsp.Name)
	}
	c.set = p.ALIs[i]
	c.set.Interpret(&c.request)
	logins := t.loginsFor(c.wsp)
	if i := slices.IndexFunc(logins, func(l login) bool { return l.holder == "ALI set "+c.set.Name }); i >= 0 {
		c.request.Login = logins[i].Login
	}
	return c, nil
}

// place makes the call, and judges the answer that the ALI would be written.
func (t *trial) place(c *call) *Path {
	p := &Path{Name: "Test call", Address: fmt.Sprintf("%s, from %s to %s", c.request.MSID.Value.Masked(), c.set.Name, c.wsp.Name)}
	record := t.ask(*t.cfg.Policy, gateway.Question{Client: c.set.Name, WSP: c.wsp.Name, Request: c.request})
	discreet := func(text string) string {
		for _, l := range t.loginsFor(c.wsp) {
			text = withoutPassword(text, l.Login)
		}
		return strings.ReplaceAll(text, string(c.request.MSID.Value.Key()), c.request.MSID.Value.Masked())
	}
	slices.SortFunc(record.Legs, func(a, b gateway.Leg) int { return cmp.Compare(a.GMLC, b.GMLC) })
	for _, leg := range record.Legs {
		switch failure := leg.Answer.Failure; {
		case leg.Answer.Location != nil:
			p.note(Passed, leg.GMLC, "%s, in %s", geo.Describe(leg.Answer.Location.Native.Shape), milliseconds(leg.Ended))
		case leg.Outcome == gateway.Abandoned:
			p.note(Untried, leg.GMLC, "another GMLC answered first")
		case failure == nil:
			p.note(Warned, leg.GMLC, "%s: %s", leg.Outcome, discreet(leg.Cause))
		case failure.Resid == translate.UnknownSubscriber:
			p.note(Untried, leg.GMLC, "not its call, in %s", milliseconds(leg.Ended))
		default:
			p.note(Warned, leg.GMLC, "%s", discreet(failure.Error()))
		}
	}
	j := ali.Judge(c.set.Dialect, c.request, http.StatusOK, c.set.Dialect.Answer(&c.request, record.Answer, time.Now()))
	switch location := record.Answer.Location; {
	case j.Failure != nil:
		p.note(Failed, "answer", "no location: %s", discreet(j.Failure.Error()))
	case !j.Accepted():
		p.note(Failed, "answer", "the ALI would refuse it: %s", strings.Join(j.Faults, "; "))
	case location.Source == translate.FromSector:
		p.note(Failed, "answer", "no GMLC located the caller: the ALI would get only the cell's sector")
	default:
		p.note(Passed, "answer", "the ALI would accept %.5f, %.5f within %g m at %d%%, dated %s", location.Circle.Centre.Lat, location.Circle.Centre.Lon,
			location.Circle.Radius, location.Confidence, location.Native.Time.UTC().Format(time.DateTime+" MST"))
		if location.Validation == translate.OutsideSector {
			p.note(Warned, "sector", "the location is outside the cell's sector in the ESRD table")
		}
	}
	return p
}
