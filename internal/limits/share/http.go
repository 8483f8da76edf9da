package share

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"

	"github.com/poigate/poigate/tunnels"
)

type connKey struct{}

// Govern puts a server's connections into the crowd, as one tenant's. Its
// listener must Wrap them. A connection is busy from the end of a request to
// the start of its answer, so a peer that sends or reads slowly keeps nobody out.
func (cr *Crowd) Govern(server *http.Server, t Tenant) {
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, connKey{}, cr.Join(conn, t, ConnCost+HTTPCost))
	}
	next := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := &exchange{ResponseWriter: w, request: r, conn: r.Context().Value(connKey{}).(*Conn), kind: t.Kind}
		defer x.finish()
		if r.ContentLength != 0 {
			r = new(*r) // net/http keeps its own Body
			r.Body = body{x}
		} else if !x.begin() {
			http.Error(x, ErrNoRoom.Error(), http.StatusServiceUnavailable)
			return
		}
		next.ServeHTTP(x, r)
	})
}

// exchange is one request and its answer.
type exchange struct {
	http.ResponseWriter
	request *http.Request
	conn    *Conn
	kind    Kind

	size        int
	begun, busy bool
	extra       Extra
}

// begin reports false if the request is large, and its sender has no share left.
func (x *exchange) begin() (ok bool) {
	const perLine = 64
	x.begun, x.busy = true, true
	x.conn.Begin(Tenant{})
	x.size += len(x.request.RequestURI)
	for name, values := range x.request.Header {
		for _, value := range values {
			x.size += perLine + len(name) + len(value)
		}
	}
	if x.size <= SmallRequest {
		return true
	}
	x.extra, ok = x.conn.extend(Tenant{Kind: x.kind, Name: x.sender()}, bodyWeight*x.size)
	return ok
}

// sender is who the request says it is from. A handler that doubts it answers at once.
func (x *exchange) sender() string {
	name, _, offered := x.request.BasicAuth()
	if names := tunnels.PeerNames(x.request.TLS); !offered && len(names) > 0 {
		return names[0]
	}
	return name
}

func (x *exchange) end() {
	if x.busy {
		x.busy = false
		x.conn.End()
	}
}

func (x *exchange) finish() {
	if !x.begun { // its body was not wanted
		x.conn.Begin(Tenant{})
		x.conn.End()
	}
	x.end()
	x.extra.Release()
}

func (x *exchange) Write(p []byte) (int, error) {
	x.end()
	return x.ResponseWriter.Write(p)
}

func (x *exchange) Flush() {
	x.end()
	_ = http.NewResponseController(x.ResponseWriter).Flush()
}

// Unwrap is for http.ResponseController.
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

type body struct{ x *exchange }

func (b body) Read(p []byte) (int, error) {
	n, err := b.x.request.Body.Read(p)
	if b.x.size += n; errors.Is(err, io.EOF) && !b.x.begun && !b.x.begin() {
		return 0, ErrNoRoom
	}
	return n, err
}

func (b body) Close() error { return b.x.request.Body.Close() }
