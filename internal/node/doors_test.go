package node_test

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

func TestCallThatComesByTwoDoorsIsSeenAtBothAndCountedOnce(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{GMLCs: oneGMLC, Top: "held: {listen: '${held}', clients: [{name: psap, password: pw, wsps: north}, {name: idle, password: pw, wsps: north}]}\n" +
		"sip: {listen: '${sip}', route: 'sip:esrp.example', peers: {name: ims, sources: 127.0.0.0/8, wsp: north}}"})
	kit.Has(t, g.Metrics(), `poigate_calls_total{ali="east",result="location",via="asked",wsp="north"} 0`)
	ims := kit.Must(net.Dial("tcp", r.Address("sip")))
	defer func() { _ = ims.Close() }()
	kit.Must(fmt.Fprintf(ims, "INVITE urn:service:sos SIP/2.0\r\nVia: SIP/2.0/TCP %s;branch=z9hG4bK1\r\nFrom: <sip:anonymous@ims.example>;tag=1\r\nTo: <urn:service:sos>\r\n"+
		"Call-ID: 1\r\nCSeq: 1 INVITE\r\nMax-Forwards: 70\r\nP-Asserted-Identity: <tel:+1%s>\r\nContent-Length: 0\r\n\r\n", ims.LocalAddr(), rig.Number))
	kit.Equal(t, "the INVITE's result", g.Logged(gateway.Invite, 1).Result, "location")
	g.Ask(rig.Initial()).Circle(50)
	g.Logged(gateway.Call, 1)
	kit.Equal(t, "a wrong password", r.HTTP(http.MethodPost, "http://psap:guess@${held}/held", rig.HELDRequest("geodetic")).Status, http.StatusUnauthorized)
	kit.Equal(t, "why", g.Logged(gateway.Rejected, 1).Why, "password: wrong for HELD client psap")
	r.HTTP(http.MethodPost, "http://psap:pw@${held}/held", rig.HELDRequest("geodetic"))
	g.Logged(gateway.Query, 1)

	kit.Has(t, g.Metrics(), `poigate_emergencies_total{first="invite",wsp="north"} 1`, `poigate_invites_total{peer="ims",result="location",wsp="north"} 1`)
	kit.Lacks(t, g.Metrics(), `first="call"`)
	overview := g.Overview()
	kit.Equal(t, "calls this hour", overview.Yields[0].Hour.Calls, 1)
	var seen []string
	for _, c := range overview.Clients {
		seen = append(seen, fmt.Sprintf("%s %s heard=%t refused=%t", c.Door, c.Name, !c.Heard.IsZero(), !c.Refused.IsZero()))
	}
	kit.Equal(t, "clients", strings.Join(seen, ", "),
		"ALI east heard=true refused=false, HELD psap heard=true refused=true, HELD idle heard=false refused=false, SIP ims heard=true refused=false")
}

func TestRunningOutOfSocketsRaisesAnAlarm(t *testing.T) {
	t.Parallel()
	g := rig.New(t).Start(rig.Config{})
	g.Record(&gateway.Record{Kind: gateway.Call, Start: time.Now(), WSP: "north", Legs: []gateway.Leg{{WSP: "north", GMLC: "a", Outcome: gateway.Unreachable, Cause: tunnels.ErrExhausted.Error()}}})
	awaitAlarm(t, g, "overloaded sockets critical")
}
