package call

import (
	"slices"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	// firstPause gives a twin on another node time to be taken. The pauses then double.
	firstPause, longestPause = 250 * time.Millisecond, 8 * time.Second
	// reportTries take about 24 seconds, unless they are put off. A kept location is tried until its hold ends.
	reportTries, reportLasts = 8, time.Minute
	// takeOverAfter leaves a push to the node that lost the answer, while that lives.
	takeOverAfter = 4 * time.Second
	// heardWithin is how fresh the news from every peer is while the nodes are in touch.
	heardWithin = time.Second

	unwanted = "no longer wanted"
)

// apply ends what the report ends, and passes it on.
func (e Report) apply(b *Book) {
	p := e.Push
	r := b.open(CallerOf(e.WSP, p.MSID, p.ESRD), p.MSID, "")
	p.WSP, p.record, p.created, p.due = r.WSP, r, b.now, b.now
	if p.Location != nil {
		markMisdated(p.Location, b.now)
	}
	if p.Trigger == mlp.Originated || p.Trigger == mlp.Released {
		ending := Ending{Caller: r.Caller, MSID: r.msid, Released: p.Trigger == mlp.Released}
		if b.end(r, ending, b.now); b.clustered {
			b.do(Tell{ending})
		}
	}
	if p.Trigger != mlp.Released {
		var s sign
		if p.Trigger == mlp.Originated {
			s = origination
		}
		b.openEmergency(r, p.ID, s, p.ESRD, "")
		b.findFix(r)
	}
	p.Emergency = r.id
	p.ALI, p.Outcome = b.reportTo(r, e.WSP, p.ESRD)
	if b.keepReported(r, p); p.ALI == nil {
		b.do(Pushed{p})
	} else {
		if i := slices.IndexFunc(r.pushes, func(p *Push) bool { return p.kept == nil && !p.sending }); i >= 0 && len(r.pushes) >= maxReports {
			b.endPush(r.pushes[i], unwanted)
			r.pushes = slices.Delete(r.pushes, i, i+1)
		}
		r.pushes = append(r.pushes, p)
	}
	b.review(r)
}

// keepReported notes a report's location. It answers no ALI's request, but nothing older is pushed after it.
func (b *Book) keepReported(r *Record, p *Push) {
	if p.Location == nil || r.shared || (p.ALI == nil && !b.settings.Doors) {
		return
	}
	k := &kept{Kept: Kept{Origin: p.ID, Location: p.Location, Over: true}, asked: b.now, came: b.now}
	if p.ALI != nil {
		k.ALI = p.ALI.Name
	}
	b.file(r, k)
	b.tellKept(r, k)
}

func (b *Book) end(r *Record, e Ending, at time.Time) {
	if r.ended = later(r.ended, at); e.Released && at.After(r.released) {
		r.released = at
		b.forgetBefore(r, at)
	}
}

// reportTo picks the ALI set that a report goes to, or says why there is none.
func (b *Book) reportTo(r *Record, w *policy.WSP, esrd string) (*policy.ALI, string) {
	p := b.settings.Policy
	if owner := p.ByESRD(esrd); owner != nil && owner.Name != w.Name && len(r.sets) == 0 {
		return nil, "not passed on: its cell is another WSP's, and no ALI has asked this one about the caller"
	}
	if w = b.wsps[w.Name]; w != nil {
		if ali := p.ReportTo(w, esrd, func(ali *policy.ALI) bool { return len(r.sets) > 0 && r.sets[len(r.sets)-1] == ali.Name }); ali != nil {
			return ali, ""
		}
	}
	return nil, "not pushed: there is no one ALI set with a push_url for it"
}

// owed reports whether a kept location is one that its ALI set should be sent.
// One for a shared number is not: the ALI could show it against the other caller.
func (b *Book) owed(r *Record, k *kept) bool {
	return len(k.Offers) > 0 && !k.offered(taken) && !k.Over && !k.Settled && b.stands(r, k.asked) &&
		b.now.Sub(k.came) <= b.settings.Policy.Timers.Hold && b.current(k) && !r.delivered(k) && !r.replaced(k)
}

// current is false for an old location: the ALI may have a newer one from before all that is kept.
func (b *Book) current(k *kept) bool {
	if k.Location.Source == translate.FromHandset {
		return b.now.Sub(k.dated()) <= b.settings.FixAge
	}
	return k.came.Sub(k.dated()) <= oldAfter
}

// Wanted reports whether a push should still be written, once its connection is open.
func (b *Book) Wanted(now time.Time, p *Push) bool {
	b.now = now
	return b.wanted(p.record, p) && (p.kept == nil || !p.record.isAsking(p.ALI.Name))
}

func (b *Book) wanted(r *Record, p *Push) bool {
	if p.kept != nil {
		return b.owed(r, p.kept)
	}
	if p.tries == 0 {
		return true // a direct link would have carried the first try
	}
	// A later report ends this one, and so does a newer location or a new call.
	overtaken := r.ended.After(p.created) || r.began.After(p.created) || slices.ContainsFunc(r.pushes, func(other *Push) bool {
		return other.kept == nil && other.created.After(p.created)
	})
	outdated := p.Trigger != mlp.Released && slices.ContainsFunc(r.kept, func(k *kept) bool {
		return k.ALI == p.ALI.Name && k.Origin != p.ID && (p.Location == nil || !k.dated().Before(dated(p.Location, p.created)))
	})
	return p.tries < reportTries && b.now.Sub(p.created) <= reportLasts && !overtaken && !outdated
}

