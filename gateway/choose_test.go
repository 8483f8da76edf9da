package gateway_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

// inTurn makes the second script answer well after the first.
func inTurn(r *rig.Rig, firstName, secondName string, first, second sim.Script) {
	answered := make(chan struct{})
	r.GMLC(firstName, func(s sim.Seen) []byte {
		defer close(answered)
		return first(s)
	})
	r.GMLC(secondName, second.After(300*time.Millisecond).When(answered))
}

// Each scenario of ESRE0047 6.3.6.2, with either GMLC as the first to answer.
func TestEveryScenarioInBothOrders(t *testing.T) {
	t.Parallel()
	garbage := func(sim.Seen) []byte { return sim.OK("<html>") }
	for name, c := range map[string]struct {
		first, second sim.Script
		radius        float64
		resid         translate.Resid
	}{
		"location, location": {sim.Near(50), sim.Near(900), 50, 0},
		"location, error":    {sim.Near(50), sim.Error(6), 50, 0},
		"location, timeout":  {sim.Near(50), sim.Silence, 50, 0},
		"4, location":        {sim.Error(4), sim.Near(50), 50, 0},
		"error, location":    {sim.Error(1), sim.Near(50), 50, 0},
		"timeout, location":  {sim.Silence, sim.Near(50), 50, 0},
		"unusable, location": {garbage, sim.Near(50), 50, 0},
		"4, 4":               {sim.Error(4), sim.Error(4), 0, 4},
		"4, error":           {sim.Error(4), sim.Error(6), 0, 6},
		"error, 4":           {sim.Error(6), sim.Error(4), 0, 6},
		"error, error":       {sim.Error(1), sim.Error(5), 0, 5},
		"error, remapped 4":  {sim.Error(6), sim.Error(504), 0, 6},
		"error, timeout":     {sim.Error(5), sim.Silence, 0, 5},
		"4, timeout":         {sim.Error(4), sim.Silence, 0, 7},
		"timeout, error":     {sim.Silence, sim.Error(5), 0, 5},
		"timeout, 4":         {sim.Silence, sim.Error(4), 0, 7},
		"timeout, timeout":   {sim.Silence, sim.Silence, 0, 7},
		"unusable, 4":        {garbage, sim.Error(4), 0, 1},
		"unusable, timeout":  {garbage, sim.Silence, 0, 7},
		"102 is 203":         {sim.Error(4), sim.Error(102), 0, 203},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var pending []rig.Pending
			for _, order := range [][2]string{{"a", "b"}, {"b", "a"}} {
				r := rig.New(t)
				inTurn(r, order[0], order[1], c.first, c.second)
				pending = append(pending, r.Start(rig.Config{WSP: "resid_map: {504: 4}"}).Send(rig.Within(2, rig.Initial())))
			}
			for _, p := range pending {
				if c.resid == 0 {
					p.Wait().Circle(c.radius)
				} else {
					p.Wait().Resid(c.resid)
				}
			}
		})
	}
}

func TestLocationDoesNotWaitForASilentGMLC(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := r.GMLC("a", sim.Silence), r.GMLC("b", sim.Near(50))
	g := r.Start(rig.Config{})
	g.Ask(rig.Initial()).Circle(50)
	kit.Has(t, g.Logged(gateway.Call, 1).Legs, "b: location", "a: abandoned")
	kit.Equal(t, "the same bytes", string(r.AwaitCalls(a, 1).Body), string(b.Calls()[0].Body))
}

func TestBothErrorFormatsKeepTheirForm(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Error(6))
	r.GMLC("b", sim.Error(4))
	g := r.Start(rig.Config{})
	g.Ask(rig.Rebid()).Resid(6, "<poserr>", ">"+string(rig.Number)+"</msid>", "<esrd>"+rig.ESRD)
	a.Play(sim.Answer(func(sim.Seen) string { return `<result resid="550">OUR OWN</result><add_info>a &lt;b&gt;</add_info>` }))
	kit.Lacks(t, string(g.Ask(rig.Rebid()).Resid(550, "OUR OWN", "a &lt;b&gt;").Body), "eme_pos")
}

