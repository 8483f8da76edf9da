package sim

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

// ALI is one ALI computer.
type ALI struct {
	Dialer    tunnels.Dialer
	Login     translate.Login
	ServiceID string
	Dialect   mlp.Dialect
}

// Call is the request of ESRE0047 section 3.
func Call(number translate.Number, esrd string, kind translate.LocType) translate.Request {
	return translate.Request{
		MSID: translate.MSID{Type: translate.MSISDN, Value: number}, ESRD: esrd, LocType: kind, QoP: translate.QoP{Timer: translate.Some(30 * time.Second)},
	}
}

// Post wraps a body in an HTTP request that ends its connection.
func Post(body []byte) []byte {
	return append([]byte("POST / HTTP/1.1\r\nHost: gmlc\r\nContent-Type: text/xml\r\nConnection: close\r\nContent-Length: "+strconv.Itoa(len(body))+"\r\n\r\n"), body...)
}

// Write returns the body that the ALI sends for a request.
func (a ALI) Write(r translate.Request) []byte {
	r.Login, r.ServiceID = a.Login, a.ServiceID
	return a.Dialect.Request(&r, nil)
}

// Pending is a request that has been sent.
type Pending struct {
	net.Conn
	Request translate.Request
	reader  *bufio.Reader
}

// Send sends a request.
func (a ALI) Send(ctx context.Context, r translate.Request) (*Pending, error) {
	return a.SendRaw(ctx, r, Post(a.Write(r)))
}

// SendRaw sends bytes that stand for a request.
func (a ALI) SendRaw(ctx context.Context, r translate.Request, raw []byte) (*Pending, error) {
	conn, err := a.Dialer.Dial(ctx)
	if err != nil {
		return nil, err
	}
	_ = conn.SetDeadline(time.Now().Add(50 * time.Second))
	if _, err := conn.Write(raw); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &Pending{conn, r, bufio.NewReaderSize(conn, 1024)}, nil
}

// Vanish resets the connection, as an ALI does that is switched over.
func (p *Pending) Vanish() {
	if tcp, ok := p.Conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = p.Close()
}

// Read reads one answer, and leaves the connection open.
func (p *Pending) Read() (Reply, error) {
	for {
		response, err := http.ReadResponse(p.reader, nil)
		if err != nil {
			return Reply{}, err
		}
		body, err := io.ReadAll(io.LimitReader(response.Body, maxBody))
		if err = errors.Join(err, response.Body.Close()); err != nil || response.StatusCode != http.StatusContinue {
			return Reply{p.Request, response.StatusCode, body}, err
		}
	}
}

// Wait reads the answer and closes the connection.
func (p *Pending) Wait() (Reply, error) {
	defer func() { _ = p.Close() }()
	return p.Read()
}

// Ask sends a request and waits for its answer.
func (a ALI) Ask(ctx context.Context, r translate.Request) (Reply, error) {
	pending, err := a.Send(ctx, r)
	if err != nil {
		return Reply{}, err
	}
	return pending.Wait()
}

// Reply is the answer to a request.
type Reply struct {
	Request translate.Request
	Status  int
	Body    []byte
}

// Position returns the position, in any shape. An MLP error is a *translate.Failure.
func (r Reply) Position() (*translate.Position, error) {
	message, err := mlp.Parse(r.Body)
	if err != nil {
		return nil, fmt.Errorf("HTTP %d with no MLP answer: %s", r.Status, err.Error())
	}
	defer message.Release()
	result, err := message.Result(mlp.Codings{})
	switch {
	case err != nil:
		return nil, err
	case result.Failure != nil:
		return nil, result.Failure
	case len(result.Entries) != 1 || len(result.Entries[0].MSIDs) == 0:
		return nil, errors.New("the answer is not about one caller")
	case !result.Entries[0].MSIDs[0].Value.Same(r.Request.MSID.Value, "1"):
		return nil, ErrOtherCaller
	case result.Entries[0].Failure != nil:
		return nil, result.Entries[0].Failure
	}
	return result.Entries[0].Position, result.Entries[0].Unusable
}

// ErrOtherCaller is the error for an answer about a number that was not asked.
var ErrOtherCaller = errors.New("the answer is about another number")

// Circle returns the location if the ALI of BID-0028 would accept it.
func (r Reply) Circle() (geo.Circle, error) {
	if faults := mlp.Verify(&r.Request, r.Body); faults != nil {
		return geo.Circle{}, errors.New("fails BID-0028 7.3: " + strings.Join(faults, "; "))
	}
	position, err := r.Position()
	if err != nil {
		return geo.Circle{}, err
	}
	return geo.Enclosing(position.Shape), nil
}
