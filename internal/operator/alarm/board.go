// Package alarm keeps the list of what is wrong and its history, and announces
// each change: to the log, a webhook, syslog servers and SNMP managers.
package alarm

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
)

const (
	// maxRecent is how much of the history is kept in memory.
	maxRecent = 200
	// proveWithin is how long an alarm that was open when the node stopped has to show again.
	proveWithin = 2 * time.Minute
)

// Open is an alarm that has been raised and not cleared.
type Open struct {
	gateway.Alarm
	Since time.Time
}

// The severities.
const (
	critical = "critical"
	warning  = "warning"
)

// Severity is "critical" or "warning".
func (o Open) Severity() string {
	if o.Critical {
		return critical
	}
	return warning
}

// Window is a time in which the warnings about one subject are not announced.
type Window struct {
	Subject     string
	From, Until time.Time
}

type identity struct {
	name    gateway.AlarmName
	subject string
}

type entry struct {
	Open
	// announced is the severity that it was last announced with; empty if it has not been, or is quieted.
	announced string
}

// Board implements gateway.Alarms. None of its methods waits for a disk or a network, but Test and Close.
type Board struct {
	log     *slog.Logger
	started time.Time
	sending sync.WaitGroup

	mu      sync.Mutex
	open    map[identity]*entry
	windows []Window
	recent  []Event
	// inherited were open when the node last stopped, and have not shown again.
	inherited map[identity]Event
	history   *outlet
	outlets   []*outlet
}

// NewBoard returns a board that keeps its history in a folder. End it with Close.
func NewBoard(log *slog.Logger, dir string) *Board {
	b := &Board{log: log, started: time.Now(), open: map[identity]*entry{}, inherited: map[identity]Event{}}
	past, err := ReadHistory(dir)
	if err != nil {
		log.Warn("cannot read the history of alarms", "error", err)
	}
	for _, e := range past {
		if b.inherited[identity{e.Alarm, e.Subject}] = e; e.State == Cleared {
			delete(b.inherited, identity{e.Alarm, e.Subject})
		}
	}
	b.recent = slices.Clone(past[max(0, len(past)-maxRecent):])
	b.history = b.newOutlet(history(dir))
	return b
}

// Raise implements gateway.Alarms. An open alarm that becomes critical is announced again.
func (b *Board) Raise(a gateway.Alarm) {
	b.mu.Lock()
	defer b.mu.Unlock()
	id, now := identity{a.Name, a.Subject}, time.Now()
	e := b.open[id]
	if e == nil {
		e = &entry{Open: Open{Since: now}}
		b.open[id] = e
	}
	e.Alarm = a
	b.settle(e, now)
}

// Clear implements gateway.Alarms.
func (b *Board) Clear(name gateway.AlarmName, subject string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.clear(identity{name, subject})
}

func (b *Board) clear(id identity) {
	if e := b.open[id]; e != nil && e.announced != "" {
		b.announce(e.event(Cleared, time.Now()))
	}
	delete(b.open, id)
}

// Set makes these the only open alarms of their name.
func (b *Board) Set(name gateway.AlarmName, alarms ...gateway.Alarm) {
	for _, a := range alarms {
		a.Name = name
		b.Raise(a)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for id := range b.open {
		if id.name == name && !slices.ContainsFunc(alarms, func(a gateway.Alarm) bool { return a.Subject == id.subject }) {
			b.clear(id)
		}
	}
}

// SetWindows replaces the maintenance windows.
func (b *Board) SetWindows(windows []Window) {
	b.mu.Lock()
	b.windows = windows
	b.mu.Unlock()
	b.Review(time.Now())
}

// Review announces what time has changed: a window's start or end, and the end of an inherited alarm.
func (b *Board) Review(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, e := range b.open {
		b.settle(e, now)
	}
	if now.Sub(b.started) < proveWithin {
		return
	}
	for _, e := range b.inherited {
		e.State, e.Time, e.Message = Cleared, now.UTC(), "not seen since the node restarted"
		b.announce(e)
	}
}

// settle announces an open alarm if that is due, or withdraws a warning in a window.
func (b *Board) settle(e *entry, now time.Time) {
	quiet := !e.Critical && slices.ContainsFunc(b.windows, func(w Window) bool {
		return w.Subject == e.Subject && !now.Before(w.From) && now.Before(w.Until)
	})
	switch {
	case quiet && e.announced != "":
		event := e.event(Cleared, now)
		event.Message, e.announced = "quieted by a maintenance window: "+e.Message, ""
		b.announce(event)
	case !quiet && (e.announced == "" || (e.Critical && e.announced != critical)):
		e.announced = e.Severity()
		b.announce(e.event(Raised, now))
	case !quiet:
		e.announced = e.Severity()
	}
}

func (o Open) event(state State, now time.Time) Event {
	return Event{eventVersion, state, o.Name, o.Subject, o.Severity(), o.Message, now.UTC(), o.WSP}
}

func (b *Board) announce(e Event) {
	b.note(e)
	for _, o := range b.outlets {
		o.offer(e)
	}
}

// note tells the log and the history.
func (b *Board) note(e Event) {
	level := slog.LevelInfo
	if e.State == Raised {
		level = map[string]slog.Level{warning: slog.LevelWarn, critical: slog.LevelError}[e.Severity]
	}
	b.log.Log(context.Background(), level, "alarm "+string(e.State), "alarm", e.Alarm, "subject", e.Subject, "severity", e.Severity, "detail", e.Message)
	delete(b.inherited, identity{e.Alarm, e.Subject})
	b.recent = append(b.recent[max(0, len(b.recent)+1-maxRecent):], e)
	b.history.offer(e)
}

// Open lists the open alarms, critical ones first.
func (b *Board) Open() []Open { return b.list(false) }

// Quieted lists the warnings that would be open but for a maintenance window.
func (b *Board) Quieted() []Open { return b.list(true) }

func (b *Board) list(quieted bool) (all []Open) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, e := range b.open {
		if (e.announced == "") == quieted {
			all = append(all, e.Open)
		}
	}
	slices.SortFunc(all, func(x, y Open) int {
		return cmp.Or(cmp.Compare(x.Severity(), y.Severity()), cmp.Compare(x.Name, y.Name), cmp.Compare(x.Subject, y.Subject))
	})
	return all
}

// Recent returns the latest changes, newest first.
func (b *Board) Recent() []Event {
	b.mu.Lock()
	defer b.mu.Unlock()
	events := slices.Clone(b.recent)
	slices.Reverse(events)
	return events
}
