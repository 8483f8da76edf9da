package gateway_test

import (
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

// switchover is a gateway whose GMLC a answers 50 m when it is released.
type switchover struct {
	*rig.Rig
	*rig.Gateway
	a       *sim.GMLC
	release chan struct{}
}

func newSwitchover(t *testing.T, c rig.Config) switchover {
	t.Parallel()
	s := switchover{Rig: rig.New(t), release: make(chan struct{})}
	s.a = s.GMLC("a", sim.Near(50).When(s.release))
	s.GMLC("b", sim.Error(4))
	s.Gateway = s.Start(c)
	return s
}

// lose has a request's answer come after its asker has gone.
func (s switchover) lose(request translate.Request, leave func(rig.Pending)) {
	pending := s.Send(request)
	s.AwaitCalls(s.a, 1)
	leave(pending)
	close(s.release)
	kit.Equal(s.T, "taken", s.Logged(gateway.Call, 1).Taken, false)
	s.a.Play(sim.Near(77))
}

func reset(p rig.Pending)  { p.Vanish() }
func hangUp(p rig.Pending) { _ = p.Close() }

func TestTwinsShareOneRound(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	asMDN := sim.Call("1"+rig.Number, rig.ESRD, translate.Initial)
	asMDN.MSID.Type = translate.MDN
	twins := []rig.Pending{s.Send(rig.Initial()), s.Standby().Send(asMDN)}
	s.AwaitOpen(2)
	close(s.release)
	for _, twin := range twins {
		twin.Wait().Circle(50)
	}
	kit.Equal(t, "calls", len(s.a.Calls()), 1)
}

func TestRequestsWithOtherKeysDoNotJoin(t *testing.T) {
	s := newSwitchover(t, rig.Config{ALIs: []string{rig.West}})
	shared := sim.Call("9115550142", rig.ESRD, translate.Initial)
	all := []rig.Pending{
		s.Send(rig.Initial()), s.Send(rig.Rebid()), s.As("ali-west", "west-secret").Send(rig.Initial()),
		s.Send(sim.Call(rig.Number, "6135110002", translate.Initial)), s.Send(shared), s.Standby().Send(shared),
	}
	s.AwaitCalls(s.a, len(all))
	close(s.release)
	for _, pending := range all {
		pending.Wait().Circle(50)
	}
}

func TestStandbyJoinsTheRoundOfAnALIThatHasGone(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	first := s.Send(rig.Initial())
	s.AwaitCalls(s.a, 1)
	first.Vanish()
	second := s.Standby().Send(rig.Initial())
	s.AwaitOpen(2)
	close(s.release)
	second.Wait().Circle(50)
	kit.Equal(t, "calls", len(s.a.Calls()), 1)
}

func TestUntakenLocationGoesToTheStandbyOnce(t *testing.T) {
	for name, leave := range map[string]func(rig.Pending){"reset": reset, "closed": hangUp} {
		t.Run(name, func(t *testing.T) {
			s := newSwitchover(t, rig.Config{ALIs: []string{rig.West}})
			s.lose(rig.Initial(), leave)
			s.As("ali-west", "west-secret").Ask(rig.Initial()).Circle(77)
			s.Standby().Ask(rig.Initial()).Circle(50)
			s.Standby().Ask(rig.Initial()).Circle(77)
		})
	}
}

func TestLocationThatWasResetUnreadIsUntaken(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	close(s.release)
	pending := s.Send(rig.Initial())
	kit.Must(pending.Conn.Read(make([]byte, 1)))
	pending.Vanish()
	kit.Equal(t, "taken", s.Logged(gateway.Call, 1).Taken, false)
}

func TestHalfClosedAskerTakesItsAnswer(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	pending := s.Send(rig.Initial())
	kit.Check(t, pending.Conn.(*net.TCPConn).CloseWrite())
	close(s.release)
	pending.Wait().Circle(50)
	kit.Equal(t, "taken", s.Logged(gateway.Call, 1).Taken, true)
}

func TestSecondCallIsLocatedAfreshOnEitherComputer(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	close(s.release)
	s.Ask(rig.Initial()).Circle(50)
	s.a.Play(sim.Near(77))
	s.Standby().Ask(rig.Initial()).Circle(77)
	s.a.Play(sim.Near(99))
	s.Ask(rig.Initial()).Circle(99)
}

func TestComputerThatHungUpIsLocatedAfresh(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	s.lose(rig.Initial(), hangUp)
	s.Ask(rig.Initial()).Circle(77)
}

func TestReplayedLocationKeepsItsTime(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	s.a.Play(sim.Near(50).Replacing(`"0000"`, `"+0005"`).When(s.release))
	s.lose(rig.Initial(), reset)
	age := time.Since(kit.Must(s.Standby().Ask(rig.Initial()).Circle(50).Position()).Time)
	kit.Equal(t, "minutes old", int(age.Minutes()), 5)
}

func TestNewCallEndsTheLastOnesHold(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	close(s.release)
	s.Ask(rig.Initial()).Circle(50)
	s.a.Play(sim.Error(6))
	s.Ask(rig.Initial()).Resid(6)
	s.a.Play(sim.Near(77))
	s.Standby().Ask(rig.Initial()).Circle(77) // neither the old location nor the error
}

func TestRebidsAndSharedNumbersAreNeverReplayed(t *testing.T) {
	for name, request := range map[string]translate.Request{
		"rebid": rig.Rebid(), "911": sim.Call("9115550142", rig.ESRD, translate.Initial), "zeros": sim.Call("0000000000", rig.ESRD, translate.Initial),
	} {
		t.Run(name, func(t *testing.T) {
			s := newSwitchover(t, rig.Config{})
			s.lose(request, reset)
			s.Standby().Ask(request).Circle(77)
		})
	}
}

func TestHoldEndsAndCountsTheUndelivered(t *testing.T) {
	s := newSwitchover(t, rig.Config{Top: "timers: {hold: 1500ms}"})
	s.lose(rig.Initial(), reset)
	kit.Equal(t, "number", s.Logged(gateway.Undelivered, 1).Number, "*0142")
	kit.Has(t, s.Metrics(), `poigate_undelivered_total{wsp="north"} 1`)
	s.Standby().Ask(rig.Initial()).Circle(77)
}

func TestStandbyDoesNotWaitBehindASwallowedRequest(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	s.a.Play(sim.Silence)
	first := s.Send(rig.Initial())
	s.AwaitCalls(s.a, 1)
	s.a.Play(sim.Near(77))
	time.Sleep(1100 * time.Millisecond)
	late := s.Standby().Send(rig.Initial())
	late.Wait().Circle(77)
	first.Wait().Circle(77) // the first location from either round
}

func TestJoinerKeepsItsOwnTimer(t *testing.T) {
	s := newSwitchover(t, rig.Config{})
	patient := s.Send(rig.Initial())
	s.AwaitCalls(s.a, 1)
	s.Standby().Ask(rig.Within(1, rig.Initial())).Resid(7)
	close(s.release)
	patient.Wait().Circle(50)
}

func TestUntakenLocationIsPushedToTheComputerThatAnswers(t *testing.T) {
	s := newSwitchover(t, rig.Config{ALI: `push_url: ["http://${dead}/", "http://${push}/in"], push_credentials: {id: gw, password: x}`})
	var tries atomic.Int32
	push := s.GMLC("push", func(sim.Seen) []byte {
		if tries.Add(1) == 1 {
			return []byte("HTTP/1.0 500 Not yet\r\n\r\n")
		}
		return sim.OK("")
	})
	s.lose(rig.Initial(), reset)
	kit.Equal(t, "taken", s.Logged(gateway.Push, 1).Taken, true)
	kit.Has(t, string(s.AwaitCalls(push, 2).Body), `<eme_event eme_trigger="EME_ORG">`, string(rig.Number), "<radius>50<", "<id>gw<")
}

func TestPushStopsOnceAnALIHasAsked(t *testing.T) {
	s := newSwitchover(t, rig.Config{ALI: `push_url: "http://${push}/"`})
	push := s.GMLC("push", func(sim.Seen) []byte { return []byte("HTTP/1.0 500 Not yet\r\n\r\n") })
	s.lose(rig.Initial(), reset)
	s.AwaitCalls(push, 1)
	s.Standby().Ask(rig.Initial()).Circle(50)
	kit.Has(t, s.Logged(gateway.Push, 1).Why, "no longer wanted")
}
