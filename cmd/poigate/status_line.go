package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// statusLine says how far a long command has come. A terminal has it as its
// last line, which is rewritten; a log gets a line when it has changed.
type statusLine struct {
	to       io.Writer
	terminal bool
	stop     func()

	mu    sync.Mutex
	shown string
}

// showStatus shows what text returns, until stop is called.
func showStatus(to io.Writer, text func() string) *statusLine {
	s, every := &statusLine{to: to, terminal: isTerminal(to)}, 2*time.Second
	if s.terminal {
		every = 250 * time.Millisecond
	}
	done, ticker := make(chan struct{}), time.NewTicker(every)
	var running sync.WaitGroup
	running.Go(func() {
		for {
			select {
			case <-ticker.C:
				s.show(text())
			case <-done:
				return
			}
		}
	})
	s.stop = sync.OnceFunc(func() {
		ticker.Stop()
		close(done)
		running.Wait()
		s.erase()
	})
	return s
}

func (s *statusLine) show(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if text == s.shown {
		return
	}
	if s.erase(); s.terminal {
		if width, _, err := term.GetSize(int(s.to.(*os.File).Fd())); err == nil && width > 1 {
			text = text[:min(len(text), width-1)] // a line that wraps cannot be erased
		}
		_, _ = io.WriteString(s.to, text)
	} else {
		_, _ = fmt.Fprintln(s.to, text)
	}
	s.shown = text
}

func (s *statusLine) erase() {
	if s.terminal && s.shown != "" {
		_, _ = io.WriteString(s.to, "\r\x1b[K")
		s.shown = ""
	}
}

// above returns a writer whose lines go above the status.
func (s *statusLine) above(w io.Writer) io.Writer {
	if !isTerminal(w) {
		return w
	}
	return aboveStatus{s, w}
}

type aboveStatus struct {
	*statusLine
	out io.Writer
}

func (a aboveStatus) Write(p []byte) (int, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.erase()
	return a.out.Write(p)
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func sameFile(a, b io.Writer) bool {
	first, firstOK := a.(*os.File)
	second, secondOK := b.(*os.File)
	if !firstOK || !secondOK {
		return false
	}
	one, _ := first.Stat()
	other, _ := second.Stat()
	return os.SameFile(one, other)
}
