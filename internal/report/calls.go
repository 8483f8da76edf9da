package report

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/journal"
	"github.com/poigate/poigate/translate"
)

const (
	// twinWindow is how far apart two nodes can see one request, clocks included.
	twinWindow = 5 * time.Second
	// replayWindow is the longest that a location can be held.
	replayWindow = time.Hour + time.Minute
	settleEvery  = 100_000
)

type callKey struct {
	client, wsp, esrd string
	locType           translate.LocType
	twin              uint16
}

// call is the requests so far that are one call.
type call struct {
	journal.Figures
	ended time.Time
	// journals has a bit for each that has a request of it.
	journals uint64
}

// eachCall visits each call once, however many requests and nodes it took.
func eachCall(ctx context.Context, journals []*journal.Reader, o Options, visit func(journal.Figures)) error {
	open, count := map[callKey]*call{}, 0
	err := merge(ctx, journals, o, func(source int, request journal.Figures) {
		key, bit := callKey{request.Client, request.WSP, request.ESRD, request.LocType, request.Twin}, uint64(1)<<(source%64)
		c := open[key]
		if c != nil && c.includes(request, bit) {
			c.absorb(request, bit)
			return
		}
		if c != nil {
			visit(c.Figures)
		}
		open[key] = &call{request, request.Start.Add(request.Elapsed), bit}
		if count++; count%settleEvery == 0 {
			for key, c := range open {
				if request.Start.Sub(c.ended) > replayWindow {
					visit(c.Figures)
					delete(open, key)
				}
			}
		}
	})
	for _, c := range open {
		visit(c.Figures)
	}
	return err
}

func (c *call) includes(request journal.Figures, journalBit uint64) bool {
	if request.Via == gateway.Replay || request.Via == gateway.Joined {
		return request.Start.Sub(c.ended) <= replayWindow
	}
	return request.Start.Before(c.ended) || (c.journals&journalBit == 0 && request.Start.Sub(c.Start) <= twinWindow)
}

// absorb keeps the best outcome: what the ALI got is the first location of any.
func (c *call) absorb(request journal.Figures, journalBit uint64) {
	c.journals |= journalBit
	ended := request.Start.Add(request.Elapsed)
	if request.Located() && !c.Located() {
		request.Start, request.Elapsed = c.Start, ended.Sub(c.Start)
		c.Figures = request
	}
	if request.Via != gateway.Replay && ended.After(c.ended) {
		c.ended = ended
	}
}

var errStopped = errors.New("stopped")

// merge visits the requests of all the journals in order of time.
func merge(ctx context.Context, journals []*journal.Reader, o Options, visit func(source int, request journal.Figures)) error {
	type head struct {
		next    func() (journal.Figures, bool)
		request journal.Figures
		more    bool
	}
	heads, faults := make([]head, len(journals)), make([]error, len(journals))
	for i, j := range journals {
		next, stop := iter.Pull(func(yield func(journal.Figures) bool) {
			faults[i] = j.Calls(ctx, o.WSP, o.From, o.To, func(f journal.Figures) error {
				if !yield(f) {
					return errStopped
				}
				return nil
			})
		})
		defer stop()
		heads[i].next = next
		heads[i].request, heads[i].more = next()
	}
	for {
		first := -1
		for i := range heads {
			if heads[i].more && (first < 0 || heads[i].request.Start.Before(heads[first].request.Start)) {
				first = i
			}
		}
		if first < 0 {
			return errors.Join(faults...)
		}
		visit(first, heads[first].request)
		heads[first].request, heads[first].more = heads[first].next()
	}
}
