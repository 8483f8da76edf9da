package sim

import (
	"context"
	"net"
	"sync"

	"github.com/poigate/poigate/tunnels"
)

// Link carries TCP connections to an address, and can be cut. While it is cut
// nothing passes and nothing is lost, as in a partition that TCP outlasts.
type Link struct {
	cut      sync.RWMutex
	listener net.Listener
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// NewLink listens at one address and relays to another.
func NewLink(from, to string) (*Link, error) {
	listener, err := tunnels.Listen(from)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	l := &Link{listener: listener, stop: stop}
	l.running.Go(func() {
		for ctx.Err() == nil {
			near, err := listener.Accept()
			if err != nil {
				continue
			}
			far, err := tunnels.TCP{Address: to}.Dial(ctx)
			if err != nil {
				_ = near.Close()
				continue
			}
			l.running.Go(func() { l.relay(ctx, near, far) })
			l.running.Go(func() { l.relay(ctx, far, near) })
		}
	})
	return l, nil
}

func (l *Link) relay(ctx context.Context, to, from net.Conn) {
	hangUp := func() { _, _ = to.Close(), from.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	for buffer := make([]byte, 16<<10); ; {
		n, readErr := from.Read(buffer)
		l.cut.RLock()
		data := buffer[:n]
		l.cut.RUnlock()
		if _, err := to.Write(data); err != nil || readErr != nil {
			return
		}
	}
}

// Cut stops all traffic until heal is called, which must be before Close.
func (l *Link) Cut() (heal func()) {
	l.cut.Lock()
	return sync.OnceFunc(l.cut.Unlock)
}

// Close ends the link and its connections.
func (l *Link) Close() {
	l.stop()
	_ = l.listener.Close()
	l.running.Wait()
}
