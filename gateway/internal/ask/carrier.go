package ask

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// Carrier is what has been learnt about a WSP. It outlives a reload.
type Carrier struct {
	name    string
	trouble func(Trouble)

	mu    sync.Mutex
	gmlcs []*gmlcState
	// passedLogin is the ALI's last, for heartbeats to a WSP that has none of its own.
	passedLogin translate.Login
	down        bool
}

type gmlcState struct {
	GMLCStatus
	watched, lastBeat time.Time
	beating, warned   bool
	login             translate.Login
}

// GMLCStatus is the state of one GMLC.
type GMLCStatus struct {
	Name string
	// Heard is zero if it has not yet answered.
	Heard time.Time
	// Fault is why the last attempt got no answer; empty if it got one.
	Fault string
}

// watch sets which GMLCs the WSP has.
func (c *Carrier) watch(gmlcs []*policy.Endpoint) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, states := time.Now(), make([]*gmlcState, len(gmlcs))
	for i, gmlc := range gmlcs {
		states[i] = cmp.Or(c.gmlc(gmlc.Name), &gmlcState{GMLCStatus: GMLCStatus{Name: gmlc.Name}, watched: now, lastBeat: now})
	}
	for _, old := range c.gmlcs {
		if !slices.Contains(states, old) {
			c.warn(old, false)
		}
	}
	c.gmlcs = states
	c.judge()
}

func (c *Carrier) gmlc(name string) *gmlcState {
	for _, state := range c.gmlcs {
		if state.Name == name {
			return state
		}
	}
	return nil
}

// with changes a GMLC's state, unless a reload has removed the GMLC.
func (c *Carrier) with(name string, change func(*gmlcState)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if state := c.gmlc(name); state != nil {
		change(state)
	}
}

func (c *Carrier) heard(name string) {
	c.with(name, func(s *gmlcState) {
		s.Heard, s.Fault = time.Now(), ""
		c.warn(s, false)
		c.judge()
	})
}

// missed notes a failed attempt, unless the GMLC has answered since it began.
func (c *Carrier) missed(name string, began time.Time, cause error) {
	c.with(name, func(s *gmlcState) {
		if s.Heard.Before(began) {
			s.Fault = cause.Error()
			c.judge()
		}
	})
}

// judge raises the critical alarm as soon as no GMLC answers (ESRE0047 6.3.5).
func (c *Carrier) judge() {
	down := len(c.gmlcs) > 0 && !slices.ContainsFunc(c.gmlcs, func(s *gmlcState) bool { return s.Fault == "" })
	if down == c.down || c.trouble == nil {
		return
	}
	if c.down = down; down {
		message := fmt.Sprintf("no GMLC answers (%s: %s)", c.gmlcs[0].Name, c.gmlcs[0].Fault)
		c.trouble(Trouble{WSP: c.name, Message: message})
	} else {
		c.trouble(Trouble{WSP: c.name})
	}
}

func (c *Carrier) warn(s *gmlcState, silent bool) {
	if silent == s.warned || c.trouble == nil {
		return
	}
	if s.warned = silent; silent {
		message := fmt.Sprintf("no answer since %s: %s", s.quietSince().UTC().Format(time.RFC3339), s.Fault)
		c.trouble(Trouble{WSP: c.name, GMLC: s.Name, Message: message})
	} else {
		c.trouble(Trouble{WSP: c.name, GMLC: s.Name})
	}
}

func (s *gmlcState) quietSince() time.Time {
	if s.Heard.IsZero() {
		return s.watched
	}
	return s.Heard
}

// Review raises the warnings that are due, and returns the GMLCs that are due
// a heartbeat. The caller ends each of those with Beaten.
func (c *Carrier) Review(rule policy.Heartbeat, now time.Time) (due []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.gmlcs {
		quiet := now.Sub(s.quietSince())
		c.warn(s, s.Fault != "" && quiet >= rule.WarnAfter)
		if rule.Mode != policy.Never && !s.beating && now.Sub(s.lastBeat) >= rule.Interval && (rule.Mode == policy.Fixed || quiet >= rule.Interval) {
			s.beating, s.lastBeat, due = true, now, append(due, s.Name)
		}
	}
	return due
}

// Beaten ends a heartbeat that Review made due.
func (c *Carrier) Beaten(name string) { c.with(name, func(s *gmlcState) { s.beating = false }) }

// Status returns the state of each GMLC.
func (c *Carrier) Status() []GMLCStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	all := make([]GMLCStatus, len(c.gmlcs))
	for i, s := range c.gmlcs {
		all[i] = s.GMLCStatus
	}
	return all
}

// loginFor returns the index of the login that a GMLC last accepted.
func (c *Carrier) loginFor(name string, logins []translate.Login) (index int) {
	if len(logins) > 1 {
		c.with(name, func(s *gmlcState) { index = max(0, slices.Index(logins, s.login)) })
	}
	return index
}

func (c *Carrier) noteWorkingLogin(name string, login translate.Login) {
	c.with(name, func(s *gmlcState) { s.login = login })
}

// NoteLogin remembers an ALI's login, if it passes through to the WSP.
func (c *Carrier) NoteLogin(w *policy.WSP, login translate.Login) {
	if len(w.Logins) == 0 {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.passedLogin = login
	}
}

// HeartbeatLogin is a stand-in until an ALI has asked: even a refusal shows life.
func (c *Carrier) HeartbeatLogin() translate.Login {
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.passedLogin, translate.Login{ID: "poigate"})
}
