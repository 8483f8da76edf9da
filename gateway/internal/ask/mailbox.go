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
func (l *leg) awaitReport(result *mlp.Result, sent time.Time) (*mlp.Result, error) {
	if len(result.Entries) > 0 || result.Failure != nil {
		return result, nil
	}
	if l.asked.WSP.Reports == nil {
		return nil, errors.New("the GMLC answers asynchronously, and the WSP has no reports setting")
	}
	box := &l.routes.asker.lateAnswers
	waiter := box.wait(address{l.asked.WSP.Name, result.RequestID}, wire.AddrOf(l.conn), sent)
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
				l.Received = letter.body
				return letter.result, nil
			}
		case <-timer.C:
			return nil, errSilent
		}
	}
}

// A report can overtake its acknowledgement, so the last few are kept.
const (
	maxRecentLetters = 256
	keepLetters      = 5 * time.Second
)

// mailbox brings asynchronous answers to the legs that wait for them.
type mailbox struct {
	mu      sync.Mutex
	waiting map[address][]*waiter
	recent  []letter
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
	for _, l := range m.recent {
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
	m.recent = append(m.recent[max(0, len(m.recent)+1-maxRecentLetters):], l)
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
	m.recent = slices.DeleteFunc(m.recent, func(l letter) bool { return now.Sub(l.arrived) > keepLetters })
}
