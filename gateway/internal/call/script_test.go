package call_test

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	number, esrd = "6135550142", "6135110001"
	second       = time.Second
)

var (
	start = time.Date(2026, time.June, 1, 12, 0, 0, 0, time.UTC)
	tower = geo.Point{Lat: 45.4215, Lon: -75.6972}
	// The sector reaches 3 km from the tower.
	near, apart, outside = geo.Travel(tower, 90, 100), geo.Travel(tower, 90, 2500), geo.Travel(tower, 90, 40000)
)

// script steps one node's book by hand. Each step returns what was done, in words.
type script struct {
	t        *testing.T
	book     *call.Book
	settings call.Settings
	now      time.Time
	requests map[string]*call.Request
	sending  []*call.Push
	facts    []call.Fact
	heard    func(time.Time) bool
}

type outcome struct {
	t    *testing.T
	text string
}

func (o outcome) does(want string) {
	o.t.Helper()
	if o.text != want {
		o.t.Fatalf("got %q, want %q", o.text, want)
	}
}

// newPolicy has the WSPs north and south, with GMLCs a and b, and the ALI sets east, which takes pushes, and west.
func newPolicy() *policy.Policy {
	nowhere := &url.URL{}
	p := &policy.Policy{
		Timers: policy.Timers{Grace: 2 * second, Replay: 10 * second, Hold: 60 * second}, Cells: policy.NewCells(1),
		ALIs: []*policy.ALI{{Name: "east", Push: policy.Push{Endpoints: []*policy.Endpoint{{URL: nowhere}}}}, {Name: "west"}},
	}
	for _, name := range []string{"north", "south"} {
		p.WSPs = append(p.WSPs, &policy.WSP{Name: name, CountryCode: "1", GMLCs: []*policy.Endpoint{{Name: "a", URL: nowhere}, {Name: "b", URL: nowhere}}})
	}
	cell, _ := policy.ParseESRD(esrd)
	p.Cells.Add(cell, policy.Cell{Labels: policy.Labels{WSP: p.WSPs[0]}, Sector: geo.Arc{Centre: tower, Outer: 3000, Span: 360}})
	return p
}

func newScript(t *testing.T) *script {
	settings := call.Settings{Policy: newPolicy(), Doors: true, FixAge: 75 * second, MaxRecords: 100, MaxFixes: 100}
	return &script{t: t, book: call.NewBook(settings, true), settings: settings, now: start, requests: map[string]*call.Request{}}
}

func (s *script) step(event call.Event) outcome {
	return outcome{s.t, strings.Join(s.words(event), "; ")}
}

func (s *script) words(event call.Event) (done []string) {
	for _, action := range s.book.Step(s.now, event) {
		switch a := action.(type) {
		case call.Ask:
			done = append(done, "ask for "+string(a.ID))
		case call.Answer:
			done = append(done, fmt.Sprintf("%s gets %s by %s", a.ID, describe(a.Verdict.Answer), a.Verdict.Rule))
		case call.Send:
			s.sending, done = append(s.sending, a.Push), append(done, fmt.Sprintf("push %s to %s", describe(a.Answer), a.ALI.Name))
		case call.Undelivered:
			done = append(done, fmt.Sprintf("undelivered %v m", a.Location.Circle.Radius))
		case call.Changed:
			done = append(done, "tell subscribers")
		case call.Tell:
			s.facts = append(s.facts, a.Fact)
		}
	}
	return done
}

func describe(a translate.Answer) string {
	if a.Location != nil {
		return fmt.Sprintf("%v m", a.Location.Circle.Radius)
	}
	return fmt.Sprintf("resid %d", a.Failure.Resid)
}

func (s *script) wait(d time.Duration) outcome {
	var done []string
	until := s.now.Add(d)
	for next := s.book.Next(); !next.IsZero() && !next.After(until); next = s.book.Next() {
		if next.After(s.now) {
			s.now = next
		}
		done = append(done, s.words(call.Tick{Heard: s.heard})...)
	}
	s.now = until
	return outcome{s.t, strings.Join(done, "; ")}
}

type option func(*script, *call.Request)

func standby(_ *script, q *call.Request) { q.Computer.ServiceID = "standby" }
func rebid(_ *script, q *call.Request)   { q.LocType = translate.Current }
func west(_ *script, q *call.Request)    { q.ALI = "west" }
func south(s *script, q *call.Request) {
	q.WSP, q.Cell = s.settings.Policy.WSP("south"), policy.Cell{}
}
func noSector(_ *script, q *call.Request) { q.Cell = policy.Cell{} }

