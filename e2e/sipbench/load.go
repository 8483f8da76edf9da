//go:build linux

package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
)

const (
	// window is how many INVITEs of a flood are unanswered at a time.
	window = 16
	// lostAfter is T1, when a core would send the INVITE again.
	lostAfter = 500 * time.Millisecond

	offer = "v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\ns=-\r\nc=IN IP4 192.0.2.9\r\nt=0 0\r\nm=audio 49170 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n"
)

// core sends each INVITE from a new caller, and acknowledges each 300.
type core struct {
	net.Conn
	world   *world
	buffer  []byte
	waiting map[int]bool
}

func (w *world) dial(address string) (*core, error) {
	conn, err := net.Dial("udp", address)
	return &core{conn, w, make([]byte, 4096), map[int]bool{}}, err
}

func (c *core) head(method string, n int) []byte {
	return fmt.Appendf(nil, "%[1]s sip:911@ims.example SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bK%[3]d\r\nMax-Forwards: 70\r\n"+
		"From: <sip:anonymous@anonymous.invalid>;tag=%[3]d\r\nCall-ID: %[3]d\r\nCSeq: 1 %[1]s\r\n", method, c.LocalAddr(), n)
}

func (c *core) nextInvite() []byte {
	c.world.calls++
	c.waiting[c.world.calls] = true
	return fmt.Appendf(c.head("INVITE", c.world.calls), "To: <sip:911@ims.example>\r\nContact: <sip:%s>\r\nP-Asserted-Identity: <tel:+1%s>\r\n"+
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=%s\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s",
		c.LocalAddr(), proc.Caller(c.world.calls), cell, len(offer), offer)
}

func header(message []byte, name string) []byte {
	_, rest, _ := bytes.Cut(message, []byte("\r\n"+name+": "))
	value, _, _ := bytes.Cut(rest, []byte("\r\n"))
	return value
}

// await returns when the 300 to a waiting INVITE came. If none does in time, it gives them all up.
func (c *core) await() (at time.Time, lost int, err error) {
	for _ = c.SetReadDeadline(time.Now().Add(lostAfter)); ; {
		size, err := c.Read(c.buffer)
		at, response := time.Now(), c.buffer[:max(size, 0)]
		if errors.Is(err, os.ErrDeadlineExceeded) {
			defer clear(c.waiting)
			return at, len(c.waiting), nil
		}
		if err != nil || !bytes.HasPrefix(response, []byte("SIP/2.0 300")) || !bytes.Contains(header(response, "Contact"), []byte("Geolocation=")) {
			return at, 0, errors.Join(err, fmt.Errorf("want a 300 with a location URI, not %q", response))
		}
		if n, _ := strconv.Atoi(string(header(response, "Call-ID"))); c.waiting[n] {
			delete(c.waiting, n)
			_, err = c.Write(fmt.Appendf(c.head("ACK", n), "To: %s\r\nContent-Length: 0\r\n\r\n", header(response, "To")))
			return at, 0, err
		}
	}
}

// paced returns the microseconds to each 300, with one INVITE unanswered at a time.
func (w *world) paced(address string, rate int, lasts time.Duration) (times []float64, lost int, err error) {
	c, err := w.dial(address)
	if err != nil {
		return nil, 0, err
	}
	defer func() { _ = c.Close() }()
	ticks := time.NewTicker(time.Second / time.Duration(rate))
	defer ticks.Stop()
	for end := time.Now().Add(lasts); time.Now().Before(end); <-ticks.C {
		invite := c.nextInvite()
		start := time.Now()
		if _, err := c.Write(invite); err != nil {
			return nil, 0, err
		}
		at, missed, err := c.await()
		if lost += missed; err != nil {
			return nil, 0, err
		} else if missed == 0 {
			times = append(times, float64(at.Sub(start).Nanoseconds())/1000)
		}
	}
	if times == nil {
		return nil, lost, errors.New("no INVITE was answered by " + address)
	}
	return times, lost, nil
}

func (w *world) flood(address string, lasts time.Duration) (answered, lost int, err error) {
	c, err := w.dial(address)
	if err != nil {
		return 0, 0, err
	}
	defer func() { _ = c.Close() }()
	for end := time.Now().Add(lasts); time.Now().Before(end) || len(c.waiting) > 0; {
		for time.Now().Before(end) && len(c.waiting) < window {
			if _, err := c.Write(c.nextInvite()); err != nil {
				return 0, 0, err
			}
		}
		if len(c.waiting) == 0 {
			break
		}
		_, missed, err := c.await()
		if lost += missed; err != nil {
			return 0, 0, err
		} else if missed == 0 {
			answered++
		}
	}
	return answered, lost, nil
}
