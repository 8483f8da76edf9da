package sip_test

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate/geo"
)

const filterType = "Content-Type: application/simple-filter+xml"

// located makes a call, and waits until the GMLC's location is on record.
func (w *world) located() redirect {
	to := w.phone("udp", core).call(asserted, inCell)
	w.gateway.Logged(gateway.Invite, 1)
	return to
}

// move has an ALI ask, and the GMLC answer with a circle so far east of Home.
func (w *world) move(metres, radius float64) {
	at := geo.Travel(sim.Home, 90, metres)
	w.gmlc.Play(sim.Fix(sim.Circle(at, radius), 90))
	w.gateway.Ask(rig.Rebid()).At(at, radius)
}

func (w *world) awaitSubscriptions(n int) {
	kit.Eventually(w.T, fmt.Sprint(n, " subscriptions"), func() bool { return w.gateway.State().Subscriptions == n })
}

func TestSubscriberFollowsTheCallFromSectorToHandset(t *testing.T) {
	for _, network := range []string{"udp", "tcp"} {
		t.Run(network, func(t *testing.T) {
			w, located := start(t, setup{}), make(chan struct{})
			w.gmlc.Play(sim.Near(800).When(located))
			to, p := w.phone("udp", core).call(asserted, inCell), w.phone(network, esinet)
			ok := p.subscribe(to.sip, "Event: presence;id=7", "Expires: 600")
			first := p.notified()
			kit.Equal(t, "at first", ok.Get("Expires")+" "+first.tell(), "600 3000 m sector")
			kit.Equal(t, "dialog", first.Get("From")+first.Get("Call-ID")+first.Get("Event"), ok.Get("To")+ok.Get("Call-ID")+"presence;id=7")
			close(located)
			p.await("800 m network")
			w.Push(rig.ELS(geo.Travel(sim.Home, 90, 300), 12, 0) + rig.FromCaller)
			fix := p.await("12 m handset validated")
			kit.Lacks(t, fix.body, "5550142")
			kit.Equal(t, "calls at the GMLC", len(w.gmlc.Calls()), 1)
			kit.Equal(t, "the subscription and three locations, journaled for", w.gateway.Logged(gateway.Query, 4).Client, "esinet")

			end := ok.within(2, "Expires: 0")
			end[0] += ";id=7"
			kit.Equal(t, "ending", p.subscribe(to.sip, end...).Get("Expires"), "0")
			kit.Equal(t, "the last", p.await("terminated;reason=timeout").tell(), "12 m handset validated")
			w.awaitSubscriptions(0)
			kit.Equal(t, "afterwards", p.ask("SUBSCRIBE", to.sip, ok.within(3)...).status(), "481")
			kit.XMLLint(t, []byte(fix.body), "--schema", kit.Data(t, "held", "all.xsd"))
		})
	}
}

func TestSubscriptionsThatAreRefused(t *testing.T) {
	w := start(t, setup{})
	uri, p := w.located().sip, w.phone("udp", esinet)
	for _, c := range [][]string{
		{"489", "Event: dialog"}, {"489", "Event:"}, {"406", "Event: presence", "Accept: text/plain"}, {"420", "Event: presence", "Require: eventlist"},
		{"400", "Event: presence;max-rate=0"}, {"400", "Event: presence; min-rate=100"}, {"400", "Event: presence;adaptive-min-rate=1e1"},
		{"400", "Event: presence", "Expires: -1"}, {"400", "Event: presence", "Contact:"}, {"400", "Event: presence", "Contact: sip:*"}, {"400", "Event: presence", "Contact: <sip:a b@c>"},
		{"415", "Event: presence", "Content-Type: text/xml", "<a/>"}, {"488", "Event: presence", filterType, "<filter-set>"},
		{"513", "Event: presence", "Call-ID: " + strings.Repeat("x", 5000)},
	} {
		kit.Equal(t, fmt.Sprint(c), p.ask("SUBSCRIBE", uri, c[1:]...).status(), c[0])
	}
	for _, guess := range []string{strings.Replace(uri, "@", "A@", 1), "sip:+16135550142@" + w.Address("sip"), "tel:+16135550142"} {
		kit.Equal(t, guess, p.ask("SUBSCRIBE", guess, "Event: presence").status(), "404")
	}
	kit.Equal(t, "another WSP's peer", w.phone("udp", southCore).ask("SUBSCRIBE", uri, "Event: presence").status(), "404")
	kit.Equal(t, "a stranger", w.phone("udp", stranger).ask("SUBSCRIBE", uri, "Event: presence").status(), "403")
	kit.Equal(t, "subscriptions", w.gateway.State().Subscriptions, 0)
}

