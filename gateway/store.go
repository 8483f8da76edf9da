package gateway

import (
	"container/heap"
	"time"

	"github.com/hashicorp/go-memdb"
)

const (
	rowsTable = "rows"
	keyIndex  = "id"
	// sweepBatch bounds how long the sweeper keeps calls from the table.
	sweepBatch = 128
)

// store is the rows, in go-memdb, and the order in which they expire. Reads
// need no lock; the table serialises writes.
type store struct {
	db    *memdb.MemDB
	rows  int
	queue expiries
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

func find(txn *memdb.Txn, k key) *row {
	found, err := txn.First(rowsTable, keyIndex, k)
	must(err)
	r, _ := found.(*row)
	return r
}

// get returns a copy of a row, or an empty one with that key.
func (s *store) get(k key) row {
	if r := find(s.db.Txn(false), k); r != nil {
		return *r
	}
	return row{key: k}
}

func (s *store) under(prefix key) (rows []row) {
	all, err := s.db.Txn(false).Get(rowsTable, keyIndex+"_prefix", prefix)
	must(err)
	for found := all.Next(); found != nil; found = all.Next() {
		rows = append(rows, *found.(*row))
	}
	return rows
}

// put stores a row, or deletes it if it has nothing left to say.
func (s *store) put(r *row) {
	if r.held != nil {
		r.expires = r.held.expires
	}
	txn := s.db.Txn(true)
	defer txn.Commit()
	old := find(txn, r.key)
	if r.round == nil && r.expires.IsZero() {
		if old != nil {
			s.delete(txn, old)
		}
		return
	}
	if old == nil {
		s.rows++
	}
	if r.round == nil && (old == nil || old.round != nil || !old.expires.Equal(r.expires)) {
		heap.Push(&s.queue, expiry{r.key, r.expires})
	}
	must(txn.Insert(rowsTable, r))
}

func (s *store) delete(txn *memdb.Txn, r *row) {
	must(txn.Delete(rowsTable, r))
	s.rows--
}

// expire deletes one batch of rows, and reports whether more are due.
func (s *store) expire(now time.Time, limit int, removed func(*row)) (more bool) {
	due := func() bool { return len(s.queue) > limit || (len(s.queue) > 0 && !now.Before(s.queue[0].at)) }
	if !due() {
		return false
	}
	txn := s.db.Txn(true)
	defer txn.Commit()
	for n := 0; n < sweepBatch && due(); n++ {
		next := heap.Pop(&s.queue).(expiry)
		// A row that has changed since is in the queue again, or will be when its round ends.
		if r := find(txn, next.key); r != nil && r.round == nil && r.expires.Equal(next.at) {
			s.delete(txn, r)
			removed(r)
		}
	}
	return due()
}

type expiry struct {
	key key
	at  time.Time
}

// expiries is a heap, soonest first.
type expiries []expiry

func (e expiries) Len() int           { return len(e) }
func (e expiries) Less(i, j int) bool { return e[i].at.Before(e[j].at) }
func (e expiries) Swap(i, j int)      { e[i], e[j] = e[j], e[i] }
func (e *expiries) Push(x any)        { *e = append(*e, x.(expiry)) }

func (e *expiries) Pop() any {
	last := &(*e)[len(*e)-1]
	popped := *last
	*last, *e = expiry{}, (*e)[:len(*e)-1]
	return popped
}
