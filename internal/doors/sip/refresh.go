package sip

import (
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/limits/expiring"
	"github.com/poigate/poigate/translate"
)

const maxRefreshed = 100_000

// refresher bounds the rounds that are started for subscribers. It goes by the
// caller, so neither more subscriptions nor new ones start more.
type refresher struct {
	mu    sync.Mutex
	asked expiring.Map[gateway.Caller, time.Time]
	byWSP map[string]*rate.Limiter
}

// take reports whether a round may start now, and when to come back.
func (r *refresher) take(c gateway.Caller, limits Carrier, askedByOthers, now time.Time) (granted bool, next time.Time) {
	if c.MSID.Value = c.MSID.Value.Key(); c.MSID.IsTelephone() {
		c.MSID.Type = translate.MSISDN
	}
	if !c.MSID.Value.Shared() {
		c.ESRD = ""
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	asked, _ := r.asked.Get(c)
	if due := later(asked, askedByOthers).Add(limits.RefreshEvery); now.Before(due) {
		return false, due
	}
	if r.byWSP == nil {
		r.byWSP = map[string]*rate.Limiter{}
	}
	if l := r.byWSP[c.WSP]; l == nil || l.Burst() != limits.RefreshRate {
		r.byWSP[c.WSP] = rate.NewLimiter(rate.Limit(limits.RefreshRate), limits.RefreshRate)
	}
	if !r.byWSP[c.WSP].AllowN(now, 1) {
		return false, shortly(now)
	}
	next = now.Add(limits.RefreshEvery)
	r.asked.Set(c, now, next, maxRefreshed)
	return true, next
}

// shortly is spread out, so that those who wait get their turns alike.
func shortly(now time.Time) time.Time { return now.Add(time.Second/2 + rand.N(time.Second)) }

// refresh asks the GMLCs about a subscriber's caller if that is due, and returns when it next could be.
func (sub *subscription) refresh(v view, c gateway.Caller, e gateway.Emergency, now time.Time) time.Time {
	g, limits := sub.server.Gateway, v.settings.Carriers[c.WSP]
	switch {
	case limits.RefreshEvery == 0 || e.Ambiguous || !lis.Locatable(g.Policy().WSP(c.WSP), c.MSID):
		return now.Add(longestGap)
	case e.Best != nil && g.Busy(): // calls that have no location come first
		return shortly(now)
	case e.Best == nil && c.MSID.Value.Shared(): // what others were told of such a number is not kept
		e.Asked = time.Time{}
	}
	granted, next := sub.server.refresher.take(c, limits, e.Asked, now)
	if granted {
		g.Begin(gateway.Question{
			Kind: gateway.Refresh, Client: v.peer.Name, Computer: gateway.Computer{Addr: v.flow.remote.Addr()}, WSP: c.WSP,
			Request: translate.Request{MSID: c.MSID, ESRD: c.ESRD, LocType: translate.Current, Civic: v.filters.Types().Civic},
		})
	}
	return next
}
