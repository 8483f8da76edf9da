package sip_test

import (
	"crypto/tls"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

func TestStreamsAreReadInAnyPieces(t *testing.T) {
	w := start(t, setup{})
	p := w.phone("tcp", core)
	p.send("\r\n\r\n")
	pong := make([]byte, 2)
	kit.Must(io.ReadFull(p.reader, pong))
	kit.Equal(t, "pong", string(pong), "\r\n")
	p.send(p.request("OPTIONS", "sip:lrf", "<body/>") + "\r\n" + p.request("REGISTER", "sip:lrf"))
	kit.Equal(t, "two at once", p.read().status()+" "+p.read().status(), "200 405")
	for _, c := range []byte(p.request("INVITE", "urn:service:sos", asserted, "<body/>")) {
		p.send(string(c))
	}
	redirectIn(t, p.read())

	kit.Has(t, p.ask("INVITE", "urn:service:sos", "Content-Length: 70000").Get("Warning"), "64 KiB")
	_, err := p.tryRead()
	kit.Equal(t, "after a message that cannot be framed", err, io.EOF)
}

func TestIdleConnectionsKeepNobodyOut(t *testing.T) {
	w := start(t, setup{top: "limits: {transactions: 10, connections: 30}"})
	uri, subscriber, south := w.located().sip, w.phone("tcp", core), w.phone("tcp", southCore)
	subscriber.subscribe(uri)
	subscriber.notified()
	oldest := w.phone("tcp", core)
	for range 60 {
		w.phone("tcp", core)
	}
	for range 60 {
		w.phone("tcp", stranger)
	}
	w.phone("tcp", core).call()
	_, err := oldest.tryRead()
	kit.Equal(t, "the flood's oldest", err, io.EOF)
	south.call()
	w.move(100, 60)
	subscriber.await("60 m")
}

func TestTLSAdmitsByCertificate(t *testing.T) {
	w := prepare(t)
	address := w.Address("sips")
	w.Issue(time.Hour, "lrf", rig.Host(address))
	c := setup{sip: `tls_listen: "${sips}", tls: {ca: ca.pem, cert: lrf.pem, key: lrf.key}`}.config()
	c.Top = strings.NewReplacer("sources: "+core, "certificates: CSCF.example", "sources: "+esinet, `certificates: "*"`).Replace(c.Top)
	w.gateway = w.Start(c)
	with := func(spec certs.Spec) *tls.Config { return kit.Must(certs.Load(spec)).Client(rig.Host(address)) }
	cscf, psap := w.Issue(time.Hour, "cscf.example"), w.Issue(time.Hour, "psap.example")

	to := w.securePhone(address, with(cscf)).call(asserted, inCell)
	kit.Has(t, to.sip, "sips:", "@"+address)
	p := w.securePhone(address, with(psap))
	kit.Equal(t, "a call from any certificate", p.ask("INVITE", "urn:service:sos", asserted).status(), "403")
	kit.Equal(t, "Contact", p.subscribe(to.sip).Get("Contact"), "<sips:"+address+">")
	p.await("50 m")
	kit.Equal(t, "no certificate", w.securePhone(address, with(certs.Spec{CA: cscf.CA})).ask("SUBSCRIBE", to.sip, "Event: presence").status(), "403")
	kit.Equal(t, "in plain text", w.phone("udp", core).ask("SUBSCRIBE", to.sip, "Event: presence").status(), "403")

	foreign := rig.New(t).Issue(time.Hour, "cscf.example")
	foreign.CA = cscf.CA
	_, err := w.securePhone(address, with(foreign)).tryRead()
	kit.Fails(t, err, "tls:")
	kit.Has(t, w.gateway.Logged(gateway.Rejected, 4).Why, "TLS handshake failed")
}

func TestTurningTLSOnEndsPlainSubscriptions(t *testing.T) {
	w := start(t, setup{})
	p := w.phone("tcp", esinet)
	p.subscribe(w.located().sip)
	p.notified()
	spec := w.Issue(time.Hour, "lrf", rig.Host(w.Address("sip")))
	kit.Check(t, w.gateway.Reload(setup{sip: "tls: {cert: lrf.pem, key: lrf.key}"}.config()))
	p.await("terminated;reason=rejected")
	w.securePhone(w.Address("sip"), kit.Must(certs.Load(spec)).Client(rig.Host(w.Address("sip")))).call()
}

func TestReloadKeepsWhatIsStillPermitted(t *testing.T) {
	w := start(t, setup{})
	to, stays, goes := w.located(), w.phone("udp", core), w.phone("tcp", esinet)
	for _, p := range []*phone{stays, goes} {
		p.subscribe(to.sip)
		p.notified()
	}
	c := setup{}.config()
	c.Top = strings.NewReplacer("esrp.example", "new.example", "sources: "+esinet, "sources: 192.0.2.1").Replace(c.Top)
	kit.Check(t, w.gateway.Reload(c))
	kit.Equal(t, "the last NOTIFY's body", goes.await("terminated;reason=rejected").body, "")
	w.move(100, 60)
	stays.await("60 m")
	kit.Equal(t, "route", w.phone("udp", core).call().route, "sip:new.example")

	c.Top = strings.Replace(c.Top, "${sip}", "${moved}", 1)
	kit.Check(t, w.gateway.Reload(c))
	stays.await("terminated;reason=deactivated")
	c.Top, _, _ = strings.Cut(c.Top, "sip: {")
	kit.Check(t, w.gateway.Reload(c))
	kit.Has(t, w.dereference(to.url, "emergencyDispatch"), "60 m")
}

func TestStoppingSendsSubscribersElsewhereAndTheURIStillWorks(t *testing.T) {
	w := start(t, setup{})
	to, p, deaf := w.located(), w.phone("tcp", esinet), w.phone("udp", esinet)
	p.subscribe(to.sip)
	p.notified()
	deaf.subscribe(to.sip)
	go w.gateway.Stop()
	p.await("terminated;reason=deactivated")
	w.gateway.Stop()

	w.gmlc.Play(sim.Near(800))
	w.gateway = w.Start(setup{}.config())
	kit.Equal(t, "for routing", w.dereference(to.url, "emergencyRouting"), "3000 m sector")
	p = w.phone("tcp", esinet)
	p.subscribe(to.sip)
	p.await("800 m")
	w.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	p.await("12 m handset validated")
	kit.Check(t, p.Close())
}
