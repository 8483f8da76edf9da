package oversight_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/metrics"
	"github.com/poigate/poigate/internal/operator/oversight"
	"github.com/poigate/poigate/internal/operator/status"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

const file = `listeners: {listen: '127.0.0.1:9210'}
alis:
  - {name: east, sources: 192.0.2.0/28, credentials: [{id: e, password: one}]}
  - {name: west, sources: 0.0.0.0/0, credentials: [{id: wn, password: n, wsp: north}, {id: ws, password: s, wsp: south}]}
wsps:
  - {name: north, gmlcs: {name: a, url: 'http://192.0.2.100/'}}
  - {name: south, gmlcs: {name: s, url: 'http://192.0.2.101/'}, credentials: [{id: gw, password: x}]}
`

// world steps a watcher through time, from the start of 2027.
type world struct {
	oversight.Watcher
	t         *testing.T
	now       time.Time
	elsewhere []string
}

func newWorld(t *testing.T, edits ...string) *world {
	w := &world{t: t, now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}
	w.configure(edits...)
	return w
}

func (w *world) configure(edits ...string) {
	w.Configure(kit.Must(config.Parse("p.yaml", []byte(strings.NewReplacer(edits...).Replace(file)))))
}

// send records a request from 192.0.2.host, which north's GMLC answers with a resid. With no client it is rejected.
func (w *world) send(kind gateway.Kind, client string, host byte, login string, resid translate.Resid) {
	w.now = w.now.Add(time.Millisecond)
	id, password, _ := strings.Cut(login, ":")
	answer := translate.Answer{Failure: &translate.Failure{Resid: resid}}
	r := &gateway.Record{
		Kind: kind, Start: w.now, Client: client, Computer: gateway.Computer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, host})},
		Request: translate.Request{Login: translate.Login{ID: id, Password: password}}, Answer: answer, Why: "why",
	}
	if kind != gateway.Rejected && resid != translate.InvalidValue {
		r.WSP, r.Legs = "north", []gateway.Leg{{WSP: "north", GMLC: "a", Outcome: gateway.Errored, Answer: answer}}
	}
	w.Record(status.ALI, r)
}

func (w *world) reject(times int, host byte, login string, resid translate.Resid) {
	for range times {
		w.send(gateway.Rejected, "", host, login, resid)
	}
}

// after claims which alarms are open after a wait. A critical one ends in an exclamation mark.
func (w *world) after(wait time.Duration, want string) {
	w.t.Helper()
	w.now = w.now.Add(wait)
	var got []string
	for _, a := range w.Alarms(w.now, oversight.Facts{
		WSPs:   []gateway.WSPStatus{{Name: "north", GMLCs: []gateway.GMLCStatus{{Name: "a"}}}},
		Latest: func(string) metrics.Latest { return metrics.Latest{} }, Elsewhere: w.elsewhere,
	}) {
		got = append(got, fmt.Sprint(a.Name, " ", a.Subject, map[bool]string{true: "!"}[a.Critical]))
	}
	kit.Equal(w.t, "alarms at "+w.now.String(), strings.Join(got, ", "), want)
}

func TestOneALIsGoodLoginDoesNotHideAnothersRefusedOne(t *testing.T) {
	w := newWorld(t)
	w.send(gateway.Call, "east", 1, "e:one", 3)
	w.send(gateway.Call, "west", 99, "wn:n", 4)
	w.after(time.Hour, "login_refused north/a!")
	w.send(gateway.Call, "east", 1, "e:one", 4)
	w.after(0, "")
	w.send(gateway.Call, "east", 1, "e:one", 3)
	w.configure("name: east", "name: far-east")
	w.after(0, "")
}

func TestGMLCThatAnswersAnyHeartbeatDoesNotMakeTheAlarmFlap(t *testing.T) {
	w := newWorld(t)
	w.send(gateway.Call, "east", 1, "e:one", 3)
	w.send(gateway.Heartbeat, "", 0, "e:one", 4)
	w.after(time.Minute, "login_refused north/a!")
	w.after(15*time.Minute, "")

	w.send(gateway.Call, "east", 1, "e:one", 3)
	w.configure("name: north,", "name: north, credentials: {id: gw, password: new},")
	w.after(time.Minute, "login_refused north/a!")
	w.send(gateway.Heartbeat, "", 0, "", 4)
	w.after(0, "")
}

