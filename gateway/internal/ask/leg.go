package ask

import (
	"errors"
	"net"
	"os"
	"runtime"
	"time"

	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

const firstRedial, longestRedial = 50 * time.Millisecond, 500 * time.Millisecond

var (
	errNoDialer = errors.New("no transport is configured")
	errPanic    = errors.New("a fault in the gateway; its log has the details")
	errNoRoom   = errors.New("it has too many large answers in the gateway at once")
	errSilent   = errors.New("no answer in time")
)

// leg asks one GMLC. Health is only noted here: it never stops the asking.
type leg struct {
	Leg
	*Round
	gmlc *policy.Endpoint
	conn net.Conn
	// interrupt ends whatever the leg is waiting for.
	interrupt func()
	// spent is the memory that its answers have taken.
	spent int
	// place is how many legs ended before it.
	place int
}

// onAbandon sets what ends the leg's present wait, and calls it if it is already due.
func (l *leg) onAbandon(interrupt func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.interrupt = interrupt; l.abandoned.Load() {
		interrupt()
	}
}

// Work asks, reports, and hangs up.
func (l *leg) Work() {
	defer l.hangUp()
	defer l.report()
	defer l.routes.asker.survive("a leg", func() { l.fail(Unusable, errPanic) })
	l.tryLogins()
}

func (l *leg) report() {
	defer l.running.Done()
	defer l.routes.asker.survive("the end of a leg", func() {})
	l.Ended = time.Since(l.asked.Arrived)
	l.mu.Lock()
	l.place, l.over = l.over, l.over+1
	l.mu.Unlock()
	l.ended(&l.Leg)
}

func (l *leg) tryLogins() {
	q, gmlc := l.Round, l.gmlc
	// During a change of passwords, start with the one that last worked (ESRE0047 6.3.4).
	logins := max(1, len(q.asked.WSP.Logins))
	first := l.carrier.loginFor(gmlc.Name, q.asked.WSP.Logins)
	for try := range logins {
		request := q.request
		if len(q.asked.WSP.Logins) > 0 {
			request.Login = q.asked.WSP.Logins[(first+try)%logins]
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
		sent = time.Now()
		if request.QoP.Timer.Value = l.timeLeft(sent); *request != l.request {
			post = l.write(request)
		}
		post.Meter, post.Frugal = l, crew.Swamped()
		status, l.Received, err = post.Exchange(l.conn, l.gmlc.URL)
		if never, ok := errors.AsType[tunnels.NotConnected](err); ok {
			return never.Cause
		}
		l.Sent, l.Connected = post.Body, sent.Sub(l.asked.Arrived)
		return nil
	})
	if unreachable != nil {
		l.fail(Unreachable, unreachable)
		return
	}
	var result *mlp.Result
	known := l.routes.secrets[l.asked.WSP].with(request.Login, l.asked.WSP.HELD)
	if err == nil {
		result, err = l.read(status, l.Received)
		l.Received, err = known.scrub(result, l.Received, err)
	}
	if err == nil {
		l.carrier.heard(l.GMLC)
		result, err = l.awaitReport(result, sent, &known)
	} else if !l.abandoned.Load() {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = errSilent
		}
		l.carrier.missed(l.GMLC, sent, err)
	}
	if err == nil {
		l.Answer, err = l.asked.WSP.Check(&l.request, result, l.asked.Cell)
	}
	switch {
	case errors.Is(err, errSilent):
		l.fail(Silent, err)
	case err != nil:
		l.fail(Unusable, err)
	case l.Answer.Location != nil:
		l.Outcome, l.Ahead = Located, max(0, time.Until(l.Answer.Location.Native.Time))
	default:
		l.Outcome = Errored
	}
}

// smallAnswer is the size up to which an answer is within the cost of its leg.
const smallAnswer = 4 << 10

// excess is the memory that comes out of the GMLC's share: as it came, and as text.
func (l *leg) excess() int { return 2 * max(0, l.spent-smallAnswer) }

func (l *leg) tenant() share.Tenant {
	return share.Tenant{Kind: share.Carrier, Name: l.GMLC, WSP: l.WSP}
}

// Spend implements wire.Meter. The round's Wait gives the memory back.
func (l *leg) Spend(bytes int) error {
	before := l.excess()
	if l.spent += bytes; l.excess() > before && !l.routes.asker.answers.Take(l.tenant(), l.excess()-before) {
		l.spent -= bytes
		return errNoRoom
	}
	return nil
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
	dialer := l.routes.dialers[l.gmlc]
	if dialer == nil {
		return errNoDialer
	}
	var cause error
	for pause := firstRedial; ; pause = min(2*pause, longestRedial) {
		began := time.Now()
		conn, err := dialer.Dial(l.dialling)
		if err == nil {
			_ = conn.SetDeadline(l.asked.Deadline)
			l.conn = conn
			l.onAbandon(func() { _ = conn.SetDeadline(time.Now()) })
			if err = use(); err == nil {
				return nil
			}
			l.close()
		}
		// The timer cutting a redial short is no new cause. A socket can see it before the context does.
		if ends, _ := l.dialling.Deadline(); cause == nil || (l.dialling.Err() == nil && time.Now().Before(ends)) {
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
		case <-l.redialEnds():
			return cause
		case <-l.dialling.Done():
			return cause
		}
	}
}

// hangUp lets a GMLC that has answered close first. The side that does keeps
// the port for a minute, and the gateway's ports are the scarce ones.
func (l *leg) hangUp() {
	if l.Outcome == Located {
		runtime.Gosched() // on one processor, the ALI's answer goes first
	}
	if l.conn != nil && l.Answer != (translate.Answer{}) {
		_ = l.conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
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
