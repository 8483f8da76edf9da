package main

import (
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate/geo"
)

// scene writes a history by hand, in seconds.
type scene struct {
	history
	caller caller
}

func seconds(s float64) moment { return moment(s * float64(time.Second)) }

// asks has a computer send an INITIAL request, for which a direct link has a location 0.2 s later.
func (s *scene) asks(at float64, computer, call int) *ask {
	a := &ask{call: call, computer: computer, initial: true, sent: seconds(at), gone: never, nodes: []int{0, 1}}
	s.caller.asks = append(s.caller.asks, a)
	a.direct = []*delivery{{at: seconds(at + 0.2), measure: s.round(a)}}
	return a
}

// round is a GMLC being asked for a request as it is sent.
func (s *scene) round(a *ask) *measure {
	m := &measure{ask: a, call: a.call, asked: a.sent, at: a.sent + 200*ms, answered: a.sent + 200*ms}
	s.caller.measures = append(s.caller.measures, m)
	return m
}

func (a *ask) gets(m *measure, at float64) *measure {
	a.answers = append(a.answers, &delivery{at: seconds(at), measure: m})
	return m
}

// lostWithTheComputer is a first call whose location no computer took.
func (s *scene) lostWithTheComputer() *measure {
	a := s.asks(10, 0, 0)
	a.gone = seconds(10.1)
	return s.round(a)
}

func (s *scene) served(at float64, computer, call int) *measure {
	a := s.asks(at, computer, call)
	return a.gets(s.round(a), at+0.21)
}

func (s *scene) fault(f fault, which int, from, to float64) {
	s.outages = append(s.outages, &outage{f, which, seconds(from), seconds(to)})
}

func (s *scene) pushed(m *measure, at float64) {
	s.caller.pushes = append(s.caller.pushes, &delivery{at: seconds(at), measure: m})
}

func TestJudgeTellsFaultsFromCosts(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		play func(*scene)
		want outcome
	}{
		"as a direct link": {func(s *scene) { s.served(10, 0, 0) }, none},
		"another's place": {func(s *scene) {
			a := s.served(10, 0, 0).ask
			a.answers = append(a.answers, s.caller.receive(geo.Circle{Centre: geo.Point{Lat: 1, Lon: 1}}, seconds(10.3)))
		}, wrongCaller},
		"the first call's place for the second": {func(s *scene) { first := s.served(10, 0, 0); s.asks(13, 0, 1).gets(first, 13) }, stale},
		"the same, at the other computer":       {func(s *scene) { first := s.served(10, 0, 0); s.asks(13, 1, 1).gets(first, 13) }, stale},
		"the same, during a partition": {func(s *scene) {
			s.fault(partition, 0, 0, 20)
			first := s.served(10, 0, 0)
			s.asks(13, 1, 1).gets(first, 13)
		}, stale},
		"a replay to a standby":       {func(s *scene) { m := s.lostWithTheComputer(); s.asks(13, 1, 0).gets(m, 13) }, costReplay},
		"a replay to the next call":   {func(s *scene) { m := s.lostWithTheComputer(); s.asks(13, 1, 1).gets(m, 13) }, costReplayToNextCall},
		"a replay to the same asker":  {func(s *scene) { m := s.lostWithTheComputer(); s.asks(13, 0, 1).gets(m, 13) }, stale},
		"a replay past timers.replay": {func(s *scene) { m := s.lostWithTheComputer(); s.asks(22, 1, 0).gets(m, 22) }, stale},
		"an old location for a fresh one": {func(s *scene) {
			m := s.served(10, 0, 0)
			m.old, m.at = true, -time.Hour
		}, stale},
		"nothing":                      {func(s *scene) { s.asks(10, 0, 0) }, lost},
		"nothing, with one node dead":  {func(s *scene) { s.fault(killed, 0, 9, 12); s.asks(10, 0, 0) }, lost},
		"nothing, with both nodes out": {func(s *scene) { s.fault(killed, 0, 9, 12); s.fault(frozen, 1, 10.1, 12); s.asks(10, 0, 0) }, costNodesDied},
		"nothing from a node that was told to stop later": {func(s *scene) {
			s.fault(killed, 0, 9, 12)
			s.fault(restarted, 1, 10.3, 12)
			s.asks(10, 0, 0)
		}, lost},
		"behind a swallowed request": {func(s *scene) { s.lostWithTheComputer(); a := s.asks(12, 1, 0); a.gets(s.round(a), 18) }, late},
		"behind its twin":            {func(s *scene) { s.lostWithTheComputer(); a := s.asks(10.5, 1, 0); a.gets(s.round(a), 18) }, costTwin},
		"an old push":                {func(s *scene) { m := s.lostWithTheComputer(); s.served(13, 1, 1); s.pushed(m, 15) }, oldPush},
		"an old push during a partition": {func(s *scene) {
			s.fault(partition, 0, 12, 20)
			m := s.lostWithTheComputer()
			s.served(13, 1, 1)
			s.pushed(m, 15)
		}, costPush},
	} {
		s := &scene{}
		s.callers = []*caller{&s.caller}
		c.play(s)
		tally := s.judge(options{slack: 250 * ms, respTimer: 6 * time.Second, stories: 1})
		var got []string
		for o := wrongCaller; o < savedLocation; o++ {
			if tally.counts[o] > 0 {
				got = append(got, outcomeNames[o])
			}
		}
		kit.Equal(t, name, strings.Join(got, "; "), outcomeNames[c.want])
		if c.want.isFault() && len(tally.failures) == 1 {
			var story strings.Builder
			s.tell(&story, tally.failures[0])
			kit.Has(t, story.String(), "FAILED: "+outcomeNames[c.want], "10.000  call 1: computer 0 asks INITIAL", "over a direct link")
		} else {
			kit.Equal(t, name+", failed", tally.failed() > 0 || c.want.isFault(), false)
		}
	}
}
