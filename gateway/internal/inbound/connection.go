package inbound

import (
	"container/list"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// maxPipelined is how many requests one connection may have unanswered.
const maxPipelined = 256

// connection is one that an ALI or a GMLC opened.
type connection struct {
	server   *Server
	conn     net.Conn
	listener string
	handler  Handler
	peer     policy.Peer
	since    time.Time

	// entry and resting are guarded by Server.mu.
	entry   *list.Element
	resting bool

	// requests have been read; open of them are not yet through with the connection.
	requests, open atomic.Int32
	exchanges      sync.WaitGroup

	writing sync.Mutex
	written atomic.Int64

	// reset is set before ended is closed, when reading stops.
	reset bool
	ended chan struct{}
}

func (c *connection) serve() {
	defer c.server.remove(c)
	if last, x := c.readRequests(); x != nil {
		last.Run(x)
	}
	c.exchanges.Wait()
	_ = c.socket().Close()
}

// readRequests starts each request of a kept-alive connection as it comes. It
// returns the one that ends the connection, if there is one, to be run without
// a goroutine or a buffer of its own.
func (c *connection) readRequests() (Job, *Exchange) {
	_ = c.conn.SetDeadline(time.Now().Add(requestWithin))
	if !c.handshake() {
		return nil, nil
	}
	reader := wire.NewReader(c.conn)
	defer reader.Release()
	var turn <-chan struct{}
	var unanswered chan struct{}
	for {
		draining, err := c.await(reader)
		if err != nil {
			c.end(err)
			return nil, nil
		}
		request, err := reader.Request(func() {
			if c.open.Load() == 0 { // or it would be taken for an earlier request's answer
				_, _ = io.WriteString(c, wire.Continue)
			}
		})
		x := &Exchange{connection: c, number: c.requests.Add(1), turn: turn, last: true}
		c.open.Add(1)
		if err != nil {
			return c.handler.Unreadable(c.peer, err), x
		}
		j := c.handler.Open(c.peer, request)
		alive, outOfOrder := j.Keeps()
		if request.Last || draining || !alive {
			return j, x
		}
		if unanswered == nil {
			unanswered = make(chan struct{}, maxPipelined)
		}
		unanswered <- struct{}{}
		x.last, x.outOfOrder, x.unanswered = false, outOfOrder, unanswered
		x.passed = make(chan struct{})
		turn = x.passed
		c.exchanges.Go(func() { j.Run(x) })
	}
}

func (c *connection) handshake() bool {
	secure, ok := c.conn.(*tls.Conn)
	if !ok {
		return true
	}
	if err := secure.Handshake(); err != nil {
		if !errors.Is(err, io.EOF) {
			c.server.Log.Warn("TLS handshake failed", "listener", c.listener, "from", c.peer.Addr, "error", err)
		}
		return false
	}
	state := secure.ConnectionState()
	c.peer.Names = tunnels.PeerNames(&state)
	return true
}

// await waits for the first byte of a request.
func (c *connection) await(reader *wire.Reader) (draining bool, err error) {
	all := c.server
	if c.requests.Load() == 0 {
		err = reader.Wait()
		return all.rest(c, false), err
	}
	_ = c.conn.SetReadDeadline(time.Now().Add(idleWithin))
	all.rest(c, true)
	err = reader.Wait()
	draining = all.rest(c, false)
	_ = c.conn.SetReadDeadline(time.Now().Add(requestWithin))
	return draining, err
}

// Write writes a whole response, and counts it.
func (c *connection) Write(response []byte) (int, error) {
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeWithin))
	c.written.Add(int64(len(response)))
	n, err := c.conn.Write(response)
	if err != nil {
		c.closeWrite() // whatever followed half an answer would be misread
	}
	return n, err
}

// write returns how many bytes the connection has been given in all.
func (c *connection) write(status int, last bool, body []byte) (through int64, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	err = wire.Respond(c, status, last, body)
	return c.written.Load(), err
}

func (c *connection) socket() net.Conn {
	if secure, ok := c.conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return c.conn
}

// closeWrite sends no TLS alert. A client that left one unread would reset the
// connection, and seem not to have taken its answer.
func (c *connection) closeWrite() {
	if half, ok := c.socket().(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
}

func (c *connection) end(err error) {
	c.reset = errors.Is(err, syscall.ECONNRESET)
	close(c.ended)
}
