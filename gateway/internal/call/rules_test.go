package call_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

func TestChoosing(t *testing.T) {
	run(t, map[string]func(*script){
		"the first location, at once": func(s *script) {
			s.ask("p").does("ask for p")
			s.reply("p", "b", resid(6)).does("")
			s.reply("p", "a", s.circle(50, 0)).does("p gets 50 m by location")
		},
		"a fresh location beats one from hours ago": func(s *script) {
			s.ask("p")
			s.reply("p", "a", s.circle(9, 6*time.Hour)).does("")
			s.wait(1900 * time.Millisecond).does("")
			s.reply("p", "b", s.circle(50, 0)).does("p gets 50 m by location")
		},
		"an old location waits two seconds": func(s *script) {
			s.ask("p")
			s.reply("p", "a", s.circle(9, 11*time.Minute))
			s.wait(2 * second).does("p gets 9 m by old_location")
		},
		"the newer of two old ones": func(s *script) {
			s.ask("p", maxAge(5*second))
			s.reply("p", "a", s.circle(9, 20*second))
			s.reply("p", "b", s.circle(50, time.Hour)).does("p gets 9 m by old_location")
		},
		"one from the future is flagged, and not fresh": func(s *script) {
			s.ask("p")
			s.reply("p", "a", s.circle(9, -time.Hour)).does("")
			s.reply("p", "b", resid(4)).does("p gets 9 m by old_location")
			kit.Equal(s.t, "misdated", s.requests["p"].Verdict.Location.Misdated, true)
		},
		"the last known location is never old": func(s *script) {
			s.ask("p", func(_ *script, q *call.Request) { q.LocType = translate.Last })
			s.reply("p", "a", s.circle(9, 6*time.Hour)).does("p gets 9 m by location")
		},
		"an error beats silence": func(s *script) {
			s.ask("p")
			s.reply("p", "a", resid(6))
			s.reply("p", "b", call.Leg{Silent: true}).does("p gets resid 6 by error")
		},
		"a leg that never ends is silent": func(s *script) {
			s.ask("p", timer(8*second))
			s.reply("p", "a", call.Leg{Cause: "refused"})
			s.wait(11 * second).does("p gets resid 7 by silence")
		},
		"unreachable beats not my call": func(s *script) {
			s.ask("p")
			s.replyBoth("p", call.Leg{Cause: "refused"}).does("p gets resid 1 by unreachable")
		},
		"not anybody's call": func(s *script) {
			s.ask("p")
			s.replyBoth("p", resid(4)).does("p gets resid 4 by unknown")
		},
	})
}

func TestSwitchovers(t *testing.T) {
	run(t, map[string]func(*script){
		"twins share a round": func(s *script) {
			s.ask("p")
			s.wait(second)
			s.ask("s", standby).does("")
			s.reply("p", "a", s.circle(50, 0)).does("p gets 50 m by location; s gets 50 m by twin")
		},
		"a longer timer is no twin": func(s *script) {
			s.ask("p", timer(8*second))
			s.ask("s", standby).does("ask for s")
		},
		"a standby does not wait behind a swallowed request": func(s *script) {
			s.ask("p")
			s.wait(2 * second)
			s.ask("s", standby).does("ask for s")
			s.reply("s", "a", s.circle(50, 0)).does("s gets 50 m by location; p gets 50 m by other_round")
		},
		"a standby gains from the older round": func(s *script) {
			s.ask("p")
			s.wait(2 * second)
			s.ask("s", standby)
			s.wait(second)
			s.reply("p", "a", s.circle(50, 3*second)).does("p gets 50 m by location; s gets 50 m by other_round")
		},
		"a second call does not get the first call's late location": func(s *script) {
			s.ask("p")
			s.wait(5 * second)
			s.ask("again")
			s.reply("p", "a", s.circle(50, 5*second)).does("p gets 50 m by location")
		},
		"a standby gets what nobody took, once": func(s *script) {
			s.lose(west)
			s.wait(9 * second)
			s.ask("s", west, standby).does("s gets 50 m by replay")
			s.ask("again", west, standby).does("ask for again")
		},
		"a second call on the other computer is located afresh": func(s *script) {
			s.ask("p")
			s.reply("p", "a", s.circle(50, 0))
			s.wait(2 * second)
			s.ask("s", standby).does("ask for s")
		},
		"past the replay time it is only a fallback": func(s *script) {
			s.lose(west)
			s.wait(11 * second)
			s.ask("s", west, standby).does("ask for s")
			s.replyBoth("s", resid(4)).does("s gets 50 m by fallback")
		},
		"the computer that took it gets no fallback": func(s *script) {
			s.ask("p")
			s.reply("p", "a", s.circle(50, 0))
			s.wait(5 * second)
			s.ask("again")
			s.replyBoth("again", resid(6)).does("again gets resid 6 by error")
			s.ask("s", standby)
			s.replyBoth("s", resid(6)).does("s gets resid 6 by error")
		},
		"a reload that changes how answers are read ends it": func(s *script) {
			s.lose(west)
			s.settings.Policy = newPolicy()
			s.settings.Policy.WSPs[0].Conversion.Tight = true
			s.step(s.settings)
			s.ask("s", west, standby).does("ask for s")
		},
		"a reload that does not leaves it": func(s *script) {
			s.lose(west)
			s.settings.Policy = newPolicy()
			s.step(s.settings)
			s.ask("s", west, standby).does("s gets 50 m by replay")
		},
		"a full gateway still replays": func(s *script) {
			full := func(_ *script, q *call.Request) { q.Refusal = &translate.Failure{Resid: translate.Congestion} }
			s.lose()
			s.ask("s", standby, full).does("s gets 50 m by replay")
			s.ask("r", rebid, full).does("r gets resid 101 by refused")
		},
	})
}

