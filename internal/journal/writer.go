package journal

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/status"
)

const (
	// writeEvery bounds what kill -9 can lose.
	writeEvery = 250 * time.Millisecond
	maxPending = 10000
	eraseEvery = time.Minute
	eraseBatch = 2000
	// closeWithin is how long a stuck disk may delay the program's exit.
	closeWithin = 5 * time.Second
	// faultLasts keeps the alarm up after a loss, long enough to be seen.
	faultLasts = time.Minute
)

// Writer implements gateway.Recorder.
type Writer struct {
	path       string
	log        *slog.Logger
	eraseAfter atomic.Int64
	// rejections limits what strangers can put on the disk.
	rejections      *rate.Limiter
	closing, closed chan struct{}

	// These belong to the writing goroutine.
	db         *sql.DB
	lastErased time.Time

	mu      sync.Mutex
	pending []*gateway.Record
	state   status.Journal
	faulted time.Time
}

// NewWriter starts a journal. A file that cannot be opened stops nothing: it
// shows in Status, and is tried again.
func NewWriter(path string, eraseAfter time.Duration, log *slog.Logger) *Writer {
	w := &Writer{path: path, log: log, rejections: rate.NewLimiter(1, 100), closing: make(chan struct{}), closed: make(chan struct{})}
	w.SetEraseAfter(eraseAfter)
	go w.run()
	return w
}

// SetEraseAfter sets how long numbers, places and messages are kept.
func (w *Writer) SetEraseAfter(d time.Duration) { w.eraseAfter.Store(int64(d)) }

// Record implements gateway.Recorder.
func (w *Writer) Record(r *gateway.Record) {
	if r.Kind == gateway.Heartbeat || r.Kind == gateway.Receipt || (r.Kind == gateway.Rejected && !w.rejections.Allow()) {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.pending) >= maxPending {
		w.state.Dropped, w.state.Fault, w.faulted = w.state.Dropped+1, "the disk is not keeping up", time.Now()
		return
	}
	w.pending = append(w.pending, r)
}

// Status returns the counts, and the cause of any recent loss.
func (w *Writer) Status() *status.Journal {
	w.mu.Lock()
	defer w.mu.Unlock()
	state := w.state
	if time.Since(w.faulted) > faultLasts {
		state.Fault = ""
	}
	return &state
}

// Close writes what is pending.
func (w *Writer) Close() {
	close(w.closing)
	select {
	case <-w.closed:
	case <-time.After(closeWithin):
	}
}

func (w *Writer) run() {
	defer close(w.closed)
	ticker := time.NewTicker(writeEvery)
	defer ticker.Stop()
	for {
		w.flush()
		select {
		case <-ticker.C:
		case <-w.closing:
			if w.flush(); w.db != nil {
				_ = w.db.Close()
			}
			return
		}
	}
}

func (w *Writer) flush() {
	w.mu.Lock()
	batch := w.pending
	w.pending = nil
	w.mu.Unlock()

	ctx := context.Background()
	err := w.write(ctx, batch)
	var eraseErr error
	if w.db != nil { // even on a full disk, where erasing is what makes room
		eraseErr = w.erase(ctx)
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		w.state.Written, err = w.state.Written+uint64(len(batch)), eraseErr
	} else {
		w.state.Dropped += uint64(len(batch))
	}
	if err != nil {
		w.state.Fault, w.faulted = err.Error(), time.Now()
	}
}

func (w *Writer) write(ctx context.Context, batch []*gateway.Record) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			w.log.Error("panic", "during", "writing the journal", "fault", fault)
			err = fmt.Errorf("panic: %v", fault)
		}
	}()
	if w.db == nil {
		if w.db, err = openForWriting(ctx, w.path, migrations); err != nil {
			return err
		}
	}
	if len(batch) == 0 {
		return nil
	}
	return inTransaction(ctx, w.db, func(tx *sql.Tx) error { return insert(ctx, tx, batch) })
}

func insert(ctx context.Context, tx *sql.Tx, batch []*gateway.Record) error {
	figures, err := tx.PrepareContext(ctx, "INSERT INTO figures ("+figureColumns+") VALUES (NULL,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)")
	if err != nil {
		return err
	}
	defer func() { _ = figures.Close() }()
	stories, err := tx.PrepareContext(ctx, "INSERT INTO stories VALUES (last_insert_rowid(),?,?,?)")
	if err != nil {
		return err
	}
	defer func() { _ = stories.Close() }()
	for _, record := range batch {
		e := entryOf(record)
		story, err := json.Marshal(e.Story)
		if err != nil {
			return err
		}
		if _, err := figures.ExecContext(ctx, e.Start.UnixMilli(), e.Elapsed.Milliseconds(), string(e.Kind), e.Client, e.WSP, e.ESRD, e.PSAP, e.AreaClass,
			string(e.LocType), string(e.Via), int64(e.Twin), int64(e.Resid), int64(e.Radius), string(e.Source), string(e.Validation), e.Taken); err != nil {
			return err
		}
		if _, err := stories.ExecContext(ctx, string(e.Number), string(story), strings.Join(e.Story.messages, separator)); err != nil {
			return err
		}
	}
	return nil
}

// erase deletes one batch of old stories. SQLite overwrites them in the file,
// and the checkpoint then empties the log that also has them.
func (w *Writer) erase(ctx context.Context) error {
	after := time.Duration(w.eraseAfter.Load())
	if time.Since(w.lastErased) < min(eraseEvery, after/2) {
		return nil
	}
	result, err := w.db.ExecContext(ctx, `DELETE FROM stories WHERE id IN (
		SELECT id FROM (SELECT id FROM stories ORDER BY id LIMIT ?) JOIN figures USING (id) WHERE start < ?)`,
		eraseBatch, time.Now().Add(-after).UnixMilli())
	if err != nil {
		w.lastErased = time.Now()
		return err
	}
	erased, _ := result.RowsAffected()
	if erased < eraseBatch/2 {
		w.lastErased = time.Now()
	}
	if erased > 0 {
		_, err = w.db.ExecContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)")
	}
	return err
}
