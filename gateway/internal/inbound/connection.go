package inbound

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

const (
	// maxPipelined is how many requests one connection may have unanswered.
	maxPipelined = 256
	// pipelinedCost is what each but the first is counted at, in bytes.
	pipelinedCost = 10 << 10
)

// connection is one that an ALI or a GMLC opened.
type connection struct {
	server *Server
	// conn is member, or TLS over it.
	conn     net.Conn
	member   *share.Conn
	handler  Handler
	peer     policy.Peer
	stranger bool

	// requests have been read; open of them are not yet through with the connection.
	requests, open atomic.Int32
	// users are its reader and its exchanges. The last of them closes it.
	users atomic.Int32

	writing sync.Mutex
	// closing is set for the last answer, which closeWrite follows at once.
	closing bool
	written atomic.Int64

	// reset is set when reading stops. Then ended, which only a kept connection has, is closed.
	reset atomic.Bool
	ended chan struct{}
}

// Work reads the connection to its end.
func (c *connection) Work() {
	c.users.Add(1)
	last := c.readRequests()
	if c.release(); last != nil {
		last.Work()
	}
}

func (c *connection) release() {
	if c.users.Add(-1) == 0 {
		_ = c.member.Close()
		c.server.serving.Done()
	}
}

// readRequests starts each request of a kept-alive connection as it comes. It
// returns the one that ends the connection, if there is one, to be run without
// a goroutine or a buffer of its own.
func (c *connection) readRequests() *Exchange {
	_ = c.conn.SetReadDeadline(time.Now().Add(requestWithin))
	if !c.handshake() {
		return nil
	}
	reader := wire.NewReader(c.conn)
	defer reader.Release()
	var turn <-chan struct{}
	var unanswered chan struct{}
	for {
		err := c.await(reader)
		if err != nil && !errors.Is(err, share.ErrNoRoom) {
			c.end(err)
			return nil
		}
		var request wire.Request
		if err == nil {
			request, err = c.read(reader)
		}
		if c.member.Evicted() {
			c.end(nil)
			return nil
		}
		x := &Exchange{connection: c, number: c.requests.Add(1), turn: turn}
		if x.begin(request, err); x.last {
			return x
		}
		if unanswered == nil {
			unanswered, c.ended = make(chan struct{}, maxPipelined), make(chan struct{})
		}
		unanswered <- struct{}{}
		x.unanswered, x.passed = unanswered, make(chan struct{})
		turn = x.passed
		crew.Go(x)
	}
}

func (c *connection) read(reader *wire.Reader) (wire.Request, error) {
	proceed := func() {
		if c.open.Load() == 0 { // or it would be taken for an earlier request's answer
			_, _ = io.WriteString(c, wire.Continue)
		}
	}
	if c.stranger {
		return reader.Glance(proceed, func() { _ = c.conn.SetReadDeadline(time.Now().Add(glanceWithin)) }, share.SmallRequest)
	}
	return reader.Request(proceed)
}

func (c *connection) handshake() bool {
	secure, ok := c.conn.(*tls.Conn)
	if !ok {
		return true
	}
	_ = c.conn.SetWriteDeadline(time.Now().Add(requestWithin))
	if err := secure.Handshake(); err != nil {
		if !errors.Is(err, io.EOF) && !c.member.Evicted() {
			c.handler.HandshakeFailed(c.peer, err)
		}
		return false
	}
	state := secure.ConnectionState()
	c.peer.Names = tunnels.PeerNames(&state)
	return true
}

// await waits for the first byte of a request.
func (c *connection) await(reader *wire.Reader) error {
	if c.requests.Load() == 0 {
		return reader.Wait()
	}
	_ = c.conn.SetReadDeadline(time.Now().Add(idleWithin))
	c.server.rest(c, true)
	err := reader.Wait()
	c.server.rest(c, false)
	_ = c.conn.SetReadDeadline(time.Now().Add(requestWithin))
	return err
}

// Write writes a whole response, and counts it.
func (c *connection) Write(response []byte) (n int, err error) {
	c.written.Add(int64(len(response)))
	if c.closing && c.conn == c.member {
		if n = writeAheadOfClose(c.socket(), response); n == len(response) {
			return n, nil
		}
	}
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeWithin))
	rest, err := c.conn.Write(response[n:])
	if err != nil {
		c.closeWrite() // whatever followed half an answer would be misread
	}
	return n + rest, err
}

// write returns how many bytes the connection has been given in all.
func (c *connection) write(status int, last bool, body []byte) (through int64, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.closing = last
	err = wire.Respond(c, status, last, body)
	return c.written.Load(), err
}

func (c *connection) socket() net.Conn { return c.member.Conn }

// closeWrite sends no TLS alert. A client that left one unread would reset the
// connection, and seem not to have taken its answer.
func (c *connection) closeWrite() { _ = c.member.CloseWrite() }

func (c *connection) end(err error) {
	if c.reset.Store(errors.Is(err, syscall.ECONNRESET)); c.ended != nil {
		close(c.ended)
	}
}
