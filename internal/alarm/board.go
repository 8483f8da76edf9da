// Package alarm keeps the list of what is wrong, and tells the log and a webhook.
package alarm

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/post"
)

// The alarms that are not the gateway package's own.
const (
	TunnelDown          gateway.AlarmName = "tunnel_down"
	CertificateExpiring gateway.AlarmName = "certificate_expiring"
	CertificateFault    gateway.AlarmName = "certificate_fault"
	PeerLost            gateway.AlarmName = "peer_lost"
	ReloadFailed        gateway.AlarmName = "reload_failed"
	RowsRejected        gateway.AlarmName = "esrd_rows_rejected"
	JournalDropping     gateway.AlarmName = "journal_dropping"
	LogDropping         gateway.AlarmName = "log_dropping"
	Overloaded          gateway.AlarmName = "overloaded"
)

// Names lists every alarm there is.
var Names = []gateway.AlarmName{
	gateway.WSPDown, gateway.GMLCSilent, TunnelDown, CertificateExpiring, CertificateFault,
	PeerLost, ReloadFailed, RowsRejected, JournalDropping, LogDropping, Overloaded,
}

const maxUnsent = 1000

// Open is an alarm that has been raised and not cleared.
type Open struct {
	gateway.Alarm
	Since time.Time
}

// Severity is "critical" or "warning".
func (o Open) Severity() string {
	if o.Critical {
		return "critical"
	}
	return "warning"
}

type identity struct {
	name    gateway.AlarmName
	subject string
}

// event is the webhook's message.
type event struct {
	Version  int               `json:"version"`
	State    string            `json:"state"`
	Alarm    gateway.AlarmName `json:"alarm"`
	Subject  string            `json:"subject"`
	Severity string            `json:"severity"`
	Message  string            `json:"message"`
	Time     time.Time         `json:"time"`
}

// Board implements gateway.Alarms.
type Board struct {
	log     *slog.Logger
	webhook atomic.Pointer[post.Target]
	unsent  chan event

	mu   sync.Mutex
	open map[identity]Open
}

// NewBoard returns an empty board.
func NewBoard(log *slog.Logger) *Board {
	return &Board{log: log, unsent: make(chan event, maxUnsent), open: map[identity]Open{}}
}

// SetWebhook sets where changes are posted; nil for nowhere.
func (b *Board) SetWebhook(target *post.Target) { b.webhook.Store(target) }

// Raise implements gateway.Alarms. An open alarm that becomes critical is announced again.
func (b *Board) Raise(a gateway.Alarm) {
	b.mu.Lock()
	defer b.mu.Unlock()
	id := identity{a.Name, a.Subject}
	old, found := b.open[id]
	b.open[id] = Open{a, cmp.Or(old.Since, time.Now())}
	if !found || (a.Critical && !old.Critical) {
		b.announce("raised", b.open[id])
	}
}

// Clear implements gateway.Alarms.
func (b *Board) Clear(name gateway.AlarmName, subject string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if old, found := b.open[identity{name, subject}]; found {
		delete(b.open, identity{name, subject})
		b.announce("cleared", old)
	}
}

// Set makes these the only open alarms of their name.
func (b *Board) Set(name gateway.AlarmName, alarms ...gateway.Alarm) {
	for _, a := range alarms {
		a.Name = name
		b.Raise(a)
	}
	for _, open := range b.Open() {
		if open.Name == name && !slices.ContainsFunc(alarms, func(a gateway.Alarm) bool { return a.Subject == open.Subject }) {
			b.Clear(name, open.Subject)
		}
	}
}

func (b *Board) announce(state string, o Open) {
	level := slog.LevelInfo
	if state == "raised" {
		level = map[bool]slog.Level{false: slog.LevelWarn, true: slog.LevelError}[o.Critical]
	}
	b.log.Log(context.Background(), level, "alarm "+state, "alarm", o.Name, "subject", o.Subject, "severity", o.Severity(), "detail", o.Message)
	if b.webhook.Load() != nil {
		select {
		case b.unsent <- event{1, state, o.Name, o.Subject, o.Severity(), o.Message, time.Now().UTC()}:
		default:
			b.log.Warn("the alarm webhook is too far behind, and misses this one", "alarm", o.Name)
		}
	}
}

// Open lists the open alarms, critical ones first.
func (b *Board) Open() []Open {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.SortedFunc(maps.Values(b.open), func(x, y Open) int {
		return cmp.Or(cmp.Compare(x.Severity(), y.Severity()), cmp.Compare(x.Name, y.Name), cmp.Compare(x.Subject, y.Subject))
	})
}

// Notify posts each change to the webhook, in order, until ctx ends.
func (b *Board) Notify(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case e := <-b.unsent:
			body, err := json.Marshal(e)
			if target := b.webhook.Load(); err == nil && target != nil {
				err = target.Send(ctx, "application/json", body)
			}
			if err != nil {
				b.log.Warn("the alarm webhook failed", "alarm", e.Alarm, "error", err)
			}
		}
	}
}
