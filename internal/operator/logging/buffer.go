// Package logging writes the log without ever making a caller wait for it.
package logging

import (
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxBuffered = 8 << 20
	// gather is how long lines collect before they are written together.
	gather = 50 * time.Millisecond
	// flushWithin is how long a blocked reader may delay the program's exit.
	flushWithin = 2 * time.Second
)

// Buffer is a writer that never blocks. When its reader is too far behind it
// drops whole lines, and counts them.
type Buffer struct {
	dropped atomic.Uint64
	wake    chan struct{}
	closing chan struct{}
	closed  chan struct{}

	mu      sync.Mutex
	pending []byte
	lines   uint64
}

// NewBuffer starts copying to out.
func NewBuffer(out io.Writer) *Buffer {
	b := &Buffer{wake: make(chan struct{}, 1), closing: make(chan struct{}), closed: make(chan struct{})}
	go b.copyTo(out)
	return b
}

// Write takes one line.
func (b *Buffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.pending)+len(line) > maxBuffered {
		b.dropped.Add(1)
		return len(line), nil
	}
	if b.pending, b.lines = append(b.pending, line...), b.lines+1; b.lines == 1 {
		select {
		case b.wake <- struct{}{}:
		default:
		}
	}
	return len(line), nil
}

// Dropped counts the lines that were lost.
func (b *Buffer) Dropped() uint64 { return b.dropped.Load() }

func (b *Buffer) copyTo(out io.Writer) {
	defer close(b.closed)
	var batch []byte
	for last := false; !last; {
		select {
		case <-b.wake:
			time.Sleep(gather)
		case <-b.closing:
			last = true
		}
		b.mu.Lock()
		lines := b.lines
		batch, b.pending, b.lines = b.pending, batch[:0], 0
		b.mu.Unlock()
		if lines == 0 {
			continue
		}
		if _, err := out.Write(batch); err != nil {
			b.dropped.Add(lines)
		}
	}
}

// Close writes what is left, if the reader takes it soon.
func (b *Buffer) Close() {
	close(b.closing)
	select {
	case <-b.closed:
	case <-time.After(flushWithin):
	}
}
