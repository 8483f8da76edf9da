package metrics

import (
	"fmt"
	"hash/maphash"
	"math"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/translate"
)

const (
	// LatestCalls is how many of a WSP's calls Latest looks at.
	LatestCalls = 20
	// remembered is how many calls back, at least, a record is known to be of one already counted.
	remembered = 1 << 14

	// The times to a location are counted in buckets, each a fifth wider than the last: from 1 ms to 7 minutes.
	buckets, bucketGrowth = 72, 1.2
)

// Calls counts each emergency call once, however many requests it brings and by
// whichever doors. A call is located if any of them got a location.
type Calls struct {
	mu    sync.Mutex
	byWSP map[string]*wspCalls
	// When newer is full it becomes older. Neither holds a pointer or a number.
	newer, older map[uint64]counted
}

var seed = maphash.MakeSeed()

// counted is a call that has been.
type counted struct {
	// serial is its place among its WSP's latest calls.
	serial  uint32
	located bool
	// invited is set while an INVITE has been seen and no ALI's request.
	invited bool
	// began is when it did, and answered when its entry in latest was made, in Unix nanoseconds.
	began, answered int64
}

type wspCalls struct {
	serial uint32
	// latest has each call's cause of failure by its serial.
	latest [LatestCalls]cause
	hour   [60]period
	day    [96]period
}

// cause is a resid, or one of these.
type cause int

const located, sectorOnly, noAnswer cause = 0, -1, -2

type period struct {
	number         int64
	calls, located uint32
	waits          [buckets]uint32
}

// role is what a record is to its call.
type role int

const (
	// opens is the first record of a call; unlocatable, one of a call that no GMLC could know.
	opens role = iota
	unlocatable
	repeats
	// otherDoor is an ALI's first request after an INVITE, or an INVITE after any record.
	otherDoor
)

func causeOf(a translate.Answer) cause {
	switch {
	case a.Location != nil && a.Location.Source == translate.FromSector:
		return sectorOnly
	case a.Location != nil:
		return located
	case a.Failure != nil:
		return cause(a.Failure.Resid)
	}
	return noAnswer
}

