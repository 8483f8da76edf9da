package gateway

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

const firstRedial, longestRedial = 50 * time.Millisecond, 500 * time.Millisecond

var (
	errNoDialer = errors.New("no transport is configured")
	errSilent   = errors.New("no answer in time")
)

// leg asks one GMLC. Health is only noted here: it never stops the asking.
type leg struct {
	Leg
	*inquiry
	gmlc    *policy.Endpoint
	carrier *carrier
	conn    net.Conn
	// interrupt ends whatever the leg is waiting for.
	interrupt func()
}

// onAbandon sets what ends the leg's present wait, and calls it if it is already due.
func (l *leg) onAbandon(interrupt func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.interrupt = interrupt; l.abandoned.Load() {
		interrupt()
	}
}

func (l *leg) run() {
	q, gmlc := l.inquiry, l.gmlc
	defer func() {
		l.Ended = time.Since(q.arrived)
		q.ended <- &l.Leg
		l.hangUp()
	}()
	defer q.gateway.survive("a leg", func() { l.fail(Unusable, errors.New(internalFault.Info)) })

	// During a change of passwords, start with the one that last worked (ESRE0047 6.3.4).
	logins := max(1, len(q.wsp.Logins))
	first := l.carrier.loginFor(gmlc.Name, q.wsp.Logins)
	for try := range logins {
		request := q.request
		if len(q.wsp.Logins) > 0 {
			request.Login = q.wsp.Logins[(first+try)%logins]
		}
		l.attempt(&request)
		if l.Outcome != Errored || l.Answer.Failure.Resid != translate.Unauthorized {
			if try > 0 && l.Answer != (translate.Answer{}) {
				l.carrier.noteWorkingLogin(gmlc.Name, request.Login)
			}
			return
		}
		if try < logins-1 {
			l.close()
		}
	}
}

// attempt sends the request once, and checks what comes back.
func (l *leg) attempt(request *translate.Request) {
	var sent time.Time
	var status int
	var err error
	unreachable := l.connect(func() error {
		post := l.post
		if request.QoP.Timer.Value = l.timeLeft(); *request != l.request {
			post = l.write(request)
		}
		sent = time.Now()
		status, l.Received, err = post.Exchange(l.conn, l.gmlc.URL)
		if never, ok := errors.AsType[tunnels.NotConnected](err); ok {
			return never.Cause
		}
		l.Sent, l.Connected = post.Body, sent.Sub(l.arrived)
		return nil
	})
	if unreachable != nil {
		l.fail(Unreachable, unreachable)
		return
	}
	var result *mlp.Result
	if err == nil {
		result, err = l.read(status, l.Received)
	}
	if err == nil {
		l.carrier.heard(l.GMLC)
		result, err = l.awaitReport(result, sent)
	} else if !l.abandoned.Load() {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = errSilent
		}
		l.carrier.missed(l.GMLC, sent, err)
	}
	if err == nil {
		l.Answer, err = l.wsp.Check(&l.request, result, l.cell)
	}
	switch {
	case errors.Is(err, errSilent):
		l.fail(Silent, err)
	case err != nil:
		l.fail(Unusable, err)
	case l.Answer.Location != nil:
		l.Outcome = Located
	default:
		l.Outcome = Errored
	}
}

func (l *leg) fail(outcome Outcome, cause error) {
	l.Outcome, l.Cause, l.Answer = outcome, cause.Error(), translate.Answer{}
	if l.abandoned.Load() {
		l.Outcome, l.Cause = Abandoned, ""
	}
}

// connect dials and calls use, again and again until the GMLC is reached, the
// connect timer runs out, or another GMLC has the call.
func (l *leg) connect(use func() error) error {
	dialer := l.setup.Dialers[l.gmlc]
	if dialer == nil {
		return errNoDialer
	}
	var cause error
	for pause := firstRedial; ; pause = min(2*pause, longestRedial) {
		began := time.Now()
		conn, err := dialer.Dial(l.dialling)
		if err == nil {
			_ = conn.SetDeadline(l.deadline)
			l.conn = conn
			l.onAbandon(func() { _ = conn.SetDeadline(time.Now()) })
			if err = use(); err == nil {
				return nil
			}
			l.close()
		}
		if cause == nil || l.dialling.Err() == nil { // the timer cutting a redial short is no new cause
			cause = err
		}
		if !errors.Is(cause, tunnels.ErrExhausted) && !l.abandoned.Load() {
			l.carrier.missed(l.GMLC, began, cause)
		}
		if errors.Is(err, tunnels.ErrRejected) {
			return err
		}
		select {
		case <-time.After(pause):
		case <-l.enough:
			return cause
		case <-l.dialling.Done():
			return cause
		}
	}
}

// hangUp lets a GMLC that has answered close first. The side that does keeps
// the port for a minute, and the gateway's ports are the scarce ones.
func (l *leg) hangUp() {
	if l.conn != nil && l.Answer != (translate.Answer{}) {
		_ = l.conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
		_ = readToEnd(l.conn)
	}
	l.close()
}

// readToEnd discards what a peer sends until it closes. Usually that is
// nothing, which is found out without io.Discard's buffer.
func readToEnd(conn net.Conn) error {
	_, err := conn.Read(make([]byte, 1))
	if err == nil {
		_, err = io.Copy(io.Discard, conn)
	}
	return err
}

func (l *leg) close() {
	if l.conn != nil {
		_ = l.conn.Close()
		l.conn = nil
	}
}

func addrOf(conn net.Conn) netip.Addr {
	if tcp, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		return tcp.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}