// isAsking reports whether an ALI set has a request open, whose answer may be newer than any push.
func (r *Record) isAsking(ali string) bool {
	return slices.ContainsFunc(r.waiting, func(q *Request) bool { return q.ALI == ali })
}

// postponePushes leaves time to learn whether an ALI set took an answer that had no location.
func (b *Book) postponePushes(r *Record, ali string) {
	for _, p := range r.pushes {
		if p.ALI.Name == ali && p.tries > 0 || p.kept != nil && p.kept.ALI == ali {
			p.due = later(p.due, b.now.Add(firstPause))
		}
	}
}

func (b *Book) sendPushes(r *Record, next *alarm) {
	for _, k := range r.kept {
		if b.owed(r, k) && !slices.ContainsFunc(r.pushes, func(p *Push) bool { return p.kept == k }) {
			b.startPush(r, k)
		}
	}
	for _, p := range r.pushes {
		if !p.sending && !b.wanted(r, p) {
			b.endPush(p, unwanted)
		}
	}
	r.pushes = slices.DeleteFunc(r.pushes, func(p *Push) bool { return p.over })
	for _, p := range r.pushes {
		switch first := p.kept == nil && p.tries == 0; {
		case p.sending:
		case first: // in turn, so that a release does not overtake its origination
			if !slices.ContainsFunc(r.pushes, func(other *Push) bool { return other.sending && other.kept == nil && other.tries == 0 }) {
				b.send(r, p)
			}
		case r.isAsking(p.ALI.Name):
		case b.tick == nil || b.now.Before(p.due):
			next.by(p.due)
		case b.now.Sub(later(p.due, r.due)) > heardWithin || !b.inTouch(p):
			// After a freeze or a partition, the news of a newer location may be unread.
			p.due = b.now.Add(heardWithin)
			next.by(p.due)
		default:
			b.send(r, p)
		}
	}
	if len(r.pushes) == 0 {
		r.pushes = nil
	}
}

// inTouch reports whether no node can have given the ALI a newer location
// unseen. For timers.replay a location counts as current in any case.
func (b *Book) inTouch(p *Push) bool {
	came, since := p.created, alarm{p.created}
	if k := p.kept; k != nil {
		came = k.came
		since.by(k.asked)
		since.by(k.dated())
	}
	heard := b.tick.Heard
	if heard == nil || b.now.Sub(came) <= b.settings.Policy.Timers.Replay {
		return true
	}
	// Peers tell nothing of a shared number's locations.
	return !p.record.shared && since.After(b.born) && heard(since.Time) && heard(b.now.Add(-heardWithin))
}

func (b *Book) startPush(r *Record, k *kept) {
	w, i := b.wsps[r.WSP], slices.IndexFunc(b.settings.Policy.ALIs, func(ali *policy.ALI) bool { return ali.Name == k.ALI })
	if w == nil || i < 0 || len(b.settings.Policy.ALIs[i].Push.Endpoints) == 0 || b.stopping {
		return
	}
	pause := firstPause
	if !k.missedHere {
		pause = takeOverAfter
	}
	r.pushes = append(r.pushes, &Push{
		ALI: b.settings.Policy.ALIs[i], WSP: r.WSP, Trigger: mlp.Originated, Version: k.Version, MSID: r.msid, ESRD: k.ESRD, ESRK: k.ESRK,
		Answer: translate.Answer{Location: k.Location}, Origin: k.Origin, Emergency: r.id,
		record: r, kept: k, created: b.now, due: b.now.Add(pause),
	})
}

func (b *Book) send(r *Record, p *Push) {
	if k := p.kept; k != nil && k.Location.Source == translate.FromNetwork {
		p.Location = b.bestOf(r, k.Location, k.ESRD)
	}
	p.sending = true
	b.do(Send{p})
}

func (e Tried) apply(b *Book) {
	p, r := e.Push, e.record
	p.due = b.now.Add(min(firstPause<<min(p.tries, 10), longestPause))
	p.sending, p.tries, p.fault = false, p.tries+1, e.Fault
	switch p.Taken = e.Fault == ""; {
	case p.Taken && p.kept != nil:
		p.kept.Settled, p.kept.Pushed = true, true
		b.tellKept(r, p.kept)
		b.endPush(p, "")
	case p.Taken:
		if p.Location != nil && !r.shared {
			b.settle(r, func(k *kept) bool {
				return k.ALI == p.ALI.Name && !k.Over && !k.dated().After(dated(p.Location, p.created))
			})
		}
		b.endPush(p, "")
	case p.kept == nil && p.tries >= reportTries, b.stopping, e.Final:
		b.endPush(p, "push failed")
	}
	b.review(r)
}

// endPush has the push recorded, unless it is a location's that was never tried.
func (b *Book) endPush(p *Push, outcome string) {
	if p.over {
		return
	}
	if p.over, p.Outcome = true, outcome; p.fault != "" {
		p.Outcome += ": " + p.fault
	}
	if p.kept == nil || p.tries > 0 {
		b.do(Pushed{p})
	}
}

func (Stopping) apply(b *Book) {
	b.stopping = true
	for _, due := range slices.Clone(b.store.byDue) {
		r := due.Record
		for _, p := range r.pushes {
			switch {
			case p.sending, p.kept == nil && p.tries == 0:
			case p.tries == 0 && p.kept.missedHere && !b.clustered: // or a peer takes it over
				b.send(r, p)
			default:
				b.endPush(p, "the gateway stopped")
			}
		}
		r.pushes = slices.DeleteFunc(r.pushes, func(p *Push) bool { return p.over })
	}
}