func about(n translate.Number) option { return func(_ *script, q *call.Request) { q.MSID.Value = n } }
func timer(d time.Duration) option    { return func(_ *script, q *call.Request) { q.Timer = d } }

func maxAge(d time.Duration) option {
	return func(_ *script, q *call.Request) { q.QoP.MaxAge = translate.Some(d) }
}

func client(purpose call.Purpose) option {
	return func(_ *script, q *call.Request) { q.Purpose, q.ALI, q.LocType = purpose, "", translate.Current }
}

func msid() translate.MSID { return translate.MSID{Type: translate.MSISDN, Value: number} }

// ask is an INITIAL request from east's primary computer, unless the options say otherwise.
func (s *script) ask(name string, options ...option) outcome {
	p := s.settings.Policy
	q := &call.Request{
		ID: call.ID(name), ALI: "east", Computer: call.Computer{Addr: netip.MustParseAddr("127.0.0.1"), ServiceID: "primary"},
		WSP: p.WSPs[0], Cell: p.Cells.Of(p.WSPs[0], esrd), Timer: 30 * second,
		Request: &translate.Request{MSID: msid(), ESRD: esrd, LocType: translate.Initial},
	}
	for _, option := range options {
		option(s, q)
	}
	q.Deadline, s.requests[name] = s.now.Add(q.Timer+p.Timers.Grace), q
	return s.step(q)
}

func (s *script) position(at geo.Point, radius float64, age time.Duration) translate.Position {
	return translate.Position{Shape: geo.Circle{Centre: at, Radius: radius}, Confidence: 90, Time: s.now.Add(-age)}
}

// circle is a GMLC's location around the tower.
func (s *script) circle(radius float64, age time.Duration) call.Leg {
	p := s.position(tower, radius, age)
	return call.Leg{Answer: translate.Answer{Location: &translate.Location{Native: p, Circle: p.Shape.(geo.Circle), Confidence: 90, Source: translate.FromNetwork}}}
}

func resid(r translate.Resid) call.Leg {
	return call.Leg{Answer: translate.Answer{Failure: &translate.Failure{Resid: r}}}
}

func (s *script) reply(name, gmlc string, leg call.Leg) outcome {
	leg.GMLC = gmlc
	return s.step(&call.Reply{Round: s.requests[name], Leg: leg})
}

// replyBoth has b say that the call is not its own, and then a reply.
func (s *script) replyBoth(name string, leg call.Leg) outcome {
	s.reply(name, "b", resid(4))
	return s.reply(name, "a", leg)
}

func (s *script) miss(name string) outcome { return s.step(call.Missed{Request: s.requests[name]}) }

// lose has the primary miss a location of 50 m.
func (s *script) lose(options ...option) {
	s.t.Helper()
	s.ask("lost", options...).does("ask for lost")
	s.wait(100 * time.Millisecond)
	s.reply("lost", "a", s.circle(50, 0)).does("lost gets 50 m by location")
	s.miss("lost").does("")
	s.now = s.now.Add(time.Millisecond)
}

// tried ends the oldest push that is being sent.
func (s *script) tried(fault string) outcome {
	p := s.sending[0]
	s.sending = s.sending[1:]
	return s.step(call.Tried{Push: p, Fault: fault})
}

func (s *script) fix(at geo.Point, radius float64, age time.Duration) outcome {
	return s.step(call.Sighting{Number: number, Position: new(s.position(at, radius, age))})
}

func (s *script) report(wsp string, trigger mlp.Trigger, leg call.Leg) outcome {
	s.now = s.now.Add(time.Millisecond)
	defer func() { s.now = s.now.Add(time.Millisecond) }()
	return s.step(call.Report{WSP: s.settings.Policy.WSP(wsp), Push: &call.Push{ID: "report", Trigger: trigger, MSID: msid(), ESRD: esrd, Answer: leg.Answer}})
}

func (s *script) view() call.View {
	v, _ := s.book.View(s.now, call.CallerOf(s.settings.Policy.WSPs[0], msid(), esrd), msid())
	return v
}

func run(t *testing.T, scripts map[string]func(s *script)) {
	for name, play := range scripts {
		t.Run(name, func(t *testing.T) { play(newScript(t)) })
	}
}