func TestFilterHoldsBackSmallMovesUntilItIsRemoved(t *testing.T) {
	w := start(t, setup{})
	uri, p := w.located().sip, w.phone("tcp", esinet)
	ok := p.subscribe(uri, filterType, `<filter-set><filter id="a"><trigger><moved>300</moved></trigger></filter></filter-set>`)
	kit.Has(t, p.notified().tell(), "50 m")
	w.move(200, 51)
	w.move(400, 52)
	kit.Has(t, p.notified().tell(), "52 m")
	p.subscribe(uri, ok.within(2)...)
	kit.Has(t, p.notified().tell(), "52 m")
	w.move(500, 53)
	w.move(900, 54)
	kit.Has(t, p.notified().tell(), "54 m")
	p.subscribe(uri, ok.within(3, filterType, `<filter-set><filter id="a" remove="true"/></filter-set>`)...)
	p.notified()
	w.move(901, 55)
	kit.Has(t, p.notified().tell(), "55 m")
	kit.Equal(t, "out of order", p.ask("SUBSCRIBE", uri, ok.within(2)...).status(), "500")

	civic := w.phone("tcp", esinet)
	civic.subscribe(uri, filterType, `<filter-set><filter id="a"><what><locationType exact="true">civic</locationType></what></filter></filter-set>`)
	body := civic.notified().body
	kit.Has(t, body, ">Ottawa<", "address of the cell site")
	kit.Lacks(t, body, "radius")
}

func TestRatesAreEchoedAndKept(t *testing.T) {
	w := start(t, setup{})
	uri, p := w.located().sip, w.phone("tcp", esinet)
	p.subscribe(uri, "Event: presence;min-rate=50")
	for range 3 {
		kit.Has(t, p.notified().Get("Subscription-State"), "active;expires=", ";min-rate=10")
	}
	p.answer(p.read(), "200", "Event: presence;max-rate=2")
	began := time.Now()
	for radius := 60.0; radius < 70; radius++ {
		w.move(radius, radius)
	}
	for n := 1; ; n++ {
		m := p.notified()
		kit.Has(t, m.Get("Subscription-State"), ";max-rate=2")
		if time.Since(began) < time.Duration(n-1)*time.Second/2 {
			t.Fatalf("%d notifications in %v", n, time.Since(began))
		}
		if strings.HasPrefix(m.tell(), "69 m") {
			break
		}
	}
}

func TestNoSubscriberCanRaiseTheRefreshRate(t *testing.T) {
	w, began := start(t, setup{wsp: "refresh_every: 1s"}), time.Now()
	w.gmlc.Play(func(s sim.Seen) []byte { return sim.Near(float64(100 + len(w.gmlc.Calls())))(s) })
	uri, p := w.located().sip, w.phone("tcp", esinet)
	ok := p.subscribe(uri, "Event: presence;min-rate=10")
	for !strings.HasPrefix(p.notified().tell(), "103 m") && len(w.gmlc.Calls()) < 4 {
		fetcher := w.phone("tcp", core)
		fetcher.subscribe(uri, "Expires: 0")
		fetcher.await("terminated")
	}
	if asked := len(w.gmlc.Calls()); asked > 1+int(time.Since(began).Seconds()) {
		t.Errorf("the GMLC was asked %d times in %v", asked, time.Since(began))
	}
	kit.Equal(t, "loc_type", w.gmlc.Calls()[1].LocType, "CURRENT")
	kit.Equal(t, "recorded for", w.gateway.Logged(gateway.Refresh, 1).WSP, "north")
	p.answer(p.read(), "481")
	w.awaitSubscriptions(0)
	kit.Equal(t, "after a 481", p.ask("SUBSCRIBE", uri, ok.within(2)...).status(), "481")
}

