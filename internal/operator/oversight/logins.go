package oversight

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// refusedLogin is a login that a GMLC refused, and has not accepted since.
type refusedLogin struct {
	wsp, gmlc string
	// client and login are set where the login is a client's own, passed through.
	client string
	login  translate.Login
	last   time.Time
	// ofHeartbeat is set if a heartbeat was refused, or the login has changed. Some
	// GMLCs answer any heartbeat, so otherwise one that is answered proves little.
	ofHeartbeat bool
	// beatSince is set if one has been answered all the same.
	beatSince bool
}

func (w *Watcher) noteLogin(r *gateway.Record, leg *gateway.Leg) {
	refused := leg.Outcome == gateway.Errored && leg.Answer.Failure.Resid == translate.Unauthorized
	accepted := !refused && (leg.Outcome == gateway.Located || leg.Outcome == gateway.Errored)
	if !refused && (!accepted || len(w.refused) == 0) {
		return
	}
	wsp := w.config.Policy.WSP(leg.WSP)
	if !hasGMLC(wsp, leg.GMLC) {
		return
	}
	seen := refusedLogin{wsp: leg.WSP, gmlc: leg.GMLC, last: r.Start.Add(leg.Ended), ofHeartbeat: r.Kind == gateway.Heartbeat}
	if len(wsp.Logins) == 0 {
		seen.client, seen.login = r.Client, r.Request.Login
		if seen.client == "" && seen.ofHeartbeat && seen.login.Password == "" {
			return // the gateway's stand-in, until an ALI has asked
		}
	}
	same := func(old refusedLogin) bool {
		return old.wsp == seen.wsp && old.gmlc == seen.gmlc && (old.client == seen.client || (old.login.ID == seen.login.ID && (old.client == "" || seen.client == "")))
	}
	for i := range w.refused {
		switch old := &w.refused[i]; {
		case !same(*old):
		case refused:
			old.last, old.ofHeartbeat, old.beatSince = seen.last, old.ofHeartbeat || seen.ofHeartbeat, false
			return
		default:
			old.beatSince = old.beatSince || seen.ofHeartbeat
		}
	}
	if refused {
		w.refused = append(w.refused, seen)
		return
	}
	w.refused = slices.DeleteFunc(w.refused, func(old refusedLogin) bool {
		return same(old) && !seen.last.Before(old.last) && (!seen.ofHeartbeat || old.ofHeartbeat || old.login != seen.login)
	})
}

func hasGMLC(w *policy.WSP, name string) bool {
	return w != nil && slices.ContainsFunc(w.GMLCs, func(e *policy.Endpoint) bool { return e.Name == name })
}

func (w *Watcher) configureLogins(old *config.Config) {
	w.refused = slices.DeleteFunc(w.refused, func(l refusedLogin) bool { return !hasGMLC(w.config.Policy.WSP(l.wsp), l.gmlc) })
	for i := range w.refused {
		l := &w.refused[i]
		if logins := w.config.Policy.WSP(l.wsp).Logins; !slices.Equal(logins, old.Policy.WSP(l.wsp).Logins) {
			if l.ofHeartbeat = true; len(logins) > 0 {
				l.client, l.login = "", translate.Login{}
			}
		}
	}
}

// refusedLogins are critical where no other GMLC of the WSP is left to answer.
func (w *Watcher) refusedLogins(now time.Time, wsps []gateway.WSPStatus) (alarms []gateway.Alarm) {
	w.refused = slices.DeleteFunc(w.refused, func(l refusedLogin) bool { return l.beatSince && now.Sub(l.last) >= lossLasts })
	// A client that has gone can never be accepted again.
	w.refused = slices.DeleteFunc(w.refused, func(l refusedLogin) bool {
		return l.client != "" && !slices.ContainsFunc(w.clients, func(c *client) bool { return c.name == l.client })
	})
	for _, wsp := range wsps {
		first, working := len(alarms), 0
		for _, gmlc := range wsp.GMLCs {
			var whose []string
			for _, l := range w.refused {
				if l.wsp == wsp.Name && l.gmlc == gmlc.Name {
					whose = append(whose, w.describe(l))
				}
			}
			if len(whose) > 0 {
				message := fmt.Sprintf("the GMLC answers resid 3 to %s", strings.Join(slices.Compact(whose), ", and to "))
				alarms = append(alarms, gateway.Alarm{Name: alarm.LoginRefused, Subject: wsp.Name + "/" + gmlc.Name, WSP: wsp.Name, Message: message})
			} else if gmlc.Fault == "" {
				working++
			}
		}
		for i := first; i < len(alarms); i++ {
			alarms[i].Critical = working == 0
		}
	}
	return alarms
}

func (w *Watcher) describe(l refusedLogin) string {
	switch {
	case len(w.config.Policy.WSP(l.wsp).Logins) > 0:
		return "the WSP's credentials"
	case l.login == (translate.Login{}):
		return "requests for " + l.client + ", which have no login since the WSP has no credentials"
	case l.client == "":
		return "an ALI's own login, which is passed through"
	}
	return "the login of " + l.client + ", which is passed through"
}

// expiryNotice is how long before its end a password raises an alarm.
const expiryNotice = 14 * 24 * time.Hour

// expiringPasswords leaves out one that has been replaced in good order.
func (w *Watcher) expiringPasswords(now time.Time) (alarms []gateway.Alarm) {
	for _, e := range w.expiries {
		ended := !now.Before(e.At)
		replaced := len(e.Successors) > 0 && (ended || e.WSP != "" || w.movedOn(e))
		if e.At.Sub(now) > expiryNotice || replaced || (ended && e.ALI == "" && e.WSP == "" && now.Sub(e.At) > expiryNotice) {
			continue
		}
		message := "expires at " + stamp(e.At)
		switch {
		case ended:
			message = "expired at " + stamp(e.At)
		case len(e.Successors) > 0:
			message += ", and the ALI has not been seen to change to the new one"
		}
		alarms = append(alarms, gateway.Alarm{Name: alarm.PasswordExpiring, Subject: e.Path, WSP: e.WSP, Critical: ended, Message: message})
	}
	return alarms
}

// movedOn reports whether an ALI set uses a later password, and none of its computers last used this one.
func (w *Watcher) movedOn(e config.Expiry) (moved bool) {
	for _, c := range w.byName[clientName{status.ALI, e.ALI}].members() {
		for _, used := range c.logins {
			if used.login == e.Login {
				return false
			}
			moved = moved || slices.Contains(e.Successors, used.login)
		}
	}
	return moved
}
