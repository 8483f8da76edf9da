package gateway

import (
	"container/heap"
	"strings"
	"time"

	"github.com/hashicorp/go-memdb"
)

const (
	rowsTable = "rows"
	keyIndex  = "id"
	// sweepBatch bounds how long the sweeper keeps calls from the table.
	sweepBatch = 128
)

// store finds rows through go-memdb, and knows the order in which they expire.
// go-memdb copies a path of its tree at each write, so a row is written once,
// and its state then changes in place. The table's lock guards all of it.
type store struct {
	db   *memdb.MemDB
	rows int
	// Marks on callers and calls outlast held locations, and must not crowd them out.
	requests, marks expiries
}

func newStore() *store {
	db, err := memdb.NewMemDB(&memdb.DBSchema{Tables: map[string]*memdb.TableSchema{
		rowsTable: {Name: rowsTable, Indexes: map[string]*memdb.IndexSchema{keyIndex: {Name: keyIndex, Unique: true, Indexer: byKey{}}}},
	}})
	must(err)
	return &store{db: db}
}

// must is for go-memdb's errors, which come only from a mistaken schema.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

type byKey struct{}

func (byKey) FromObject(object any) (bool, []byte, error) {
	return true, []byte(object.(*row).key), nil
}
func (byKey) FromArgs(args ...any) ([]byte, error)         { return []byte(args[0].(key)), nil }
func (b byKey) PrefixFromArgs(args ...any) ([]byte, error) { return b.FromArgs(args...) }

// find returns nil if there is no such row.
func (s *store) find(k key) *row {
	found, err := s.db.Txn(false).First(rowsTable, keyIndex, k)
	must(err)
	r, _ := found.(*row)
	return r
}

// obtain finds a row or adds it. Call settle when done with it.
func (s *store) obtain(k key) *row {
	r := s.find(k)
	if r == nil {
		r, s.rows = &row{key: k}, s.rows+1
		txn := s.db.Txn(true)
		must(txn.Insert(rowsTable, r))
		txn.Commit()
	}
	return r
}

// under reads a snapshot, and needs no lock. The rows' state does.
func (s *store) under(prefix key) (rows []*row) {
	all, err := s.db.Txn(false).Get(rowsTable, keyIndex+"_prefix", prefix)
	must(err)
	for found := all.Next(); found != nil; found = all.Next() {
		rows = append(rows, found.(*row))
	}
	return rows
}

// settle queues a row for removal, if no round needs it.
func (s *store) settle(r *row) {
	if r.held != nil {
		r.expires = r.held.expires
	}
	queue := &s.marks
	if strings.Count(string(r.key), "\x00") == requestFields {
		queue = &s.requests
	}
	switch {
	case r.round != nil && r.queued > 0:
		heap.Remove(queue, r.queued-1)
	case r.round != nil:
	case r.queued > 0:
		heap.Fix(queue, r.queued-1)
	default:
		heap.Push(queue, r)
	}
}

// expire deletes one batch of rows, and reports whether more are due.
func (s *store) expire(now time.Time, limit int, removed func(*row)) (more bool) {
	txn := s.db.Txn(true)
	defer txn.Commit()
	for _, queue := range []*expiries{&s.requests, &s.marks} {
		for n := 0; n < sweepBatch && queue.due(now, limit); n++ {
			r := heap.Pop(queue).(*row)
			must(txn.Delete(rowsTable, r))
			s.rows--
			removed(r)
		}
	}
	return s.requests.due(now, limit) || s.marks.due(now, limit)
}

// expiries is a heap, soonest first.
type expiries []*row

func (e expiries) due(now time.Time, limit int) bool {
	return len(e) > limit || (len(e) > 0 && !now.Before(e[0].expires))
}

func (e expiries) Len() int           { return len(e) }
func (e expiries) Less(i, j int) bool { return e[i].expires.Before(e[j].expires) }

func (e expiries) Swap(i, j int) {
	e[i], e[j] = e[j], e[i]
	e[i].queued, e[j].queued = i+1, j+1
}

func (e *expiries) Push(x any) {
	*e = append(*e, x.(*row))
	x.(*row).queued = len(*e)
}

func (e *expiries) Pop() any {
	last := len(*e) - 1
	r := (*e)[last]
	(*e)[last], *e, r.queued = nil, (*e)[:last], 0
	return r
}