func TestFirstNotifyIsEmptyWhereNothingIsKnown(t *testing.T) {
	w := start(t, setup{})
	w.gmlc.Play(sim.Error(6))
	p := w.phone("tcp", core)
	p.subscribe(p.call(asserted).sip)
	kit.Equal(t, "at first", p.notified().tell(), "no location")
	w.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	kit.Equal(t, "then", p.notified().tell(), "12 m handset unvalidated")
}

func TestLostDatagramsAreRepaired(t *testing.T) {
	w := start(t, setup{})
	p := w.phone("udp", esinet)
	subscribe := p.request("SUBSCRIBE", w.located().sip, "Event: presence")
	ok, lost := p.exchange(subscribe), p.read()
	kit.Equal(t, "the NOTIFY again", p.notified().Get("Via"), lost.Get("Via"))
	again := p.exchange(subscribe)
	for again.start == lost.start {
		again = p.read()
	}
	kit.Equal(t, "the 200 again", again.Get("To"), ok.Get("To"))
	kit.Equal(t, "subscriptions", w.gateway.State().Subscriptions, 1)
}

func TestNotifyFollowsTheRouteButReachesNoThirdParty(t *testing.T) {
	w := start(t, setup{})
	uri, p, proxy, third := w.located().sip, w.phone("udp", esinet), w.phone("udp", esinet), w.phone("udp", stranger)
	route := "<sip:" + proxy.LocalAddr().String() + ";lr>"
	kit.Has(t, p.subscribe(uri, "Record-Route: "+route+",<sip:far.example;lr>", "Contact: <sip:taker@192.0.2.7>").Get("Record-Route"), route)
	m := proxy.notified()
	kit.Equal(t, "NOTIFY", m.start+strings.Join(m.Values("Route"), ""), "NOTIFY sip:taker@192.0.2.7 SIP/2.0"+route+"<sip:far.example;lr>")
	p.subscribe(uri, "Contact: <sip:"+third.LocalAddr().String()+">")
	kit.Has(t, p.notified().tell(), "50 m")
}

func TestSubscriberIsDialledWhenItsConnectionHasClosed(t *testing.T) {
	w := start(t, setup{})
	listener := kit.Must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(esinet)}))
	defer func() { _ = listener.Close() }()
	p := w.phone("tcp", esinet)
	p.subscribe(w.located().sip, "Contact: <sip:"+listener.Addr().String()+";transport=tcp>")
	p.notified()
	kit.Check(t, p.Close())
	w.move(100, 60)
	kit.Check(t, listener.SetDeadline(time.Now().Add(45*time.Second)))
	phoneOn(t, kit.Must(listener.Accept()), "TCP").await("60 m")
}

func TestSubscriptionEndsWithItsTimeOrItsURI(t *testing.T) {
	w := start(t, setup{})
	p := w.phone("tcp", core)
	uri := p.call(asserted, inCell).sip
	if granted, _ := strconv.Atoi(p.subscribe(uri, "Expires: 99999999999").Get("Expires")); granted > 3600 || granted < 3500 {
		t.Errorf("granted %d s on a URI of an hour", granted)
	}
	brief := w.phone("tcp", core)
	brief.subscribe(uri, "Expires: 1")
	brief.await("terminated;reason=timeout")
}

func TestOnePeerCannotTakeEverySubscription(t *testing.T) {
	w := start(t, setup{sip: "max_subscriptions: 10"})
	uri, accepted := w.located().sip, 0
	for w.phone("tcp", esinet).ask("SUBSCRIBE", uri, "Event: presence").status() == "200" && accepted < 20 {
		accepted++
	}
	kit.Equal(t, "accepted", accepted, 9)
	w.phone("tcp", core).subscribe(uri)
}
