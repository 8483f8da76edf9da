package ask

import (
	"errors"
	"runtime"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const firstRedial, longestRedial = 50 * time.Millisecond, 500 * time.Millisecond

var errNoDialer = errors.New("no transport is configured")

// connect dials again and again until the GMLC is reached, the connect timer
// runs out, or another GMLC has the call.
func (l *leg) connect() error {
	dialer := l.routes.dialers[l.gmlc]
	if dialer == nil {
		return errNoDialer
	}
	for {
		began := time.Now()
		conn, err := dialer.Dial(l.dialling)
		if err == nil {
			_ = conn.SetDeadline(l.asked.Deadline)
			l.conn = conn
			l.onAbandon(func() { _ = conn.SetDeadline(time.Now()) })
			return nil
		}
		if err = l.pauseAfter(err, began); err != nil {
			return err
		}
	}
}

// pauseAfter notes a failure to connect, and waits to dial again. If that is not to be, it returns the cause.
func (l *leg) pauseAfter(err error, began time.Time) error {
	// The timer cutting a redial short is no new cause. A socket can see it before the context does.
	if ends, _ := l.dialling.Deadline(); l.unreached == nil || (l.dialling.Err() == nil && time.Now().Before(ends)) {
		l.unreached = err
	}
	if !errors.Is(l.unreached, tunnels.ErrExhausted) && !l.abandoned.Load() {
		l.carrier.missed(l.GMLC, began, l.unreached)
	}
	if errors.Is(err, tunnels.ErrRejected) {
		return err
	}
	l.pause = min(max(firstRedial, 2*l.pause), longestRedial)
	select {
	case <-time.After(l.pause):
		return nil
	case <-l.redialEnds():
	case <-l.dialling.Done():
	}
	return l.unreached
}

// hangUp lets a GMLC that has answered close first. The side that does keeps
// the port for a minute, and the gateway's ports are the scarce ones.
func (l *leg) hangUp() {
	if l.Outcome == Located {
		runtime.Gosched() // on one processor, the ALI's answer goes first
	}
	if l.conn != nil && l.Answer != (translate.Answer{}) {
		_ = l.conn.SetDeadline(time.Now().Add(100 * time.Millisecond))
		_ = wire.ReadToEnd(l.conn)
	}
	l.close()
}

func (l *leg) close() {
	if l.conn != nil {
		_ = l.conn.Close()
		l.conn = nil
	}
}
