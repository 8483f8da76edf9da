package metrics

import (
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
)

// The console's charts show Slots slots of SlotWidth each.
const (
	Slots     = 60
	SlotWidth = 15 * time.Second
)

// Slot counts the calls that ended in one stretch of time.
type Slot struct {
	Located, Failed int
	// Waited is the time that the located ones took, in all.
	Waited time.Duration
	number int64
}

// Recent keeps the last quarter of an hour of calls.
type Recent struct {
	mu        sync.Mutex
	byWSP     map[string]*[Slots]Slot
	congested time.Time
}

func slotNumber(t time.Time) int64 { return t.UnixNano() / int64(SlotWidth) }

func (r *Recent) add(call *gateway.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byWSP == nil {
		r.byWSP = map[string]*[Slots]Slot{}
	}
	ring, ended := r.byWSP[call.WSP], call.Start.Add(call.Elapsed)
	if ring == nil {
		ring = new([Slots]Slot)
		r.byWSP[call.WSP] = ring
	}
	number := slotNumber(ended)
	slot := &ring[number%Slots]
	if slot.number != number {
		*slot = Slot{number: number}
	}
	if call.Answer.Location != nil {
		slot.Located, slot.Waited = slot.Located+1, slot.Waited+call.Elapsed
		return
	}
	slot.Failed++
}

func (r *Recent) noteCongestion(call *gateway.Record) {
	if call.Via == gateway.Direct && call.Answer.Failure != nil && call.Answer.Failure.Resid == translate.Congestion {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.congested = call.Start.Add(call.Elapsed)
	}
}

// Of returns one WSP's slots, or with an empty name the sum of all, oldest first.
func (r *Recent) Of(wsp string, now time.Time) (slots [Slots]Slot) {
	r.mu.Lock()
	defer r.mu.Unlock()
	rings := r.byWSP
	if ring := r.byWSP[wsp]; wsp != "" {
		if rings = nil; ring != nil {
			rings = map[string]*[Slots]Slot{wsp: ring}
		}
	}
	first := slotNumber(now) - Slots + 1
	for _, ring := range rings {
		for _, slot := range ring {
			if i := slot.number - first; i >= 0 && i < Slots {
				slots[i].Located, slots[i].Failed, slots[i].Waited = slots[i].Located+slot.Located, slots[i].Failed+slot.Failed, slots[i].Waited+slot.Waited
			}
		}
	}
	return slots
}

// Congested is when the gateway last refused a call for want of room.
func (r *Recent) Congested() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.congested
}
