package oversight

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/translate"
)

// againAndAgain is how many refusals in a row raise an alarm.
const againAndAgain = 3

// streak is a computer's refusals in a row. Logins that are tied to WSPs have
// one each, since one that works says nothing of another.
type streak struct {
	wsp config.Name
	// unrouted is set for calls that got in, but that no WSP serves. A heartbeat does not end these.
	unrouted bool
	count    int
	last     time.Time
	why      string
}

// tie is the WSP that a login is for, as far as the login shows it.
func (c *client) tie(login translate.Login) (wsp config.Name) {
	for i := range c.gate.Credentials {
		if credential := &c.gate.Credentials[i]; credential.ID == login.ID {
			if wsp = credential.WSP; wsp == "" || credential.Password.Value == login.Password {
				break
			}
		}
	}
	return wsp
}

func (c *client) noteRequest(r *gateway.Record) {
	m, wsp := c.computer(r.Computer), c.tie(r.Request.Login)
	if r.Kind == gateway.Heartbeat {
		m.rhythm.note(r.Start.Sub(m.heard), !m.heard.IsZero())
	}
	m.hear(r.Start)
	if i := slices.IndexFunc(m.logins, func(l tiedLogin) bool { return l.wsp == wsp }); i >= 0 {
		m.logins[i].login = r.Request.Login
	} else {
		m.logins = append(m.logins, tiedLogin{wsp, r.Request.Login})
	}
	unrouted := r.Kind == gateway.Call && r.WSP == ""
	for _, other := range c.computers {
		if other == m || (other.Addr == m.Addr && other.ServiceID == "") { // refused before its name was read
			other.streaks = slices.DeleteFunc(other.streaks, func(s streak) bool {
				return (s.wsp == wsp || s.wsp == "") && !r.Start.Before(s.last) && (!s.unrouted || (r.Kind == gateway.Call && !unrouted))
			})
		}
	}
	if unrouted && r.Answer.Failure != nil && r.Answer.Failure.Resid != translate.Congestion {
		c.noteRefusal(r, true)
	}
}

func (c *client) noteRefusal(r *gateway.Record, unrouted bool) {
	m, wsp := c.computer(r.Computer), c.tie(r.Request.Login)
	m.refused, m.refusal = r.Start, r.Why
	i := slices.IndexFunc(m.streaks, func(s streak) bool { return s.wsp == wsp && s.unrouted == unrouted })
	if i < 0 {
		i, m.streaks = len(m.streaks), append(m.streaks, streak{wsp: wsp, unrouted: unrouted})
	}
	s := &m.streaks[i]
	if r.Start.Sub(s.last) >= lossLasts {
		s.count = 0
	}
	s.count, s.last, s.why = s.count+1, r.Start, r.Why
}

func (w *Watcher) rejectedALIs(now time.Time) (alarms []gateway.Alarm) {
	for _, c := range w.alis() {
		var causes []string
		for _, m := range c.computers {
			for _, s := range m.streaks {
				if s.count >= againAndAgain && now.Sub(s.last) < lossLasts {
					causes = append(causes, fmt.Sprintf("%s was refused %d times in a row: %s", m.Addr, s.count, s.why))
				}
			}
		}
		if len(causes) > 0 {
			alarms = append(alarms, gateway.Alarm{Name: alarm.ALIRejected, Subject: c.name, Critical: true, Message: strings.Join(causes[:min(len(causes), 3)], "; ")})
		}
	}
	return alarms
}

const (
	// missedBeats is how many of its usual gaps a computer may be quiet for.
	missedBeats = 3
	// leastGaps is how many gaps show that it sends heartbeats at all.
	leastGaps = 3
	// retiredAfter is when a quiet computer is taken to be gone for good, if another of its set still talks.
	retiredAfter = 24 * time.Hour
)

// rhythm is the latest silences before a computer's heartbeats. No standard fixes them.
type rhythm struct {
	gaps [8]time.Duration
	seen int
}

// note passes over a heartbeat that comes in one burst with another, as when an ALI sends one for each WSP.
func (r *rhythm) note(gap time.Duration, known bool) {
	const burst = 100 * time.Millisecond
	if known && gap > burst {
		r.gaps[r.seen%len(r.gaps)] = gap
		r.seen++
	}
}

// overdue reports whether a computer has missed its heartbeats. The longest gap
// is left out, since it may have been an outage.
func (w *Watcher) overdue(m *computer, now time.Time) bool {
	gaps := m.rhythm.gaps
	slices.Sort(gaps[:])
	return m.rhythm.seen >= leastGaps && now.Sub(m.heard) > max(missedBeats*gaps[len(gaps)-2], w.config.Alarms.ALISilentAfter.Duration)
}

func (c *client) subject(m *computer) string {
	return strings.TrimSuffix(c.name+"/"+m.Addr.String()+"/"+m.ServiceID, "/")
}

// Talking names the ALI computers that this node hears, for the others: one that has moved is not silent.
func (w *Watcher) Talking(now time.Time) (subjects []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.alis() {
		for _, m := range c.computers {
			if w.talking(m, now) {
				subjects = append(subjects, c.subject(m))
			}
		}
	}
	return subjects
}

func (w *Watcher) talking(m *computer, now time.Time) bool {
	if m.rhythm.seen < leastGaps {
		return now.Sub(m.heard) < missedBeats*w.config.Alarms.ALISilentAfter.Duration
	}
	return !w.overdue(m, now)
}

// silentALIs are critical where no computer of the set is heard, on any node.
func (w *Watcher) silentALIs(now time.Time, elsewhere []string) (alarms []gateway.Alarm) {
	for _, c := range w.alis() {
		alive := slices.ContainsFunc(c.computers, func(m *computer) bool { return w.talking(m, now) }) ||
			slices.ContainsFunc(elsewhere, func(subject string) bool { return strings.HasPrefix(subject, c.name+"/") })
		for _, m := range c.computers {
			switch {
			case !w.overdue(m, now):
			case slices.Contains(elsewhere, c.subject(m)) || (alive && now.Sub(m.heard) > retiredAfter):
				m.rhythm = rhythm{}
			default:
				alarms = append(alarms, gateway.Alarm{
					Name: alarm.ALISilent, Subject: c.subject(m), Critical: !alive, Message: "its heartbeats have stopped; last heard at " + stamp(m.heard),
				})
			}
		}
	}
	return alarms
}
