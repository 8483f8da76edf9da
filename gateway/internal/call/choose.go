package call

import (
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
)

// choose is the table of ESRE0047 6.3.6.2, with the rows for a switchover in their places.
func (b *Book) choose(r *Record, q *Request, next *alarm) finding {
	o := q.round
	if o != nil && o.fresh {
		return o.location(FirstLocation, "the first location, from ")
	}
	if k := b.cameMeanwhile(r, q); k != nil {
		return fromKept(k, OtherRound, "another round for the same call had a location first")
	}
	if k := b.replayable(r, q); k != nil {
		return fromKept(k, Replay, "kept for a switchover: no ALI took it, and this computer did not ask for it")
	}
	if until := q.patience(); !o.complete() && b.now.Before(until) {
		next.by(until)
		return finding{}
	}
	if o.best != nil {
		return o.location(OldLocation, "no fresh location came; the newest, from ")
	}
	f := o.failure()
	if k := b.fallback(r, q); k != nil {
		return fromKept(k, Fallback, "a location kept from earlier; the GMLCs gave: "+f.why)
	}
	return f
}

// patience is how long a request waits for the legs that are still open.
func (q *Request) patience() time.Time {
	o, until := q.round, alarm{q.Deadline}
	if !q.Deadline.Before(o.leader.Deadline) {
		until.Time = o.leader.Deadline.Add(lateLegs)
	}
	if o.best != nil {
		until.by(o.firstCame.Add(oldWait))
	}
	return until.Time
}

func (o *round) location(rule Rule, why string) finding {
	return finding{Answer: o.best.Answer, rule: rule, why: why + o.best.GMLC, network: o.best.Location}
}

// failure is the rows for a round with no location. Legs that are still open count as silent.
func (o *round) failure() finding {
	var lastError *Leg
	var silent, failed []string
	ended := map[string]bool{}
	for i := range o.legs {
		leg := &o.legs[i]
		switch ended[leg.GMLC] = true; {
		case leg.hasTheCall():
			lastError = leg
		case leg.Silent:
			silent = append(silent, leg.GMLC)
		case leg.Failure == nil:
			failed = append(failed, "GMLC "+leg.GMLC+": "+leg.Cause)
		}
	}
	for _, gmlc := range o.leader.WSP.GMLCs {
		if !ended[gmlc.Name] {
			silent = append(silent, gmlc.Name)
		}
	}
	failure := func(rule Rule, resid translate.Resid, cause string) finding {
		return finding{Answer: translate.Answer{Failure: &translate.Failure{Resid: resid, Info: cause}}, rule: rule, why: cause}
	}
	switch {
	case lastError != nil:
		return finding{Answer: lastError.Answer, rule: LastError, why: "the last error other than 4, from " + lastError.GMLC}
	case silent != nil:
		return failure(Silence, translate.Timeout, "no answer within resp_timer from GMLC "+strings.Join(silent, ", "))
	case failed != nil:
		return failure(NoneUsable, translate.SystemFailure, strings.Join(failed, "; "))
	case len(o.legs) == 0:
		return failure(NoneUsable, translate.SystemFailure, "the WSP has no GMLC")
	}
	return finding{Answer: o.legs[len(o.legs)-1].Answer, rule: NotMyCall, why: "no GMLC knows the caller"}
}

// hasTheCall reports whether the GMLC gave anything but 4, which means "not my call".
func (l *Leg) hasTheCall() bool {
	return l.Location != nil || (l.Failure != nil && l.Failure.Resid != translate.UnknownSubscriber)
}

// findsOld reports whether a location is too old to be the request's answer at
// once. One dated in the future is of no known age.
func (q *Request) findsOld(l *translate.Location) bool {
	if q.LocType == translate.Last || q.LocType == translate.LastOrCurrent {
		return false
	}
	return l.Misdated || q.before(l.Native.Time, q.QoP.MaxAge.Or(oldAfter))
}

// before reports whether a location's time is more than an age before the
// request came. MLP's times have whole seconds.
func (q *Request) before(dated time.Time, age time.Duration) bool {
	return dated.Before(q.arrived.Add(-age).Truncate(time.Second))
}

func markMisdated(l *translate.Location, now time.Time) {
	if l.Native.Time.Sub(now) > ClockAhead {
		l.Misdated = true
	}
}

// dated is a location's time, or another in place of one that is misdated.
func dated(l *translate.Location, instead time.Time) time.Time {
	if l.Misdated {
		return instead
	}
	return l.Native.Time
}
