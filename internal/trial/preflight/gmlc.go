package preflight

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const (
	// clockWarning is past what MLP's whole seconds can explain.
	clockWarning = 2 * time.Second
	// Past these the gateway takes a fresh location for misdated, or for old.
	clockAhead, clockBehind = gateway.ClockAhead, 10 * time.Minute
)

// login is one that the gateway may send to a GMLC.
type login struct {
	translate.Login
	// holder is whose it is. One of a holder's logins must work.
	holder string
}

// loginsFor are the WSP's own logins, or else those of the ALIs, which pass through.
func (t *trial) loginsFor(wsp *policy.WSP) (all []login) {
	for _, own := range wsp.Logins {
		all = append(all, login{own, "the gateway"})
	}
	for i, set := range t.cfg.Policy.ALIs {
		if len(wsp.Logins) > 0 || !set.Reaches(wsp) {
			continue
		}
		for j, c := range set.Credentials {
			if section := t.cfg.ALIs[i].Credentials[j]; cmp.Or(c.WSP, wsp) == wsp && (c.Expires.IsZero() || time.Now().Before(c.Expires)) {
				all = append(all, login{translate.Login{ID: section.ID, Password: section.Password.Value}, "ALI set " + set.Name})
			}
		}
	}
	return all
}

type recorder chan *gateway.Record

func (r recorder) Record(record *gateway.Record) {
	if record.Kind == gateway.Heartbeat || record.Kind == gateway.Query {
		select {
		case r <- record:
		default:
		}
	}
}

// ask puts a question to a gateway of its own, which has no listener and no peers.
func (t *trial) ask(p policy.Policy, q gateway.Question) *gateway.Record {
	p.Heartbeat.Mode, p.Timers.Connect = policy.Never, min(p.Timers.Connect, t.Within)
	records := make(recorder, 1)
	g := gateway.New(gateway.Options{Recorder: records}, gateway.Setup{Policy: &p, Dialers: t.links.Dialers})
	defer g.Close()
	g.Locate(q)
	return <-records
}

// beat is one heartbeat, with one login.
type beat struct {
	login
	gateway.Leg
	start time.Time
}

func (b *beat) refused() bool {
	return b.Answer.Failure != nil && b.Answer.Failure.Resid == translate.Unauthorized
}

func (b *beat) admitted() bool { return b.Answer != (translate.Answer{}) && !b.refused() }

func (t *trial) beat(wsp policy.WSP, gmlc *policy.Endpoint, with login) beat {
	wsp.GMLCs, wsp.Logins, wsp.SectorFallback, wsp.HandsetWait = []*policy.Endpoint{gmlc}, nil, false, 0
	alone := *t.cfg.Policy
	alone.WSPs = []*policy.WSP{&wsp}
	request := translate.Heartbeat(cmp.Or(wsp.MSIDType, translate.MSISDN))
	request.Login = with.Login
	record := t.ask(alone, gateway.Question{Kind: gateway.Heartbeat, Client: "preflight", WSP: wsp.Name, Request: request})
	if len(record.Legs) == 0 {
		return beat{login: with, Leg: gateway.Leg{Outcome: gateway.Unusable, Cause: record.Why}}
	}
	return beat{with, record.Legs[0], record.Start}
}

func (t *trial) checkGMLC(ctx context.Context, p *Path, wsp *policy.WSP, gmlc *policy.Endpoint) {
	if !t.reach(ctx, p, t.cfg.Links[gmlc], t.links.Dialers[gmlc]) {
		return
	}
	logins := t.loginsFor(wsp)
	if len(logins) == 0 {
		logins = []login{{holder: "a client with no login"}}
	}
	beats := make([]beat, len(logins))
	var running sync.WaitGroup
	for i, with := range logins {
		running.Go(func() { beats[i] = t.beat(*wsp, gmlc, with) })
	}
	running.Wait()

	best := slices.IndexFunc(beats, func(b beat) bool { return b.admitted() })
	for _, b := range beats {
		noteLogin(p, b, beats)
	}
	if best < 0 {
		best = slices.IndexFunc(beats, func(b beat) bool { return !b.refused() })
	}
	if best >= 0 {
		noteHeartbeat(p, beats[best])
		noteClock(p, beats[best])
	}
	if wsp.Async != nil {
		p.note(Untried, "async", "only a call shows that it can push to %s", wsp.Async.URL)
	}
}

