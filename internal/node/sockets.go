package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/tunnels"
)

// service is what a socket is for.
type service string

const (
	mlpService     service = "listeners"
	adminService   service = "admin"
	handsetService service = "handset"
	heldService    service = "held"
)

// maxConnections keeps the services that carry no calls from using up the descriptors that calls need.
var maxConnections = map[service]int{adminService: 100, handsetService: 500}

// kernelBuffer is for each direction of a connection. Linux doubles it, for its own overhead.
const kernelBuffer = 16 << 10

// port is one listener as a configuration wants it.
type port struct {
	service service
	address config.Address
	tls     *tls.Config
	// handler is nil for MLP, which serve takes instead.
	handler http.Handler
	serve   func(net.Listener)
}

// sockets are the listeners. A reload keeps those whose address stays.
type sockets struct {
	log       *slog.Logger
	inherited []*net.TCPListener
	open      map[config.Address]*socket
	ending    sync.WaitGroup
	// callers has the connections of the ports that carry calls.
	callers func() *share.Crowd
}

type socket struct {
	*tunnels.Listener
	service service
	tls     atomic.Pointer[tls.Config]
	handler atomic.Pointer[http.Handler]
	// server is nil for MLP.
	server *http.Server
	// accepting is closed when the socket has taken its last connection.
	accepting chan struct{}
}

// Accept puts TLS over the counting of bytes, so that a handshake counts too.
func (s *socket) Accept() (net.Conn, error) {
	conn, err := s.Listener.Accept()
	if err != nil {
		return nil, err
	}
	if config := s.tls.Load(); config != nil {
		return tls.Server(share.Wrap(conn), config), nil
	}
	return share.Wrap(conn), nil
}

func newSockets(inherited []*net.TCPListener, log *slog.Logger) *sockets {
	return &sockets{log: log, inherited: slices.Clone(inherited), open: map[config.Address]*socket{}}
}

func (ss *sockets) prepare(c *change, ports []port) {
	next := map[config.Address]*socket{}
	for _, p := range ports {
		s, kept := ss.open[p.address]
		if kept && s.service != p.service {
			c.fail(fmt.Errorf("%s is in use for %s; giving it to %s needs a restart", p.address, s.service, p.service))
			return
		}
		if !kept {
			listener, err := ss.listen(p.address)
			if err != nil {
				c.fail(fmt.Errorf("%s: %w", p.service, err))
				return
			}
			s = &socket{Listener: listener, service: p.service, accepting: make(chan struct{})}
			c.onUndo(func() { _ = listener.Close() })
		}
		next[p.address] = s
		c.onCommit(func() {
			s.tls.Store(p.tls)
			if s.handler.Store(&p.handler); !kept {
				ss.start(s, p)
			}
		})
	}
	c.onCommit(func() {
		for address, s := range ss.open {
			if next[address] == nil {
				ss.end(s)
			}
		}
		ss.open = next
	})
}

func (ss *sockets) listen(address config.Address) (*tunnels.Listener, error) {
	wanted, err := net.ResolveTCPAddr("tcp", string(address))
	if err != nil {
		return nil, err
	}
	everywhere := func(ip net.IP) bool { return ip == nil || ip.IsUnspecified() }
	for i, tcp := range ss.inherited {
		if has := tcp.Addr().(*net.TCPAddr); has.Port == wanted.Port && (has.IP.Equal(wanted.IP) || (everywhere(has.IP) && everywhere(wanted.IP))) {
			ss.inherited = slices.Delete(ss.inherited, i, i+1)
			return tunnels.Adopt(tcp), nil
		}
	}
	return tunnels.Listen(string(address))
}

func (ss *sockets) start(s *socket, p port) {
	if p.service != adminService {
		_ = s.LimitBuffers(kernelBuffer) // it serves as well without
	}
	serve := p.serve
	if p.handler != nil {
		s.server = &http.Server{
			Handler:     http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*s.handler.Load()).ServeHTTP(w, r) }),
			ReadTimeout: 5 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: 5 * time.Second, MaxHeaderBytes: 16 << 10,
			ErrorLog: slog.NewLogLogger(ss.log.With("service", p.service).Handler(), slog.LevelWarn),
		}
		ss.govern(s)
		serve = func(l net.Listener) { _ = s.server.Serve(finishing{l}) }
	}
	go func() {
		defer close(s.accepting)
		serve(s)
	}()
	ss.log.Info("listening", "service", p.service, "address", p.address, "tls", p.tls != nil)
}

func (ss *sockets) govern(s *socket) {
	if s.service == heldService {
		ss.callers().Govern(s.server, share.Tenant{Kind: share.HELDClient})
		return
	}
	crowd, most := &share.Crowd{}, maxConnections[s.service]
	crowd.SetLimits(most, most*(share.ConnCost+share.HTTPCost+share.TLSCost))
	crowd.Govern(s.server, share.Tenant{Kind: share.Stranger})
}

// finishing makes net/http stop at a listener's deadline, which it would take for a passing fault.
type finishing struct{ net.Listener }

func (f finishing) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, net.ErrClosed
	}
	return conn, err
}

// end stops a socket accepting. What it has accepted is still answered.
func (ss *sockets) end(s *socket) {
	s.Finish()
	<-s.accepting
	_ = s.Close()
	if s.server != nil {
		ss.ending.Go(func() {
			ctx, cancel := context.WithTimeout(context.Background(), retireAfter)
			defer cancel()
			if s.server.Shutdown(ctx) != nil {
				_ = s.server.Close()
			}
		})
	}
}

// drain ends every socket but the admin port, which goes on saying "not ready".
func (ss *sockets) drain() {
	for address, s := range ss.open {
		if s.service != adminService {
			ss.end(s)
			delete(ss.open, address)
		}
	}
	ss.ending.Wait()
}

func (ss *sockets) close() {
	ss.drain()
	for _, s := range ss.open {
		_ = s.server.Close()
		<-s.accepting
	}
	for _, tcp := range ss.inherited {
		_ = tcp.Close()
	}
}
