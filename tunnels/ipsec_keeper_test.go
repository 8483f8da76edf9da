package tunnels

import (
	"slices"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
)

// farEnd plays charon and its peer to a keeper, on a clock of its own.
// The end-to-end tests run the real ones; this tries every timing.
type farEnd struct {
	*keeper
	now time.Time
	// dead says nothing, refusing rejects a login, and any other takes loginTakes.
	dead, refusing bool
	loginTakes     time.Duration

	associations []played
	attempts     int
	verdict
}

type played struct {
	association
	began time.Time
	// forgotten is when the peer lost its half.
	forgotten time.Time
}

var testSettings = IPsecSettings{Name: "north", Remote: "192.0.2.2", PSK: "the key"}

var firstConnection = (*connection)(nil).following(&testSettings)

func newFarEnd() *farEnd { return &farEnd{keeper: newKeeper(firstConnection), now: time.Unix(1e9, 0)} }

func (f *farEnd) crash() {
	f.dead = true
	for i := range f.associations {
		f.associations[i].forgotten = f.now
	}
}

func (f *farEnd) carries() bool {
	return f.fault == nil && slices.ContainsFunc(f.associations, func(a played) bool { return a.id == f.carrier && a.forgotten.IsZero() })
}

func (f *farEnd) run(d time.Duration) {
	for end := f.now.Add(d); f.now.Before(end); {
		f.look()
	}
}

func (f *farEnd) look() {
	f.associations = slices.DeleteFunc(f.associations, func(a played) bool { return a.phase == negotiating && f.refusing })
	var listed []association
	for i := range f.associations {
		switch a := &f.associations[i]; {
		case a.phase == negotiating && a.forgotten.IsZero() && f.now.Sub(a.began) >= f.loginTakes:
			a.phase, a.child = installed, f.wanted.child
		case a.phase == installed && !a.forgotten.IsZero() && f.now.Sub(a.forgotten) >= ProbeAfter:
			a.phase = waiting
		}
		listed = append(listed, f.associations[i].association)
	}
	p := f.step(f.now, listed)
	f.verdict = p.verdict
	f.associations = slices.DeleteFunc(f.associations, func(a played) bool { return slices.Contains(p.end, a.id) })
	if p.initiate {
		f.attempts++
		attempt := played{association: association{id: associationID(f.attempts), phase: negotiating}, began: f.now}
		if f.dead {
			attempt.phase = calling
		}
		f.associations = append(f.associations, attempt)
	}
	if f.attempting {
		f.now = f.now.Add(glanceEvery)
	} else {
		f.now = f.now.Add(lookEvery)
	}
}

func TestBackWithinTenSecondsOfTheFarEndHoweverLongItWasAway(t *testing.T) {
	t.Parallel()
	for away := time.Duration(0); away < 3*time.Minute; away += 330*time.Millisecond + away/8 {
		for _, refusesFor := range []time.Duration{0, time.Second, time.Minute} { // charon is up before its configuration is loaded
			f := newFarEnd()
			f.run(time.Second)
			f.crash()
			f.run(away)
			if away > 8*time.Second {
				kit.Fails(t, f.fault, "no security association with 192.0.2.2")
			}
			f.dead, f.refusing = false, true
			f.run(refusesFor)
			f.refusing = false
			if f.run(9 * time.Second); !f.carries() || len(f.associations) != 1 {
				t.Errorf("away for %v, then refusing for %v: %v, with %v", away, refusesFor, f.fault, f.associations)
			}
		}
	}
}

func TestRefusedLoginBacksOff(t *testing.T) {
	t.Parallel()
	f := newFarEnd()
	f.refusing = true
	f.run(10 * time.Minute)
	kit.Equal(t, "about one attempt in 8 s", f.attempts > 60 && f.attempts < 80, true)
}

func TestSlowFarEndIsWaitedFor(t *testing.T) {
	t.Parallel()
	f := newFarEnd()
	f.loginTakes = 20 * time.Second
	f.run(time.Minute)
	kit.Equal(t, "up", f.carries(), true)
}

func TestLostProbeIsNoOutage(t *testing.T) {
	t.Parallel()
	f := newFarEnd()
	f.run(time.Minute)
	kit.Equal(t, "attempts on a healthy tunnel", f.attempts, 1)
	f.dead, f.associations[0].phase = true, waiting
	for end := f.now.Add(4 * time.Second); f.now.Before(end); f.look() { // until charon repeats it
		kit.Equal(t, "up", f.carries(), true)
	}
	f.associations[0].phase = installed
	f.run(time.Minute)
	kit.Equal(t, "up, by the one association", f.carries() && f.carrier == 1 && len(f.associations) == 1, true)
}

func TestOldAssociationCarriesOnlyItsOwnTraffic(t *testing.T) {
	t.Parallel()
	otherKey, otherPeer := testSettings, testSettings
	otherKey.PSK, otherPeer.Remote = "another key", "192.0.2.3"
	for _, c := range []struct {
		name, child string
		settings    *IPsecSettings
		carries     bool
	}{
		{"another key", firstConnection.child, &otherKey, true},
		{"another peer", firstConnection.child, &otherPeer, false},
		{"left by version 1", "poigate-north", &testSettings, true},
	} {
		f := newFarEnd()
		f.keeper, f.refusing, f.attempts = newKeeper(firstConnection.following(c.settings)), true, 1
		f.associations = []played{{association: association{1, installed, c.child}}}
		f.run(time.Second)
		kit.Equal(t, c.name+": carries", f.carries(), c.carries)
		kit.Equal(t, c.name+": warns", f.warning != nil, c.carries)
		f.refusing = false
		f.run(9 * time.Second)
		kit.Equal(t, c.name+": replaced", f.carries() && f.warning == nil && f.carrier > 1 && len(f.associations) == 1, true)
	}
}