func TestNobodyElseGetsAnUntakenLocation(t *testing.T) {
	for name, options := range map[string][]option{
		"the same computer": nil, "a rebid": {standby, rebid}, "another set": {standby, west}, "another WSP": {standby, south},
		"too strict an age": {standby, maxAge(second)}, "another cell": {standby, func(_ *script, q *call.Request) { q.ESRD = "6135110002" }},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t)
			s.lose()
			s.wait(3 * second)
			s.ask("q", options...).does("ask for q")
		})
	}
	run(t, map[string]func(*script){
		"a shared number": func(s *script) {
			s.lose(about("9115550142"))
			s.ask("s", standby, about("9115550142")).does("ask for s")
			s.ask("twin", about("9115550142")).does("ask for twin")
			s.replyBoth("s", resid(6)).does("s gets resid 6 by error")
		},
		"after its own WSP's report": func(s *script) {
			s.lose()
			s.report("north", mlp.Originated, resid(6))
			s.ask("s", standby).does("ask for s")
		},
		"but another WSP's report ends nothing": func(s *script) {
			s.lose()
			s.report("south", mlp.Released, resid(6)).does("")
			s.ask("s", standby).does("s gets 50 m by replay")
		},
	})
}

func TestPushes(t *testing.T) {
	run(t, map[string]func(*script){
		"until it is taken, which is no answer": func(s *script) {
			s.lose()
			s.wait(second).does("push 50 m to east")
			s.tried("refused")
			s.wait(second).does("push 50 m to east")
			s.tried("")
			s.wait(5 * second).does("")
			s.ask("s", standby).does("s gets 50 m by replay")
		},
		"not after a newer location": func(s *script) {
			s.lose()
			s.wait(second)
			s.tried("refused")
			s.ask("r", standby, rebid)
			s.wait(2 * second).does("")
			s.reply("r", "a", s.circle(77, 0))
			s.wait(2 * time.Minute).does("")
		},
		"not an old location": func(s *script) {
			s.ask("p")
			s.replyBoth("p", s.circle(50, time.Hour))
			s.miss("p")
			s.wait(2 * time.Minute).does("undelivered 50 m")
		},
		"with nowhere to push, it is undelivered": func(s *script) {
			s.lose(west)
			s.wait(59 * second).does("")
			s.wait(2 * second).does("undelivered 50 m")
		},
		"a release waits for its origination, and ends its retries": func(s *script) {
			s.report("north", mlp.Originated, s.circle(900, 0)).does("push 900 m to east")
			s.report("north", mlp.Released, resid(6)).does("")
			s.tried("refused").does("push resid 6 to east")
			s.tried("")
			s.wait(time.Minute).does("")
		},
		"out of touch with a peer, only within the replay time": func(s *script) {
			s.heard = func(time.Time) bool { return false }
			s.report("north", mlp.Originated, s.circle(900, 0))
			s.wait(9 * second)
			s.tried("refused")
			s.wait(second / 2).does("push 900 m to east")
			s.wait(second)
			s.tried("refused")
			s.wait(time.Hour).does("")
			records, _ := s.book.Len()
			kit.Equal(s.t, "records", records, 0)
		},
		"a report in another WSP's cell needs an ALI to have asked": func(s *script) {
			s.report("south", mlp.Originated, s.circle(900, 0)).does("")
			s.ask("p", south)
			s.report("south", mlp.Originated, s.circle(900, 0)).does("push 900 m to east")
		},
	})
}

