package node_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

const oneGMLC = "{name: a, url: 'http://${a}/'}"

// awaitAlarm waits for an open alarm that, written as "name subject severity: message", has a text.
func awaitAlarm(t *testing.T, g *rig.Gateway, text string) {
	t.Helper()
	kit.Eventually(t, "an alarm with "+text, func() bool {
		return slices.ContainsFunc(g.State().Alarms, func(a alarm.Open) bool {
			return strings.Contains(fmt.Sprintf("%s %s %s: %s", a.Name, a.Subject, a.Severity(), a.Message), text)
		})
	})
}

func caller(i int) translate.Request {
	return sim.Call(translate.Number(fmt.Sprintf("61355501%02d", i)), rig.ESRD, translate.Initial)
}

func TestRefusedLoginRaisesAnAlarmUntilItIsAccepted(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := r.GMLC("a", sim.Error(3)), r.GMLC("b", sim.Error(4))
	g := r.Start(rig.Config{WSP: "credentials: {id: gw, password: gw-secret}"})
	g.Ask(caller(1)).Resid(3)
	awaitAlarm(t, g, "login_refused north/a warning: the GMLC answers resid 3 to the WSP's credentials")
	b.Play(sim.Error(3))
	g.Ask(caller(2)).Resid(3)
	awaitAlarm(t, g, "login_refused north/a critical")
	a.Play(sim.Error(4))
	b.Play(sim.Error(4))
	g.Ask(caller(3)).Resid(4)
	g.AwaitAlarm(alarm.LoginRefused, false)
	kit.Lacks(t, g.Log.String(), "gw-secret")
}

func TestOwnHeartbeatFindsARefusedLoginButNotTheStandIn(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, s := r.GMLC("a", sim.Near(50)), r.GMLC("s", sim.Near(50))
	a.OnHeartbeat(sim.Error(3))
	s.OnHeartbeat(sim.Error(3))
	g := r.Start(rig.Config{Top: "heartbeat: {interval: 50ms}", GMLCs: oneGMLC, WSP: "credentials: {id: gw, password: gw-secret}", WSPs: []string{rig.South}})
	kit.Eventually(t, "heartbeats", func() bool { return len(s.Heartbeats()) > 2 })
	awaitAlarm(t, g, "login_refused north/a critical")
	a.OnHeartbeat(sim.Error(4))
	g.AwaitAlarm(alarm.LoginRefused, false)
	kit.Lacks(t, fmt.Sprint(g.Overview().History), "south")
}

func TestRejectionSaysWhichTestFailed(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	r.Issue(time.Hour, "gateway")
	c := rig.Config{Top: "listeners: [{listen: '${mlp}'}, {listen: '${secure}', tls: " + ownTLS + "}]", ALIs: []string{
		"{name: old, sources: 127.0.0.0/8, credentials: {id: ali-old, password: old-secret, expires: 2020-01-01}}",
		"{name: secure, sources: 127.0.0.0/8, credentials: {id: ali-tls, password: tls-secret}, certificates: ali.example}",
	}}
	g := r.Start(c)
	for i, test := range [][3]string{
		{"ali-east", "guess-one", "password: wrong for ali-east in east"},
		{"guess-two", "east-secret", "login: the id is not one of east"},
		{"ali-old", "old-secret", "password: that of ali-old in old expired at 2020-01-01T00:00:00Z"},
		{"ali-tls", "tls-secret", "certificate: none was shown, or its name is not one of secure"},
	} {
		answer := g.As(test[0], test[1]).Ask(rig.Initial()).Resid(3)
		kit.Lacks(t, string(answer.Body), test[2])
		kit.Equal(t, "why", g.Logged(gateway.Rejected, i+1).Why, test[2])
	}
	kit.Lacks(t, g.Log.String(), "guess-", "-secret")
}

func TestOnlyAnALIsOwnAddressRaisesAnAlarmByBeingRefused(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	near, far := r.Start(rig.Config{}), r.Start(rig.Config{Node: "2"})
	kit.Check(t, far.Node.Reload(func() (*config.Config, error) {
		return config.Load(r.Write("poigate2.yaml", strings.Replace(rig.Config{Node: "2"}.Text(), "127.0.0.0/8", "192.0.2.1", 1)))
	}))
	for range 3 {
		far.Ask(rig.Initial()).Resid(3)
	}
	kit.Has(t, far.Logged(gateway.Rejected, 3).Why, "address: in the sources of no ALI set")
	for range 3 {
		near.As("ali-east", "wrong").Ask(rig.Initial()).Resid(3)
	}
	awaitAlarm(t, near, "was refused 3 times in a row: password: wrong for ali-east in east")
	near.Ask(rig.Initial()).Circle(50)
	near.AwaitAlarm(alarm.ALIRejected, false)

	kit.Equal(t, "the stranger's alarms", len(far.Overview().History), 0)
	kit.Equal(t, "the stranger on the overview", far.Overview().Clients[0].Refused, time.Time{})
	seen := near.Overview().Clients[0]
	kit.Equal(t, "the ALI on the overview", fmt.Sprintln(seen.Door, seen.Name, seen.ServiceID, seen.WSPs, seen.Heard.After(seen.Refused), seen.Refusal),
		"ALI east primary [north] true password: wrong for ali-east in east\n")
}

