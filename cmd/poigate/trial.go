package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

func trialCommands() []*cobra.Command {
	return []*cobra.Command{replayCommand(), preflightCommand(), locateCommand()}
}

// untilInterrupted lets a command finish up after one signal. A second one ends it.
func untilInterrupted(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// captureFile is a capture that knows how much of it has been read.
type captureFile struct {
	*os.File
	name string
	// size is 0 for a pipe, which is live.
	size int64
	live bool
	read atomic.Int64
}

// openCapture takes "-" for standard input.
func openCapture(path string) (c *captureFile, err error) {
	c = &captureFile{File: os.Stdin, name: "standard input"}
	if path != "-" {
		c.name = path
		if c.File, err = os.Open(path); err != nil {
			return nil, err
		}
	}
	info, err := c.Stat()
	switch {
	case err != nil:
	case info.IsDir():
		err = fmt.Errorf("%s is a folder: name one capture, or join several with mergecap", path)
	case isTerminal(c.File):
		err = errors.New("standard input is a terminal: pipe a capture in, as with tcpdump -U -w - | poigate replay -")
	case info.Mode().IsRegular():
		c.size = info.Size()
	default:
		c.live = true
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *captureFile) Read(p []byte) (int, error) {
	n, err := c.File.Read(p)
	c.read.Add(int64(n))
	return n, err
}

func (c *captureFile) progress() string {
	const megabyte = 1e6
	read := c.read.Load()
	if c.size == 0 {
		return fmt.Sprintf("%.1f MB read", float64(read)/megabyte)
	}
	return fmt.Sprintf("%d%% of %.0f MB", min(100, 100*read/c.size), float64(c.size)/megabyte)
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