func TestBestLocation(t *testing.T) {
	const none = -1
	for name, c := range map[string]struct {
		network, fix float64
		at           geo.Point
		networkAge   time.Duration
		fixAge       time.Duration
		want         string
	}{
		"no location, in the sector":        {none, 12, apart, 0, 0, "12 m by handset"},
		"no location, outside it":           {none, 12, outside, 0, 0, "resid 6 by error"},
		"old, in the sector":                {9, 12, apart, time.Hour, 0, "12 m by handset"},
		"old, outside it":                   {9, 12, outside, time.Hour, 0, "9 m by old_location"},
		"of no size":                        {0, 12, apart, 0, 0, "12 m by handset"},
		"overlapping and smaller":           {2000, 12, near, 0, 70 * second, "12 m by handset"},
		"overlapping, but past max_age":     {2000, 12, near, 0, 80 * second, "2000 m by location"},
		"overlapping and larger":            {100, 600, near, 0, 0, "100 m by location"},
		"apart from a coarse circle":        {151, 12, apart, 0, 20 * second, "12 m by handset"},
		"apart from a fine one":             {150, 12, apart, 0, 0, "150 m by location"},
		"apart, and over 20 s older":        {1000, 12, apart, 0, 21 * second, "1000 m by location"},
		"apart, and outside the sector too": {1000, 12, outside, 0, 0, "1000 m by location"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t)
			s.fix(c.at, c.fix, c.fixAge)
			s.ask("p")
			leg := s.circle(c.network, c.networkAge)
			if c.network == none {
				leg = resid(6)
			}
			s.replyBoth("p", leg).does("p gets " + c.want)
		})
	}
	run(t, map[string]func(*script){
		"a late fix counts for every rebid, and ends with the call": func(s *script) {
			s.ask("p")
			s.reply("p", "a", s.circle(2000, 0)).does("p gets 2000 m by location")
			s.wait(second)
			s.fix(near, 12, 3*second)
			for range 2 {
				s.ask("r", rebid)
				s.reply("r", "a", s.circle(2000, 0)).does("r gets 12 m by handset")
			}
			s.report("north", mlp.Released, resid(6))
			s.ask("next")
			s.reply("next", "a", s.circle(2000, 0)).does("next gets 2000 m by location")
		},
		"messages belong together in any order": func(s *script) {
			s.step(call.Sighting{IMEI: "001234565550142", Position: new(s.position(near, 12, 0))})
			s.step(call.Sighting{Number: number, IMEI: "00123456555014", Position: new(s.position(near, 600, 9*second))})
			s.ask("p")
			s.reply("p", "a", s.circle(2000, 0)).does("p gets 12 m by handset")
		},
		"another network's handset is a stranger": func(s *script) {
			s.step(call.Sighting{Number: number, WSP: "south", Position: new(s.position(near, 12, 0))})
			s.ask("p")
			s.reply("p", "a", s.circle(2000, 0)).does("p gets 2000 m by location")
		},
		"a fix obeys max_loc_age": func(s *script) {
			s.fix(near, 12, 9*second)
			s.ask("p", maxAge(5*second))
			s.reply("p", "a", s.circle(2000, 0)).does("p gets 2000 m by location")
		},
		"an ALI never gets a fix that nothing validates": func(s *script) {
			s.fix(near, 12, 0)
			s.ask("p", noSector)
			s.replyBoth("p", resid(6)).does("p gets resid 6 by error")
		},
	})
}