func TestWhoseRefusalsRaiseAnAlarm(t *testing.T) {
	w := newWorld(t)
	w.reject(9, 200, "e:one", 3) // the right login from a stranger's address
	w.reject(9, 99, "wn:guess", 3)
	w.reject(9, 2, "", 106) // a port scan from inside the ALI's network
	w.reject(2, 1, "e:two", 3)
	w.after(0, "")
	w.reject(1, 1, "e:two", 3)
	w.send(gateway.Call, "east", 2, "e:one", 4)
	w.after(14*time.Minute, "ali_rejected east!")
	w.after(time.Minute, "")

	// West takes any address, so its own address is one that it has got in from.
	for range 3 {
		w.send(gateway.Heartbeat, "west", 99, "wn:n", 4)
		w.reject(1, 99, "ws:old", 3)
	}
	w.after(0, "ali_rejected west!")
	w.send(gateway.Heartbeat, "west", 99, "ws:s", 4)
	w.after(0, "")
}

func TestCallsThatNoWSPServesRaiseAnAlarm(t *testing.T) {
	w := newWorld(t)
	for range 3 {
		w.send(gateway.Call, "east", 1, "e:one", translate.InvalidValue)
		w.send(gateway.Heartbeat, "east", 1, "e:one", 4)
	}
	w.after(0, "ali_rejected east!")
	w.send(gateway.Call, "east", 1, "e:one", 4)
	w.after(0, "")
}

func TestFloodOfAddressesPushesOutNoRealComputer(t *testing.T) {
	w := newWorld(t, "/28", "/24")
	w.send(gateway.Call, "east", 1, "e:one", 4)
	for host := range byte(200) {
		w.reject(1, 2+host, "e:guess", 3)
	}
	clients := w.Clients()
	kit.Equal(t, "entries, and the first", fmt.Sprint(len(clients), clients[0].Addr, clients[0].Heard.IsZero()), "33 192.0.2.1 false")
}

func TestSilenceIsJudgedByEachALIsOwnRhythm(t *testing.T) {
	w := newWorld(t)
	w.send(gateway.Call, "west", 99, "wn:n", 4) // it sends no heartbeats
	for range 5 {
		w.after(10*time.Minute, "")
		for range 3 {
			w.send(gateway.Heartbeat, "east", 1, "e:one", 4)
		}
		w.send(gateway.Heartbeat, "east", 2, "e:one", 4)
	}
	w.after(29*time.Minute, "")
	w.send(gateway.Call, "east", 2, "e:one", 4)
	w.after(2*time.Minute, "ali_silent east/192.0.2.1")
	w.after(48*time.Hour, "ali_silent east/192.0.2.1!, ali_silent east/192.0.2.2!")
	w.send(gateway.Heartbeat, "east", 2, "e:one", 4)
	w.after(0, "") // the first has been retired
	w.after(31*time.Minute, "ali_silent east/192.0.2.2!")
	w.elsewhere = []string{"east/192.0.2.2"}
	w.after(0, "")
}

func TestUndeliveredLocationsClearAfterAWhile(t *testing.T) {
	w := newWorld(t)
	w.Record(status.ALI, &gateway.Record{Kind: gateway.Undelivered, Start: w.now, WSP: "north", Client: "east"})
	w.after(14*time.Minute, "undelivered north")
	w.after(time.Minute, "")
}

func TestExpiringPasswords(t *testing.T) {
	const day = 24 * time.Hour
	w := newWorld(t, "password: one}", "password: one, expires: 2027-01-16}", "password: x}", "password: x, expires: 2027-01-31}")
	w.after(0, "")
	w.after(day, "password_expiring alis.east.credentials.e")
	w.after(15*day, "password_expiring alis.east.credentials.e!, password_expiring wsps.south.credentials.gw")

	w = newWorld(t, "password: one}", "password: one, expires: 2027-01-10}, {id: e, password: two}", "password: x}", "password: x, expires: 2027-01-10}, {id: gw, password: y}")
	w.send(gateway.Call, "east", 1, "e:one", 4)
	w.send(gateway.Call, "east", 2, "e:two", 4)
	w.after(0, "password_expiring alis.east.credentials.e")
	w.send(gateway.Call, "east", 1, "e:two", 4)
	w.after(0, "")
	w.after(30*day, "")
}