func noteLogin(p *Path, b beat, all []beat) {
	who := fmt.Sprintf("%q, of %s", b.ID, b.holder)
	switch {
	case b.admitted():
		p.note(Passed, "login", "%s", who)
	case b.refused() && slices.ContainsFunc(all, func(other beat) bool { return other.holder == b.holder && other.admitted() }):
		p.note(Warned, "login", "refused %s, though it takes another of theirs", who)
	case b.refused():
		p.note(Failed, "login", "refused %s (%v): check the password, and that the carrier admits this address", who, withoutPassword(b.Answer.Failure.Error(), b.Login))
	case slices.ContainsFunc(all, func(other beat) bool { return other.admitted() }):
		p.note(Failed, "login", "no answer to %s: %s", who, withoutPassword(b.Cause, b.Login))
	}
}

// withoutPassword is for a GMLC's own words, in which some quote the request.
func withoutPassword(text string, l translate.Login) string {
	if l.Password == "" {
		return text
	}
	return strings.ReplaceAll(text, l.Password, "[removed]")
}

func noteHeartbeat(p *Path, b beat) {
	switch failure := b.Answer.Failure; {
	case b.Answer.Location != nil:
		p.note(Warned, "heartbeat", "answered with a location, though no caller has that number")
	case failure == nil:
		p.note(Failed, "heartbeat", "%s: %s", b.Outcome, withoutPassword(b.Cause, b.Login))
	case failure.Resid != translate.UnknownSubscriber:
		p.note(Failed, "heartbeat", `answered %s, not 4. If that means "not my call", put it in resid_map`, withoutPassword(failure.Error(), b.Login))
	default:
		p.note(Passed, "heartbeat", "resid 4, in %s", milliseconds(b.Ended))
	}
}

func noteClock(p *Path, b beat) {
	if b.Answer == (translate.Answer{}) {
		return
	}
	theirs, found := timeIn(b.Received)
	if !found {
		p.note(Untried, "clock", "its answer has no time")
		return
	}
	// It read its clock at some moment of the exchange, and dropped the fraction.
	ahead, behind := theirs.Sub(b.start.Add(b.Ended)), b.start.Sub(theirs.Add(time.Second))
	switch {
	case ahead > clockAhead:
		p.note(Failed, "clock", "%v ahead of this machine's, so its locations would be of unknown age", ahead.Round(time.Second))
	case behind > clockBehind:
		p.note(Failed, "clock", "%v behind this machine's, so its locations would count as old", behind.Round(time.Second))
	case ahead > clockWarning:
		p.note(Warned, "clock", "%v ahead of this machine's", ahead.Round(time.Second))
	case behind > clockWarning:
		p.note(Warned, "clock", "%v behind this machine's", behind.Round(time.Second))
	default:
		p.note(Passed, "clock", "within %v of this machine's", clockWarning)
	}
}

// timeIn finds the time of an error, which the model has no use for.
func timeIn(answer []byte) (time.Time, bool) {
	text := translate.DecodeText(answer, "")
	start := strings.Index(text, "<time")
	var element struct {
		Offset string `xml:"utc_off,attr"`
		Value  string `xml:",chardata"`
	}
	if start < 0 || xml.Unmarshal([]byte(text[start:]), &element) != nil {
		return time.Time{}, false
	}
	offset := strings.ReplaceAll(cmp.Or(strings.TrimSpace(element.Offset), "0000"), ":", "")
	if !strings.HasPrefix(offset, "-") && !strings.HasPrefix(offset, "+") {
		offset = "+" + offset
	}
	at, err := time.Parse("20060102150405-0700", strings.TrimSpace(element.Value)+offset)
	return at, err == nil
}
