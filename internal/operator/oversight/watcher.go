// Package oversight works out from finished transactions what no single one
// shows: who is being refused, who has gone quiet, and which password is about
// to end. Its rules are given the time, and it does no I/O.
package oversight

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/metrics"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/tunnels"
)

// lossLasts is how long an alarm outlasts its last sign, where nothing shows that the cause has gone.
const lossLasts = 15 * time.Minute

// Names are the alarms that Alarms decides.
var Names = []gateway.AlarmName{alarm.LoginRefused, alarm.LowYield, alarm.ALIRejected, alarm.ALISilent, alarm.Undelivered, alarm.PasswordExpiring}

// Watcher outlives a reload. Configure it before its first record.
type Watcher struct {
	mu        sync.Mutex
	config    *config.Config
	expiries  []config.Expiry
	clients   []*client
	byName    map[clientName]*client
	refused   []refusedLogin
	lost      map[string]*loss
	exhausted time.Time
}

// loss counts one WSP's undelivered locations.
type loss struct {
	count int
	last  time.Time
	ali   string
}

// Configure sets whom to watch. What is known of those who stay is kept.
func (w *Watcher) Configure(cfg *config.Config) {
	expiries := cfg.Expiries()
	w.mu.Lock()
	defer w.mu.Unlock()
	old := w.config
	w.config, w.expiries = cfg, expiries
	w.configureClients()
	w.configureLogins(old)
}

// Record notes a transaction that came by a door.
func (w *Watcher) Record(door status.Door, r *gateway.Record) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.noteClient(door, r)
	for i := range r.Legs {
		leg := &r.Legs[i]
		if w.noteLogin(r, leg); leg.Outcome == gateway.Unreachable && strings.Contains(leg.Cause, tunnels.ErrExhausted.Error()) {
			w.exhausted = r.Start.Add(leg.Ended)
		}
	}
	if r.Kind == gateway.Undelivered {
		if w.lost == nil {
			w.lost = map[string]*loss{}
		}
		if w.lost[r.WSP] == nil {
			w.lost[r.WSP] = &loss{}
		}
		*w.lost[r.WSP] = loss{w.lost[r.WSP].count + 1, r.Start, r.Client}
	}
}

// Exhausted is when a GMLC last went unasked for want of a descriptor or a port, which is no fault of its own.
func (w *Watcher) Exhausted() time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.exhausted
}

// Facts are what the alarms need beside the records.
type Facts struct {
	WSPs []gateway.WSPStatus
	// Latest gives how a WSP's latest calls fared.
	Latest func(wsp string) metrics.Latest
	// Elsewhere is what the other nodes' Talking gives.
	Elsewhere []string
}

// Alarms returns all of Names that are open at a time.
func (w *Watcher) Alarms(now time.Time, facts Facts) []gateway.Alarm {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Concat(
		w.refusedLogins(now, facts.WSPs), lowYields(facts), w.rejectedALIs(now), w.silentALIs(now, facts.Elsewhere),
		w.undelivered(now), w.expiringPasswords(now),
	)
}

func lowYields(facts Facts) (alarms []gateway.Alarm) {
	for _, wsp := range facts.WSPs {
		if l := facts.Latest(wsp.Name); l.Calls == metrics.LatestCalls && 2*l.Located < l.Calls {
			alarms = append(alarms, gateway.Alarm{
				Name: alarm.LowYield, Subject: wsp.Name, WSP: wsp.Name, Critical: true,
				Message: fmt.Sprintf("%d of the last %d calls got a location; %d got %s", l.Located, l.Calls, l.WithCause, l.Cause),
			})
		}
	}
	return alarms
}

func (w *Watcher) undelivered(now time.Time) (alarms []gateway.Alarm) {
	for wsp, l := range w.lost {
		if now.Sub(l.last) >= lossLasts {
			delete(w.lost, wsp)
			continue
		}
		message := fmt.Sprintf("no ALI took %s, the last at %s", config.Count(l.count, "location"), stamp(l.last))
		if l.ali != "" {
			message += " for " + l.ali
		}
		alarms = append(alarms, gateway.Alarm{Name: alarm.Undelivered, Subject: wsp, WSP: wsp, Message: message})
	}
	return alarms
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
