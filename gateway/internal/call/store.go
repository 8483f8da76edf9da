package call

import (
	"container/heap"
	"errors"
	"iter"
	"time"

	"github.com/hashicorp/go-memdb"

	"github.com/poigate/poigate/translate"
)

const recordTable, callerIndex = "records", "id"

// writeBatch is how many records come or go in one write to go-memdb.
const writeBatch = 64

// store finds records through go-memdb, and knows which is next due. go-memdb
// copies a path of its tree at each write, so records are written in batches,
// each once, and all of one but its Caller then changes in place.
type store struct {
	db *memdb.MemDB
	// unwritten has the records that have come, or been removed, since the last flush.
	unwritten map[Caller]*Record
	byDue     dueHeap
	byAge     fairQueue[*Record]
	// epoch is where the grid of sweeps starts.
	epoch time.Time
}

// filing is a record's place in the store.
type filing struct {
	due time.Time
	// slot is one more than its index in byDue, or 0.
	slot    int
	age     place[*Record]
	removed bool
}

func newStore() *store {
	db, err := memdb.NewMemDB(&memdb.DBSchema{Tables: map[string]*memdb.TableSchema{
		recordTable: {Name: recordTable, Indexes: map[string]*memdb.IndexSchema{callerIndex: {Name: callerIndex, Unique: true, Indexer: byCaller{}}}},
	}})
	must(err)
	return &store{db: db, unwritten: map[Caller]*Record{}}
}

// must is for go-memdb's errors, which come only from a mistaken schema.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// byCaller puts the number first, so that one prefix finds it at every WSP.
// XML cannot carry the NUL that ends each field.
type byCaller struct{}

func (c *Caller) index() []byte {
	key := make([]byte, 0, len(c.Number)+len(c.Kind)+len(c.WSP)+len(c.Cell)+4)
	for _, field := range [...]string{string(c.Number), string(c.Kind), c.WSP, c.Cell} {
		key = append(append(key, field...), 0)
	}
	return key
}

func (byCaller) FromObject(object any) (bool, []byte, error) {
	return true, object.(*Record).index(), nil
}

func (byCaller) FromArgs(args ...any) ([]byte, error)       { return args[0].([]byte), nil }
func (byCaller) PrefixFromArgs(args ...any) ([]byte, error) { return args[0].([]byte), nil }

func (s *store) find(c Caller) *Record {
	r := s.unwritten[c]
	if r == nil {
		found, err := s.db.Txn(false).First(recordTable, callerIndex, c.index())
		must(err)
		r, _ = found.(*Record)
	}
	if r == nil || r.removed {
		return nil
	}
	return r
}

func (s *store) numbered(number translate.Number) iter.Seq[*Record] {
	return s.under(append([]byte(number), 0))
}

func (s *store) under(prefix []byte) iter.Seq[*Record] {
	s.flush()
	all, err := s.db.Txn(false).Get(recordTable, callerIndex+"_prefix", prefix)
	must(err)
	return func(yield func(*Record) bool) {
		for found := all.Next(); found != nil && yield(found.(*Record)); {
			found = all.Next()
		}
	}
}

// Records takes a snapshot, which may be walked once, beside steps. Passing one to Facts may not.
func (b *Book) Records() iter.Seq[*Record] { return b.store.under(nil) }

func (s *store) add(r *Record, owner tenant) {
	s.byAge.add(&r.age, r, owner)
	s.write(r)
}

func (s *store) remove(r *Record) {
	s.schedule(r, time.Time{})
	s.byAge.remove(&r.age)
	r.removed = true
	s.write(r)
}

func (s *store) write(r *Record) {
	if s.unwritten[r.Caller] = r; len(s.unwritten) >= writeBatch {
		s.flush()
	}
}

func (s *store) flush() {
	if len(s.unwritten) == 0 {
		return
	}
	txn := s.db.Txn(true)
	for _, r := range s.unwritten {
		if !r.removed {
			must(txn.Insert(recordTable, r))
		} else if err := txn.Delete(recordTable, r); !errors.Is(err, memdb.ErrNotFound) { // it can come and go in one batch
			must(err)
		}
	}
	txn.Commit()
	clear(s.unwritten)
}

// schedule sets when a record is next reviewed; zero for never.
func (s *store) schedule(r *Record, due time.Time) {
	switch r.due = due; {
	case r.slot > 0 && due.IsZero():
		heap.Remove(&s.byDue, r.slot-1)
	case r.slot > 0:
		s.byDue[r.slot-1].at = due
		heap.Fix(&s.byDue, r.slot-1)
	case !due.IsZero():
		heap.Push(&s.byDue, r)
	}
}

// sweepAfter is the first sweep later than a time.
func (s *store) sweepAfter(t time.Time) time.Time {
	if s.epoch.IsZero() {
		s.epoch = t
	}
	return t.Add(sweepEvery - (t.Sub(s.epoch)%sweepEvery+sweepEvery)%sweepEvery)
}

func (s *store) next() time.Time {
	if len(s.byDue) == 0 {
		return time.Time{}
	}
	return s.byDue[0].at
}

func (s *store) due(now time.Time) *Record {
	if len(s.byDue) == 0 || s.byDue[0].at.After(now) {
		return nil
	}
	return s.byDue[0].Record
}

// dueHeap has the soonest first.
type dueHeap []appointment

// appointment repeats a record's due, so that ordering them reads no record.
type appointment struct {
	at time.Time
	*Record
}

func (h dueHeap) Len() int           { return len(h) }
func (h dueHeap) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h dueHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].slot, h[j].slot = i+1, j+1
}

func (h *dueHeap) Push(x any) {
	r := x.(*Record)
	*h = append(*h, appointment{r.due, r})
	r.slot = len(*h)
}

func (h *dueHeap) Pop() any {
	last := len(*h) - 1
	r := (*h)[last].Record
	(*h)[last], *h, r.slot = appointment{}, (*h)[:last], 0
	return r
}
