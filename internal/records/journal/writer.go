package journal

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/status"
)

const (
	// writeEvery bounds what kill -9 can lose.
	writeEvery = 250 * time.Millisecond
	// maxPending is the bytes that wait for the disk. A record is its messages, and about recordSize.
	maxPending, recordSize = 16 << 20, 1536
	// roomForLooks is kept beyond maxPending, so that a surge of calls hides no look.
	roomForLooks = 2 << 20
	// writeBatch bounds one transaction, and so the room that it needs.
	writeBatch = 500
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
	rejections               *rate.Limiter
	filling, closing, closed chan struct{}

	// file belongs to the writing goroutine. It is nil while it cannot be opened.
	file *file

	mu          sync.Mutex
	pending     []*gateway.Record
	pendingSize int
	state       status.Journal
	faulted     time.Time
}

// NewWriter starts a journal. A file that cannot be opened stops nothing: it
// shows in Status, and is tried again.
func NewWriter(path string, eraseAfter time.Duration, log *slog.Logger) *Writer {
	w := &Writer{path: path, log: log, rejections: rate.NewLimiter(1, 100), filling: make(chan struct{}, 1), closing: make(chan struct{}), closed: make(chan struct{})}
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
	size, room := recordSize+len(r.Received)+len(r.Sent), maxPending
	for i := range r.Legs {
		size += len(r.Legs[i].Sent) + len(r.Legs[i].Received)
	}
	if r.Kind == Lookup {
		room += roomForLooks
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.pendingSize+size > room {
		w.state.Dropped, w.state.Fault, w.faulted = w.state.Dropped+1, "the disk is not keeping up", time.Now()
		return
	}
	w.pending, w.pendingSize = append(w.pending, r), w.pendingSize+size
	if w.pendingSize > maxPending/4 {
		select {
		case w.filling <- struct{}{}:
		default:
		}
	}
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
		case <-w.filling:
		case <-w.closing:
			if w.flush(); w.file != nil {
				_ = w.file.db.Close()
			}
			return
		}
	}
}

func (w *Writer) flush() {
	w.mu.Lock()
	batch := w.pending
	w.pending, w.pendingSize = nil, 0
	w.mu.Unlock()

	ctx := context.Background()
	err := w.open(ctx)
	for part := range slices.Chunk(batch, writeBatch) {
		if err == nil {
			err = w.write(ctx, part)
		}
		w.mu.Lock()
		if err == nil {
			w.state.Written += uint64(len(part))
		} else {
			w.state.Dropped += uint64(len(part))
		}
		w.mu.Unlock()
	}
	w.fault(err)
	if w.file != nil {
		w.fault(w.file.erase(ctx, time.Now(), time.Duration(w.eraseAfter.Load())))
	}
}

func (w *Writer) fault(err error) {
	if err != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.state.Fault, w.faulted = err.Error(), time.Now()
	}
}

// open makes sure that the file in hand is the one at the journal's path.
func (w *Writer) open(ctx context.Context) (err error) {
	if w.file != nil {
		gone := w.file.gone()
		if gone == "" {
			return nil
		}
		w.file.abandon(ctx)
		w.log.Warn("journal opened again", "cause", gone+" was deleted, moved or replaced")
		w.fault(fmt.Errorf("%s was deleted, moved or replaced while in use: earlier records may be missing", gone))
	}
	w.file, err = openFile(ctx, w.path)
	return err
}

func (w *Writer) write(ctx context.Context, batch []*gateway.Record) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			w.log.Error("panic", "during", "writing the journal", "fault", fault)
			err = fmt.Errorf("panic: %v", fault)
		}
	}()
	entries := make([]Entry, len(batch))
	for i, r := range batch {
		entries[i] = entryOf(r)
	}
	return w.file.add(ctx, entries)
}
