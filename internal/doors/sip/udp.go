package sip

import (
	"bytes"
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/poigate/poigate/internal/limits/share"
)

const (
	// safeDatagram is the size that RFC 3261 18.1.1 trusts an unknown path with.
	safeDatagram = 1300
	// maxQueuedBytes is shared by the peers whose datagrams wait to be answered.
	maxQueuedBytes = 4 << 20
	// leastCharge is what the smallest datagram counts as, which bounds a queue's length.
	leastCharge = 1 << 10
	// strangersAnswered is how many datagrams a second are read from sources that no peer has.
	strangersAnswered = 200
)

// Socket is a UDP socket.
type Socket struct{ conn *net.UDPConn }

// ListenUDP opens a socket, which must then be served or closed.
func ListenUDP(address string) (*Socket, error) {
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		return nil, err
	}
	socket := &Socket{conn.(*net.UDPConn)}
	_ = socket.conn.SetReadBuffer(maxQueuedBytes) // the system may allow less
	return socket, nil
}

// Close closes a socket that was never served.
func (k *Socket) Close() { _ = k.conn.Close() }

// ServeUDP reads a socket in the background, until Retire or Close.
func (s *Server) ServeUDP(k *Socket) {
	s.readers.Go(func() {
		defer k.Close()
		defer context.AfterFunc(s.closing, func() { _ = k.conn.SetReadDeadline(s.closeBy) })()
		s.readDatagrams(k)
	})
}

// Retire ends a socket in the background, once its subscribers have been told.
func (s *Server) Retire(k *Socket) {
	s.readers.Go(func() {
		s.dismiss(func(f *flow) bool { return f.socket == k })
		_ = k.conn.SetReadDeadline(time.Now().Add(lastCall))
	})
}

type datagram struct {
	*flow
	data []byte
}

// readDatagrams only sorts them by sender, which is far quicker than answering,
// so that one peer's flood fills its own queue and not the socket's.
func (s *Server) readDatagrams(k *Socket) {
	queues, strangers := map[share.Tenant]chan datagram{}, rate.NewLimiter(strangersAnswered, strangersAnswered)
	var answering sync.WaitGroup
	defer func() {
		for _, queue := range queues {
			close(queue)
		}
		answering.Wait()
	}()
	for buffer := make([]byte, maxMessage); ; {
		n, from, err := k.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		data := bytes.TrimLeft(buffer[:max(n, 0)], "\r\n\x00")
		if len(data) == 0 { // a keep-alive
			continue
		}
		f := &flow{transport: overUDP, remote: unmapped(from), socket: k}
		tenant := s.settings.Load().tenantOf(f)
		if tenant.Kind == share.Stranger && !strangers.Allow() {
			continue
		}
		if !s.queued.Take(tenant, max(len(data), leastCharge)) {
			continue // the sender repeats it
		}
		if queues[tenant] == nil {
			queue := make(chan datagram, maxQueuedBytes/leastCharge)
			queues[tenant] = queue
			answering.Go(func() {
				for d := range queue {
					s.receiveDatagram(d)
					s.queued.Give(tenant, max(len(d.data), leastCharge))
				}
			})
		}
		queues[tenant] <- datagram{f, bytes.Clone(data)}
	}
}

func (s *Server) receiveDatagram(d datagram) {
	defer s.survive()
	message, err := parser.ParseSIP(d.data)
	s.receive(d.flow, message, len(d.data), err)
}