func (c *Calls) add(r *gateway.Record) role {
	canOpen := r.Kind == gateway.Call || r.Kind == gateway.Invite
	if r.WSP == "" || r.Request.MSID.Value == "" || (r.Request.MSID.IsTelephone() && r.Request.MSID.Value.Unlocatable()) {
		return unlocatable
	}
	// A request that was refused before it reached a call has no Emergency.
	key := maphash.String(seed, r.Emergency)
	if r.Emergency == "" {
		key = maphash.Comparable(seed, [2]string{r.WSP, string(r.Request.MSID.Value)})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	call, known := c.newer[key]
	if !known {
		call, known = c.older[key]
	}
	w, is, why := c.of(r.WSP), repeats, causeOf(r.Answer)
	switch {
	case !known && !canOpen:
		return repeats
	case !known:
		is, call = opens, counted{invited: r.Kind == gateway.Invite, began: r.Start.UnixNano()}
		w.count(call.began, func(p *period) { p.calls++ })
	case r.Kind == gateway.Invite || (r.Kind == gateway.Call && call.invited):
		is, call.invited = otherDoor, call.invited && r.Kind == gateway.Invite
	}
	if is == opens || (is == repeats && asksAfresh(r, call)) {
		w.serial++
		call.serial, call.answered, w.latest[w.serial%LatestCalls] = w.serial, r.Start.Add(r.Elapsed).UnixNano(), why
	} else if why == located && w.serial-call.serial < LatestCalls {
		w.latest[call.serial%LatestCalls] = located
	}
	if why == located && !call.located {
		call.located = true
		bucket := bucketOf(r.Start.Add(r.Elapsed).Sub(time.Unix(0, call.began)))
		w.count(call.began, func(p *period) { p.located++; p.waits[bucket]++ })
	}
	c.remember(key, call)
	return is
}

// asksAfresh reports whether a request may be a new call from the same phone, of which
// MLP has no surer sign. Latest counts it, so that a test phone can raise and clear low_yield.
func asksAfresh(r *gateway.Record, last counted) bool {
	return r.Kind == gateway.Call && r.Request.LocType == translate.Initial && (r.Via == gateway.Asked || r.Via == gateway.Direct) && r.Start.UnixNano() > last.answered
}

func (c *Calls) remember(key uint64, call counted) {
	if len(c.newer) >= remembered || c.newer == nil {
		if c.newer, c.older = c.older, c.newer; c.newer == nil {
			c.newer = map[uint64]counted{}
		}
		clear(c.newer)
	}
	c.newer[key] = call
}

func (c *Calls) of(wsp string) *wspCalls {
	if c.byWSP[wsp] == nil {
		if c.byWSP == nil {
			c.byWSP = map[string]*wspCalls{}
		}
		c.byWSP[wsp] = &wspCalls{}
	}
	return c.byWSP[wsp]
}

// count changes the periods that a time is in, unless they have since been reused.
func (w *wspCalls) count(at int64, change func(*period)) {
	for _, ring := range w.rings() {
		number := ring.numberOf(at)
		p := &ring.periods[number%int64(len(ring.periods))]
		if p.number < number {
			*p = period{number: number}
		}
		if p.number == number {
			change(p)
		}
	}
}

type ring struct {
	periods []period
	span    time.Duration
}

func (r ring) numberOf(at int64) int64 { return at / (int64(r.span) / int64(len(r.periods))) }

func (w *wspCalls) rings() [2]ring {
	return [2]ring{{w.hour[:], time.Hour}, {w.day[:], 24 * time.Hour}}
}

func bucketOf(wait time.Duration) int {
	return min(buckets-1, int(math.Ceil(math.Log(max(1, wait.Seconds()*1000))/math.Log(bucketGrowth))))
}

// Yield returns a WSP's last hour, to the minute, and its last day, to the quarter of an hour.
func (c *Calls) Yield(wsp string, now time.Time) status.Yield {
	c.mu.Lock()
	defer c.mu.Unlock()
	rings := c.of(wsp).rings()
	return status.Yield{WSP: wsp, Hour: rings[0].tally(now), Day: rings[1].tally(now)}
}

func (r ring) tally(now time.Time) (t status.Tally) {
	var waits [buckets]int
	for i := range r.periods {
		if p := &r.periods[i]; r.numberOf(now.UnixNano())-p.number < int64(len(r.periods)) {
			t.Calls, t.Located = t.Calls+int(p.calls), t.Located+int(p.located)
			for bucket, count := range p.waits {
				waits[bucket] += int(count)
			}
		}
	}
	below := 0
	for bucket, count := range waits {
		top := time.Duration(math.Pow(bucketGrowth, float64(bucket)) * float64(time.Millisecond))
		if count > 0 && 2*below < t.Located {
			t.Median = top
		}
		if count > 0 && 100*below < 95*t.Located {
			t.P95 = top
		}
		below += count
	}
	return t
}

// Latest is how a WSP's latest locatable calls fared.
type Latest struct {
	Calls, Located int
	// Cause is what the others most often got, and WithCause how many did.
	Cause     string
	WithCause int
}

// Latest looks at up to LatestCalls of them.
func (c *Calls) Latest(wsp string) Latest {
	c.mu.Lock()
	defer c.mu.Unlock()
	w, tally := c.of(wsp), map[cause]int{}
	l, commonest := Latest{Calls: int(min(w.serial, LatestCalls))}, located
	for back := range uint32(l.Calls) {
		why := w.latest[(w.serial-back)%LatestCalls]
		if tally[why]++; why != located && tally[why] > l.WithCause {
			commonest, l.WithCause = why, tally[why]
		}
	}
	switch l.Located = tally[located]; commonest {
	case located:
	case sectorOnly:
		l.Cause = "only the cell's sector"
	case noAnswer:
		l.Cause = "no answer"
	default:
		l.Cause = fmt.Sprintf("resid %d, %s", int(commonest), (&translate.Failure{Resid: translate.Resid(commonest)}).Slogan())
	}
	return l
}
