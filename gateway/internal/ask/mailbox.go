package ask

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/translate/mlp"
)

// awaitReport follows a GMLC's acknowledgement to the eme_lirep that answers it.
func (l *leg) awaitReport(result *mlp.Result, known *secrets) (*mlp.Result, error) {
	if len(result.Entries) > 0 || result.Failure != nil {
		return result, nil
	}
	if l.asked.WSP.Reports == nil {
		return nil, errors.New("the GMLC answers asynchronously, and the WSP has no reports setting")
	}
	box := &l.routes.asker.lateAnswers
	waiter := box.wait(address{l.asked.WSP.Name, result.RequestID}, wire.AddrOf(l.conn), l.sent)
	defer box.leave(waiter)
	l.close()
	timer := time.NewTimer(time.Until(l.asked.Deadline))
	defer timer.Stop()
	l.onAbandon(func() { timer.Reset(0) })
	for {
		select {
		case letter := <-waiter.inbox:
			// Two GMLCs can hand out the same req_id, so the number decides.
			if l.asked.WSP.Concerns(letter.result, &l.request) {
				own := copyOf(letter.result)
				l.Received, _ = known.scrub(own, letter.body, nil)
				return own, nil
			}
		case <-timer.C:
			return nil, errSilent
		}
	}
}

// copyOf returns a result whose texts can be changed, while other legs read the original.
func copyOf(result *mlp.Result) *mlp.Result {
	own := *result
	own.Failure, own.Entries = clone(own.Failure), slices.Clone(own.Entries)
	for i := range own.Entries {
		entry := &own.Entries[i]
		if entry.Failure, entry.Position = clone(entry.Failure), clone(entry.Position); entry.Position != nil {
			entry.Position.Address = clone(entry.Position.Address)
		}
	}
	return &own
}

func clone[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}

// A report can overtake its acknowledgement, so each WSP's last few are kept.
const (
	maxRecentLetters = 256
	maxRecentBytes   = 1 << 20
	keepLetters      = 5 * time.Second
)

// mailbox brings asynchronous answers to the legs that wait for them.
type mailbox struct {
	mu      sync.Mutex
	waiting map[address][]*waiter
	recent  map[string][]letter
}

type address struct{ wsp, requestID string }

type waiter struct {
	address
	gmlc  netip.Addr
	inbox chan letter
}

type letter struct {
	address
	from    netip.Addr
	arrived time.Time
	result  *mlp.Result
	body    []byte
}

func (m *mailbox) wait(to address, gmlc netip.Addr, sent time.Time) *waiter {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.waiting == nil {
		m.waiting = map[address][]*waiter{}
	}
	w := &waiter{to, gmlc, make(chan letter, 8)}
	m.waiting[to] = append(m.waiting[to], w)
	for _, l := range m.recent[to.wsp] {
		if l.address == to && l.arrived.After(sent) {
			m.offer(w, l)
		}
	}
	return w
}

func (m *mailbox) leave(w *waiter) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.waiting[w.address] = slices.DeleteFunc(m.waiting[w.address], func(other *waiter) bool { return other == w }); len(m.waiting[w.address]) == 0 {
		delete(m.waiting, w.address)
	}
}

func (m *mailbox) post(l letter) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.recent == nil {
		m.recent = map[string][]letter{}
	}
	recent := m.recent[l.wsp]
	recent = append(recent, l)
	first := len(recent)
	for size := 0; first > 0 && size < maxRecentBytes && len(recent)-first < maxRecentLetters; {
		first--
		size += len(recent[first].body)
	}
	m.recent[l.wsp] = slices.Delete(recent, 0, first)
	for _, w := range m.waiting[l.address] {
		m.offer(w, l)
	}
}

func (m *mailbox) offer(w *waiter, l letter) {
	// A refusal names no number. If its req_id is in use twice, only its sender can place it.
	if l.result.Failure != nil && len(m.waiting[l.address]) > 1 && w.gmlc != l.from {
		return
	}
	select {
	case w.inbox <- l:
	default:
	}
}

func (m *mailbox) sweep(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for wsp, recent := range m.recent {
		m.recent[wsp] = slices.DeleteFunc(recent, func(l letter) bool { return now.Sub(l.arrived) > keepLetters })
	}
}