func TestRefusedReportIsNotTakenForAnALIsNorAnALIForAReporter(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	g := r.Start(rig.Config{ALIs: []string{"{name: reports, sources: 127.0.0.0/8, credentials: {id: ali-two, password: two-secret}}"}})
	r.HTTP("POST", "http://"+r.Address("mlp")+"/", `<svc_result ver="3.2.0"><emerep ver="3.2.0"/></svc_result>`)
	kit.Equal(t, "why", g.Logged(gateway.Rejected, 1).Why, "address: in the sources of no WSP's reports")
	for range 3 {
		g.As("ali-two", "wrong").Ask(rig.Initial()).Resid(3)
	}
	awaitAlarm(t, g, "was refused 3 times in a row: password: wrong for ali-two in reports")
	kit.Equal(t, "the other ALI set's last refusal", g.Overview().Clients[0].Refusal, "")
}

func TestLowYieldNamesItsCommonestCause(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", nil)
	a.Play(sim.Near(50))
	kit.Check(t, a.Start())
	g := r.Start(rig.Config{GMLCs: oneGMLC})
	calls := 0
	ask := func(script sim.Script, count int) {
		a.Play(script)
		for range count {
			calls++
			g.Ask(caller(calls))
			g.Logged(gateway.Call, calls)
		}
	}
	ask(sim.Error(4), 8)
	ask(sim.Error(6), 3)
	ask(sim.Near(50), 9)
	awaitAlarm(t, g, "low_yield north critical: 9 of the last 20 calls got a location; 8 got resid 4, UNKNOWN SUBSCRIBER")
	ask(sim.Near(50), 1)
	g.AwaitAlarm(alarm.LowYield, false)
	yield := g.Overview().Yields[0]
	kit.Equal(t, "the hour and the day", fmt.Sprint(yield.Hour.Located, yield.Hour.Calls, yield.Day.Located, yield.Day.Calls), "10 21 10 21")
}

func TestALIWhoseHeartbeatsStop(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{Top: "alarms: {ali_silent_after: 100ms}", GMLCs: oneGMLC})
	beat := func() { g.Ask(translate.Heartbeat(translate.MDN)).Resid(4) }
	for range 4 {
		beat()
		time.Sleep(110 * time.Millisecond)
	}
	awaitAlarm(t, g, "/primary critical: its heartbeats have stopped")
	kit.Eventually(t, "the alarm to clear", func() bool {
		beat()
		return !g.HasAlarm(alarm.ALISilent)
	})
}

func TestUndeliveredLocationRaisesAnAlarm(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	a := r.GMLC("a", sim.Near(50).When(release))
	g := r.Start(rig.Config{Top: "timers: {hold: 100ms}", GMLCs: oneGMLC})
	asked := g.Send(rig.Initial())
	r.AwaitCalls(a, 1)
	asked.Vanish()
	close(release)
	awaitAlarm(t, g, "undelivered north warning: no ALI took 1 location")
}

func TestMaintenanceWindowQuietsAGMLCThatIsStillAsked(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := r.GMLC("a", sim.Error(3)), r.GMLC("b", sim.Error(4))
	window := "{name: a, url: 'http://${a}/', maintenance: {from: 2020-01-01, until: %s}}, {name: b, url: 'http://${b}/'}"
	g := r.Start(rig.Config{GMLCs: fmt.Sprintf(window, "2999-01-01")})
	g.Ask(caller(1)).Resid(3)
	kit.Eventually(t, "a quieted alarm", func() bool { return len(g.Quieted()) == 1 })
	kit.Equal(t, "announced", len(g.Overview().History)+len(g.State().Alarms), 0)
	kit.Equal(t, "calls", len(a.Calls())+len(b.Calls()), 2)

	kit.Check(t, g.Reload(rig.Config{GMLCs: fmt.Sprintf(window, "2020-01-02")}))
	awaitAlarm(t, g, "login_refused north/a warning")
}

func TestNodesThatWouldAnswerDifferentlySaySo(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	node := func(own, other, more, wsp string) rig.Config {
		return rig.Config{Node: own, WSP: wsp, Top: "cluster: {secret: a-long-shared-secret, listen: '${c" + own + "}', peers: '${c" + other + "}'}\n" + more}
	}
	first := r.Start(node("1", "2", "", "credentials: {id: gw, password: first-secret}"))
	second := r.Start(node("2", "1", "log: {level: debug}", "uncertainty: k_code, credentials: {id: gw, password: second-secret}"))
	for _, g := range []*rig.Gateway{first, second} {
		awaitAlarm(t, g, "warning: its configuration differs from this node's in wsps.north.credentials.gw.password, wsps.north.uncertainty")
		kit.Lacks(t, g.Log.String(), "-secret")
	}
	members := first.Overview().Members
	kit.Equal(t, "members", fmt.Sprintln(len(members), members[0].Self, members[1].Version, members[1].Agreement), "2 true test differs\n")
	kit.Has(t, members[1].Name, r.Address("c2"))

	r.Write("secret", "first-secret\n")
	kit.Check(t, second.Reload(node("2", "1", "log: {level: debug}", "uncertainty: Metres, credentials: {id: gw, password: {file: secret}}")))
	first.AwaitAlarm(alarm.ConfigDiffers, false)
	second.AwaitAlarm(alarm.ConfigDiffers, false)
	kit.Equal(t, "agreement", first.Overview().Members[1].Agreement, status.Agrees)
	kit.Has(t, fmt.Sprint(second.State().Reload.Changes), "wsps.north.uncertainty changes from k_code to metres (the default)")
}