func TestWhoMayBeLocated(t *testing.T) {
	for name, c := range map[string]struct {
		event func(*script)
		open  bool
	}{
		"an ALI's request":        {func(s *script) { s.ask("p") }, true},
		"an INVITE":               {func(s *script) { s.ask("p", client(call.ForInvite)) }, true},
		"an origination":          {func(s *script) { s.report("north", mlp.Originated, resid(6)) }, true},
		"a release":               {func(s *script) { s.report("north", mlp.Released, resid(6)) }, false},
		"another WSP's report":    {func(s *script) { s.report("south", mlp.Originated, resid(6)) }, false},
		"a handset's fix":         {func(s *script) { s.fix(near, 12, 0) }, false},
		"a HELD query":            {func(s *script) { s.ask("q", client(call.ForDispatch)) }, false},
		"a request long ago":      {func(s *script) { s.ask("p"); s.wait(31 * time.Minute) }, false},
		"a request, then release": {func(s *script) { s.ask("p"); s.report("north", mlp.Released, resid(6)) }, true},
	} {
		s := newScript(t)
		c.event(s)
		kit.Equal(t, name, s.view().Open, c.open)
	}
}

func TestRoutingAndSubscribers(t *testing.T) {
	s := newScript(t)
	s.ask("invite", client(call.ForInvite)).does("ask for invite")
	s.step(call.Watch{Caller: call.CallerOf(s.settings.Policy.WSPs[0], msid(), esrd), MSID: msid()})
	s.ask("route", client(call.ForRouting)).does("route gets 3000 m by routing")
	s.reply("invite", "a", s.circle(2000, 0)).does("invite gets 2000 m by location; tell subscribers")
	s.ask("route", client(call.ForRouting)).does("route gets 2000 m by routing")
	s.fix(near, 12, 0).does("tell subscribers")
	kit.Equal(t, "track", len(s.view().Track), 2)

	s.wait(2 * time.Minute)
	s.ask("second call", client(call.ForInvite)).does("tell subscribers; ask for second call")
	s.ask("route", client(call.ForRouting)).does("route gets 3000 m by routing")
}

func TestFactsComeToTheSameTwiceAndInAnyOrder(t *testing.T) {
	first := newScript(t)
	first.lose(west)
	untaken := slices.Clone(first.facts)
	first.ask("s", west, standby)
	for _, reversed := range []bool{false, true} {
		learn := func(facts []call.Fact) *script {
			peer := newScript(t)
			peer.now, facts = start.Add(time.Hour), slices.Concat(facts, facts) // by a clock of its own
			if reversed {
				slices.Reverse(facts)
			}
			for _, fact := range facts {
				peer.step(call.Learnt{Fact: fact, Delay: second})
			}
			return peer
		}
		learn(untaken).ask("q", west, standby).does("q gets 50 m by replay")
		learn(untaken).ask("q", west).does("ask for q")
		learn(first.facts).ask("q", west, standby).does("ask for q")
	}
}

func TestOneTenantsFloodDisplacesOnlyItsOwnRecords(t *testing.T) {
	s := newScript(t)
	s.lose(west)
	for i := range 1000 {
		s.ask("flood", south, about(translate.Number(fmt.Sprintf("4%02d55501%02d", i/100, i%100))))
		s.reply("flood", "a", s.circle(77, 0))
	}
	records, _ := s.book.Len()
	kit.Equal(t, "records", records, 100)
	s.ask("s", west, standby).does("s gets 50 m by replay")
	s.wait(time.Hour)
	records, _ = s.book.Len()
	kit.Equal(t, "records an hour later", records, 0)
}

func TestLargeShapesTakeTheRoomOfManyRecords(t *testing.T) {
	s := newScript(t)
	for i := range 100 {
		leg := s.circle(77, 0)
		leg.Location.Native.Shape = geo.Polygon{Ring: make([]geo.Point, 1000)}
		s.ask("flood", about(translate.Number(fmt.Sprintf("41655501%02d", i))))
		s.reply("flood", "a", leg)
	}
	records, _ := s.book.Len()
	kit.Equal(t, "records", records, 5)
}
