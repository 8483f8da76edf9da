package main

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
)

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