func TestUnusableAnswersNameTheirCause(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Silence)
	r.GMLC("b", sim.Error(4))
	g := r.Start(rig.Config{})
	raw := func(text string) sim.Script { return func(sim.Seen) []byte { return []byte(text) } }
	for cause, script := range map[string]sim.Script{
		"not about the number":     sim.Near(9).Replacing(string(rig.Number), "6135550199"),
		"no usable radius":         sim.Near(-1),
		"cut off":                  sim.Near(9).Replacing("</svc_result>", ""),
		"HTTP 503":                 raw("HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n"),
		"HTTP 302":                 raw("HTTP/1.1 302 Found\r\nLocation: /\r\n\r\n"),
		"malformed HTTP":           raw("45 25 17.400N\r\n\r\n"),
		"closed without an answer": raw(""),
		"over the limit":           sim.Near(9).Replacing("<pd>", "<pd>"+strings.Repeat(" ", 300<<10)),
		"no reports setting":       sim.Answer(func(sim.Seen) string { return "<req_id>1</req_id>" }),
		"HTTP 500": func(s sim.Seen) []byte {
			return []byte(strings.Replace(string(sim.Near(9)(s)), "200 OK", "500 Oops", 1))
		},
	} {
		a.Play(script)
		g.Ask(rig.Rebid()).Resid(1, "GMLC a: ", cause)
	}
	g.Logged(gateway.Call, 10)
	kit.Lacks(t, g.Log.String(), "45 25", "6135550199")
}

func TestRefusedGMLCIsDialledAgainWithTheTimeLeft(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := r.GMLC("a", nil), r.GMLC("b", sim.Error(4))
	pending := r.Start(rig.Config{}).Send(rig.Initial())
	r.AwaitCalls(b, 1)
	time.Sleep(1600 * time.Millisecond)
	a.Play(sim.Near(50))
	kit.Check(t, a.Start())
	pending.Wait().Circle(50)
	if left := a.Calls()[0].QoP.Timer.Value; left > 28*time.Second {
		t.Errorf("the late leg carried a resp_timer of %v", left)
	}
	kit.Equal(t, "requests sent to b", len(b.Calls()), 1)
}

func TestRediallingEnds(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	b := r.GMLC("b", sim.Error(6))
	g := r.Start(rig.Config{Top: "timers: {connect: 45s}"})
	g.Ask(rig.Initial()).Resid(6) // before the ALI's 50 s only because b has the call
	kit.Has(t, g.Logged(gateway.Call, 1).Legs, "a: unreachable")

	kit.Check(t, g.Reload(rig.Config{Top: "timers: {connect: 300ms}"}))
	b.Play(sim.Error(4))
	g.Ask(rig.Initial()).Resid(1, "GMLC a: connection refused")
}

func TestRespTimerFitsInFortyFiveSeconds(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{Top: "timers: {}"})
	absent := rig.Rebid()
	absent.QoP = translate.QoP{}
	for i, c := range []struct {
		request translate.Request
		most    time.Duration
	}{{absent, 30 * time.Second}, {rig.Within(12, rig.Rebid()), 12 * time.Second}, {rig.Within(300, rig.Rebid()), 43 * time.Second}} {
		g.Ask(c.request).Circle(50)
		if got := a.Calls()[i].QoP.Timer.Value; got > c.most || got < c.most-3*time.Second {
			t.Errorf("resp_timer %v, want %v", got, c.most)
		}
	}
}

func TestNextPasswordIsTriedAndRemembered(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	accept := func(password string) sim.Script {
		return func(s sim.Seen) []byte {
			if s.Login.Password != password {
				return sim.Error(3)(s)
			}
			return sim.Near(50)(s)
		}
	}
	a := r.GMLC("a", accept("new"))
	r.GMLC("b", sim.Error(4))
	g := r.Start(rig.Config{WSP: "credentials: [{id: gw, password: old}, {id: gw, password: new}]"})
	g.Ask(rig.Rebid()).Circle(50)
	g.Ask(rig.Rebid()).Circle(50)
	a.Play(accept("neither"))
	g.Ask(rig.Rebid()).Resid(3)
	var tried []string
	for _, seen := range a.Calls() {
		tried = append(tried, seen.Login.Password)
	}
	kit.Equal(t, "passwords", fmt.Sprint(tried), "[old new new new old]")
}
