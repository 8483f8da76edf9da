package gateway_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

func chunked(body string) string {
	return fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n5\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n", body[:5], len(body)-5, body[5:])
}

func sized(body string) string { return fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(body), body) }

func TestRequestsAsOldEquipmentSendsThem(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{})
	body := string(g.Write(rig.Rebid()))
	for _, raw := range []string{
		"POST / HTTP/1.0\r\n" + sized(body),
		"POST //a/../b HTTP/1.1\r\n" + sized(body) + "\r\n",
		"\r\nPOST servlet 100% HTTP/1.1\r\ncontent-TYPE: x\r\n" + sized(body),
		"POST / HTTP/1.1\n" + strings.Replace(sized(body), "\r\n\r\n", "\n\n", 1),
		"POST / HTTP/1.1\r\n" + chunked(body),
		"POST / HTTP/1.0\r\n\r\n" + body,
	} {
		g.SendRaw(rig.Rebid(), raw).Wait().Circle(50)
		half := g.SendRaw(rig.Rebid(), raw)
		kit.Check(t, half.Conn.(*net.TCPConn).CloseWrite())
		half.Wait().Circle(50)
	}

	expecting := g.SendRaw(rig.Rebid(), "POST / HTTP/1.1\r\nExpect: 100-continue\r\n"+strings.TrimSuffix(sized(body), body))
	interim := make([]byte, len("HTTP/1.1 100 Continue\r\n\r\n"))
	kit.Must(io.ReadFull(expecting.Conn, interim))
	kit.Has(t, string(interim), " 100 ")
	kit.Must(io.WriteString(expecting, body))
	expecting.Wait().Circle(50)
}

func TestAnswersAsOldEquipmentSendsThem(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	listener := kit.Must(net.Listen("tcp", r.Address("a")))
	defer func() { _ = listener.Close() }()
	g, body := r.Start(rig.Config{}), sim.BodyOf(sim.Near(50)(sim.Seen{Request: rig.Rebid()}))
	for _, raw := range []string{
		"HTTP/1.0 200 OK\r\n\r\n" + body,
		"HTTP/1.1 200\r\n" + chunked(body),
		"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n" + sized(body),
		"\r\nHTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n" + body,
	} {
		pending := g.Send(rig.Rebid())
		conn := kit.Must(listener.Accept())
		kit.Must(io.WriteString(conn, raw)) // before it has read, and without closing
		pending.Wait().Circle(50)
		request := string(kit.Must(io.ReadAll(conn)))
		kit.Has(t, request, "POST / HTTP/1.1\r\n", "\r\nContent-Length: ", "\r\nConnection: close\r\n", "\r\nHost: ")
		kit.Check(t, conn.Close())
	}
}

func TestLimitsAndBrokenHTTPAreRefused(t *testing.T) {
	t.Parallel()
	g := rig.New(t).Start(rig.Config{})
	const post = "POST / HTTP/1.1\r\n"
	for raw, status := range map[string]int{
		post + "Content-Length: 900000000\r\n\r\n<":             http.StatusRequestEntityTooLarge,
		post + chunked(strings.Repeat(" ", 300<<10)):            http.StatusRequestEntityTooLarge,
		post + "X: " + strings.Repeat("x", 40<<10) + "\r\n\r\n": http.StatusBadRequest,
		"GET / HTTP/1.1\r\n\r\n":                                http.StatusMethodNotAllowed,
		"<svc_init/>\r\n\r\n":                                   http.StatusBadRequest,
		post + sized(strings.Repeat("<a>", 1000)):               http.StatusOK,
	} {
		kit.Equal(t, "status", g.SendRaw(rig.Initial(), raw).Wait().Resid(106).Status, status)
	}
}

func pipeline(g *rig.Gateway, requests ...translate.Request) rig.Pending {
	var raw string
	for _, request := range requests {
		raw += "POST / HTTP/1.1\r\n" + sized(string(g.Write(request))) + "\r\n"
	}
	return g.SendRaw(requests[0], raw)
}

func TestPipelinedAnswersKeepTheirOrderUnlessAskedNotTo(t *testing.T) {
	t.Parallel()
	for _, outOfOrder := range []bool{false, true} {
		r, release := rig.New(t), make(chan struct{})
		a := r.GMLC("a", func(s sim.Seen) []byte {
			if s.TransID == "slow" {
				return sim.Near(11).When(release)(s)
			}
			return sim.Near(22)(s)
		})
		g := r.Start(rig.Config{ALI: fmt.Sprint("out_of_order: ", outOfOrder)})
		slow, quick := rig.Initial(), rig.Rebid()
		slow.TransID, quick.TransID = "slow", "quick"
		conn := pipeline(g, slow, quick)
		r.AwaitCalls(a, 2) // the second is asked while the first waits
		if outOfOrder {
			conn.Next().Circle(22).Has("<trans_id>quick<")
		}
		close(release)
		conn.Next().Circle(11).Has("<trans_id>slow<")
		if !outOfOrder {
			conn.Next().Circle(22).Has("<trans_id>quick<")
		}
		kit.Must(conn.Write(sim.Post(g.Write(quick))))
		conn.Wait().Circle(22)
		for n := range 3 {
			kit.Equal(t, "taken", g.Logged(gateway.Call, n+1).Taken, true)
		}
	}
}

func TestUnansweredHeartbeatLosesNoCallBehindIt(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50)).OnHeartbeat(sim.Silence)
	conn := pipeline(r.Start(rig.Config{}), beat(), rig.Initial())
	kit.Equal(t, "the heartbeat's body", string(conn.Next().Body), "")
	conn.Request = rig.Initial()
	conn.Wait().Circle(50)
}

func TestKeepAliveCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	all := kit.Must(io.ReadAll(pipeline(r.Start(rig.Config{ALI: "keep_alive: false"}), rig.Initial()).Conn))
	kit.Has(t, string(all), "Connection: close", "Content-Length: ", "</svc_result>")
}
