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

var (
	errPanic  = errors.New("a fault in the gateway; its log has the details")
	errNoRoom = errors.New("it has too many large answers in the gateway at once")
	errSilent = errors.New("no answer in time")
)

// leg asks one GMLC. Health is only noted here: it never stops the asking.
type leg struct {
	Leg
	*Round
	gmlc *policy.Endpoint
	// conn has been given a request, at sent. A tunnel shows only later whether sending became Sent.
	conn     net.Conn
	sent     time.Time
	sending  []byte
	response wire.Response
	// firstLogin is the WSP's that last worked, and refusals counts those that have not since.
	firstLogin, refusals int
	// unreached is why the GMLC has not been reached, and pause the last wait to dial again.
	unreached error
	pause     time.Duration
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

// Work asks, reports, and hangs up. In a surge it leaves the long wait to a goroutine
// with no other use for its stack, and is called again when the answer begins.
func (l *leg) Work() {
	if waits := l.ask(); waits {
		go l.await()
		return
	}
	defer l.hangUp()
	l.report()
}

func (l *leg) await() {
	defer crew.Go(l)
	defer l.routes.asker.Survive("a leg's wait", nil)
	l.response.Await()
}

func (l *leg) ask() (waits bool) {
	defer l.routes.asker.Survive("a leg", func() { l.fail(Unusable, errPanic) })
	for {
		if l.conn == nil {
			if err := l.connect(); err != nil {
				l.fail(Unreachable, err)
				return false
			}
			if l.send(); crew.Busy() {
				return true
			}
			runtime.Gosched() // on a busy processor the answer may come meanwhile, which spares a read that finds nothing
		}
		if again := l.receive(); !again {
			return false
		}
	}
}

func (l *leg) report() {
	defer l.running.Done()
	defer l.routes.asker.Survive("the end of a leg", nil)
	l.Ended = time.Since(l.asked.Arrived)
	l.mu.Lock()
	l.place, l.over = l.over, l.over+1
	l.mu.Unlock()
	l.ended(&l.Leg)
}

// login is the next to try. During a change of passwords, that is first the one that last worked (ESRE0047 6.3.4).
func (l *leg) login() translate.Login {
	if logins := l.asked.WSP.Logins; len(logins) > 0 {
		return logins[(l.firstLogin+l.refusals)%len(logins)]
	}
	return l.request.Login
}

func (l *leg) send() {
	l.sent, l.response = time.Now(), wire.Expect(l.conn)
	post := l.post
	if login, left := l.login(), l.timeLeft(l.sent); login != l.request.Login || left != l.request.QoP.Timer.Value {
		request := l.request
		request.Login, request.QoP.Timer.Value = login, left
		post = l.write(&request)
	}
	l.sending = post.Body
	_ = post.Send(l.conn, l.gmlc.URL)
}

// receive reads the answer, and reports whether the request is to be sent again.
func (l *leg) receive() (again bool) {
	status, body, err := l.response.Receive(l)
	l.Received = body
	if never, ok := errors.AsType[tunnels.NotConnected](err); ok {
		l.close()
		if err = l.pauseAfter(never.Cause, l.sent); err != nil {
			l.fail(Unreachable, err)
		}
		return err == nil
	}
	l.Sent, l.Connected, l.pause, l.unreached = l.sending, l.sent.Sub(l.asked.Arrived), 0, nil
	l.check(status, err)
	if l.Outcome != Errored || l.Answer.Failure.Resid != translate.Unauthorized {
		if l.refusals > 0 && l.Answer != (translate.Answer{}) {
			l.carrier.noteWorkingLogin(l.GMLC, l.login())
		}
		return false
	}
	if l.refusals++; l.refusals >= len(l.asked.WSP.Logins) {
		return false
	}
	l.close()
	return true
}

// check finds the outcome in what has been received.
func (l *leg) check(status int, err error) {
	var result *mlp.Result
	known := l.routes.secrets[l.asked.WSP].with(l.login(), l.asked.WSP.HELD)
	if err == nil {
		result, err = l.read(status, l.Received)
		l.Received, err = known.scrub(result, l.Received, err)
	}
	if err == nil {
		l.carrier.heard(l.GMLC)
		result, err = l.awaitReport(result, &known)
	} else if !l.abandoned.Load() {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = errSilent
		}
		l.carrier.missed(l.GMLC, l.sent, err)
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
