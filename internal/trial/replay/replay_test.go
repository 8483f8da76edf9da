package replay_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/trial/replay"
	"github.com/poigate/poigate/internal/trial/tape"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const (
	ms, second = time.Millisecond, time.Second
	number     = "6135550142"
)

const settings = `listeners: [{listen: "127.0.0.1:9210"}]
alis: [{name: east, sources: 198.51.100.0/24, credentials: {id: ali-east, password: east-secret}}]
wsps:
  - {name: north, esrds: "613511*", gmlcs: [{name: a, url: "http://192.0.2.10:9210/"}, {name: b, url: "http://192.0.2.11:9210/"}]}
  - {name: south, esrds: "416511*", gmlcs: [{name: s, url: "http://203.0.113.10:9210/"}]}
`

// edited is the policy of settings, with pairs of old and new text.
func edited(edits ...string) *policy.Policy {
	return kit.Must(config.Parse("poigate.yaml", []byte(strings.NewReplacer(edits...).Replace(settings)))).Policy
}

func north(keys string) []string { return []string{"name: north,", "name: north, " + keys + ","} }

func a(after time.Duration, script sim.Script) tape.Leg {
	return tape.Leg{To: tape.A, After: after, Script: script}
}

func b(after time.Duration, script sim.Script) tape.Leg {
	return tape.Leg{To: tape.B, After: after, Script: script}
}

func aged(age time.Duration, leg tape.Leg) tape.Leg {
	leg.Age = age
	return leg
}

func gone(at time.Duration, leg tape.Leg) tape.Leg {
	leg.Gone = at
	return leg
}

func call(legs ...tape.Leg) *tape.Tape {
	recorded := (&tape.Tape{}).Ask(0, tape.Primary, tape.Initial(number), legs...)
	recorded.Open(tape.Primary.Addr, tape.A).Flag(2*time.Minute, tape.Client, tape.ACK) // the capture goes on
	return recorded
}

func run(t *testing.T, trial replay.Trial, file []byte) (calls []replay.Call, totals *replay.Totals) {
	t.Helper()
	trial.Call = func(c *replay.Call) { calls = append(calls, *c) }
	totals, err := trial.Run(t.Context(), bytes.NewReader(file))
	kit.Check(t, err)
	return calls, totals
}

var (
	ellipse    = sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 90)
	notMine    = sim.Error(4)
	switchover = func() *tape.Tape { return call(a(0, notMine), gone(second, b(2*second, sim.Near(50)))) }
)

func TestWhatTheALIGotAndWouldHaveGot(t *testing.T) {
	t.Parallel()
	elsewhere := sim.Fix(sim.Circle(geo.Travel(sim.Home, 90, 5000), 30), 90)
	const found = "50 m, 1.00 s"
	for name, c := range map[string]struct {
		edits    []string
		recorded *tape.Tape
		// want is each call's direct outcome, the gateway's, and the verdict.
		want, why string
	}{
		"a circle":           {nil, call(a(0, notMine), b(second, sim.Near(50))), found + " | " + found + " | same", ""},
		"the first of two":   {nil, call(a(2*second, sim.Near(10)), b(second, sim.Near(50))), found + " | " + found + " | same", ""},
		"one GMLC asked":     {nil, call(a(second, notMine)), "resid 4, 1.00 s | resid 4, 1.00 s | same", ""},
		"an error":           {nil, call(a(second, sim.Error(6)), b(2*second, notMine)), "resid 6, 2.00 s | resid 6, 2.00 s | same", ""},
		"a vendor's code":    {north("resid_map: {504: 4}"), call(a(second, sim.Error(6)), b(2*second, sim.Error(504))), "resid 504, 2.00 s | resid 6, 2.00 s | same", ""},
		"silence":            {nil, call(a(second, notMine), b(0, nil)), "no answer | resid 7, 32.00 s | same", ""},
		"an ellipse":         {nil, call(a(second, ellipse)), "refused, 1.00 s | 120 m, 1.00 s | better", "not a CircularArea"},
		"taken as native":    {[]string{"name: east,", "name: east, shapes: native,"}, call(a(second, ellipse)), "120 m, 1.00 s | 120 m, 1.00 s | same", ""},
		"another msid type":  {nil, call(a(second, sim.Near(50).Replacing("MSISDN", "MDN"))), "refused, 1.00 s | " + found + " | better", "msid type"},
		"another's location": {nil, call(a(0, sim.Near(9).Replacing(number, "6135550199")), b(second, sim.Near(50))), "refused, 0.00 s | " + found + " | better", "msid"},
		"68%":                {nil, call(a(second, sim.Fix(sim.Circle(sim.Home, 100), 68))), "100 m, 1.00 s | 143 m, 1.00 s | changed", "143 m at 90% in place of 100 m at 68%"},
		"k-codes":            {north("uncertainty: k_code"), call(a(second, sim.Near(30))), "30 m, 1.00 s | 165 m, 1.00 s | changed", "165 m"},
		"old, then fresh":    {nil, call(aged(time.Hour, a(0, elsewhere)), b(second, sim.Near(50))), "30 m, 0.00 s | " + found + " | changed", "1h0m1s newer; its centre is 5000 m away"},

		"old, and waited on": {nil, call(aged(time.Hour, a(second, sim.Near(50))), b(9*second, notMine)), found + " | 50 m, 3.00 s | worse", "2.00 s later"},
		"not k-codes":        {north("uncertainty: k_code"), call(a(second, sim.Near(500))), "500 m, 1.00 s | resid 1, 1.00 s | worse", "a: "},
		"a wrong password":   {[]string{"east-secret", "old"}, call(a(second, sim.Near(50))), found + " | resid 3, 0.00 s | worse", "would refuse"},
		"no route":           {[]string{"613511*", "613512*"}, call(a(second, sim.Near(50))), found + " | resid 110, 0.00 s | worse", "esrd"},
		"a wrong route":      {[]string{"613511*", "1*", "416511*", "6*"}, call(a(second, sim.Near(50))), found + " | resid 4, 0.00 s | worse", "would not ask north/a"},
		"a GMLC left out": {
			[]string{`, {name: b, url: "http://192.0.2.11:9210/"}`, ""}, call(a(0, notMine), b(second, sim.Near(50))), found + " | resid 4, 0.00 s | worse", "would not ask 192.0.2.11:9210",
		},
		"past the timer": {nil, call(a(40*second, sim.Near(50))), "50 m, 40.00 s | resid 7, 32.00 s | worse", "no location"},

		"its own listener":           {[]string{"613511*", "613512*", `9210"}]` + "\n", `9210", wsp: south}, {listen: "127.0.0.1:9211", wsp: north}]` + "\n"}, call(a(second, sim.Near(50))), found + " | " + found + " | same", ""},
		"behind NAT":                 {[]string{"192.0.2.1", "10.0.0.1"}, call(a(0, notMine), b(second, sim.Near(50))), found + " | " + found + " | same", ""},
		"by name":                    {[]string{"192.0.2.11", "GMLC"}, call(b(second, sim.Near(50))), found + " | " + found + " | same", ""},
		"a switchover":               {nil, switchover(), "lost | lost | same", "had gone"},
		"with no answer sent":        {nil, call(a(0, notMine), gone(second, b(0, nil))), "hung up | hung up | same", "before b answered"},
		"at the ALI's timer":         {nil, call(a(0, notMine), gone(30*second, b(0, nil))), "no answer | resid 7, 32.00 s | same", ""},
		"with a push":                {[]string{"name: east,", `name: east, push_url: "http://198.51.100.2/",`}, switchover(), "lost | pushed | better", "pushed"},
		"the capture ends":           {nil, (&tape.Tape{}).Ask(0, tape.Primary, tape.Initial(number), a(0, notMine), b(0, nil)), "unknown | resid 7, 32.00 s | unknown", "unfinished"},
		"it ends too late to matter": {nil, (&tape.Tape{}).Ask(0, tape.Primary, tape.Initial(number), a(second, sim.Near(50)), b(0, nil)), found + " | " + found + " | same", ""},
		"the standby asks": {
			nil, switchover().Ask(3*second, tape.Standby, tape.Initial(number), a(0, notMine), b(second, notMine)),
			"lost | to the standby | better; resid 4, 1.00 s | 50 m, 0.00 s | better", "standby",
		},
	} {
		t.Run(name, func(t *testing.T) {
			calls, _ := run(t, replay.Trial{Policy: edited(c.edits...)}, c.recorded.Pcap())
			var got []string
			for _, c := range calls {
				got = append(got, fmt.Sprint(c.Direct, " | ", c.Gateway, " | ", c.Verdict))
			}
			kit.Equal(t, "calls", strings.Join(got, "; "), c.want)
			kit.Has(t, calls[0].Why, c.why)
		})
	}
}

func TestAnAnswerThatTheCaptureMissedProvesNothing(t *testing.T) {
	t.Parallel()
	recorded := call(a(0, notMine), b(second, sim.Near(50)))
	recorded.Packets = slices.DeleteFunc(recorded.Packets, func(p tape.Packet) bool { return p.Has("</radius>") })
	calls, totals := run(t, replay.Trial{Policy: edited()}, recorded.Pcap())
	kit.Equal(t, "verdict", calls[0].Verdict, replay.Unknown)
	kit.Equal(t, "headline", totals.Headline(), "No call could be judged.")
}

func TestWarnings(t *testing.T) {
	t.Parallel()
	file := call(a(second, sim.Near(50))).Ask(time.Minute, tape.ALI{Addr: netip.MustParseAddr("203.0.113.9")}, translate.Heartbeat(translate.MDN), a(0, notMine)).Pcap()
	p := edited(append(north("msid_type: MDN, msid_format: e164, credentials: {id: gw, password: x}"), "192.0.2.1", "10.0.0.1")...)
	_, totals := run(t, replay.Trial{Policy: p}, file)
	kit.Has(t, strings.Join(totals.Warnings, "\n"), "taken for north/a", "another login", "another msid type", "another spelling", "refuse heartbeats from 203.0.113.9")
	kit.Equal(t, "calls and heartbeats", [2]int{totals.Calls, totals.Heartbeats}, [2]int{1, 1})
	_, totals = run(t, replay.Trial{Policy: p, Servers: map[netip.AddrPort]*policy.Endpoint{tape.A: p.WSPs[0].GMLCs[1]}}, file)
	kit.Has(t, totals.Warnings[0], "would send north/b")
}

func write(t *testing.T, format string, trial replay.Trial, file []byte) string {
	t.Helper()
	var out strings.Builder
	writer := kit.Must(replay.NewFormat(format, &out, replay.Source{Capture: "<b>.pcap"}))
	calls, totals := run(t, trial, file)
	for _, c := range calls {
		kit.Check(t, writer.Call(&c))
	}
	kit.Check(t, writer.End(totals))
	return out.String()
}

func TestNoFormatShowsAPasswordANumberOrAPlace(t *testing.T) {
	t.Parallel()
	recorded := &tape.Tape{}
	for i, script := range []sim.Script{
		ellipse, sim.Near(50), sim.Near(50).Replacing(number, "6135550199"), sim.Near(50).Replacing("45 25 17.400N", "45.4215"),
		sim.Near(50).Replacing("45 25 17.400N", "45 25 17.400Q"), sim.Near(50).Replacing("<pd>", "<pd>&"+number+";"),
		sim.Error(3).Replacing("UNAUTHORIZED APPLICATION", "east-secret "+number+"\x1b[2J"),
	} {
		recorded.Ask(time.Duration(i)*time.Hour, tape.Primary, tape.Initial(number), a(second, script))
	}
	broken := bytes.Replace(tape.Primary.Write(tape.Initial(number)), []byte("east-secret"), []byte("<east-secret"), 1)
	recorded.Dial(9*time.Hour, tape.Primary.Addr, tape.A).Send(9*time.Hour, tape.Client, sim.Post(broken)).Send(9*time.Hour, tape.Server, tape.Answer(sim.Near(50), tape.Initial(number), 0))
	for _, format := range []string{"table", "json", "html"} {
		text := write(t, format, replay.Trial{Policy: edited()}, recorded.Pcap())
		kit.Has(t, text, "*0142", "it cannot read the request")
		kit.Lacks(t, text, "east-secret", "613555", "45.42", "17.4", "\x1b")
		text = write(t, format, replay.Trial{Policy: edited(), Numbers: true}, recorded.Pcap())
		kit.Has(t, text, number)
		kit.Lacks(t, text, "east-secret")
	}
	kit.Lacks(t, write(t, "html", replay.Trial{Policy: edited()}, recorded.Pcap()), "<b>")
}

func TestTotals(t *testing.T) {
	t.Parallel()
	recorded := &tape.Tape{}
	for i := range 100 {
		script := sim.Near(float64(10 * (i + 1)))
		if i%10 == 0 {
			script = sim.Fix(sim.Ellipse(sim.Home, float64(10*(i+1)), 5, 30), 90)
		}
		// The earlier a call, the later it is answered.
		recorded.Ask(time.Duration(i)*100*ms, tape.Primary, tape.Initial(translate.Number(fmt.Sprintf("61355501%02d", i))), a(time.Duration(100-i)*200*ms, script), b(0, notMine))
	}
	var document struct {
		Version int
		Calls   []replay.Call
		Totals  replay.Totals
	}
	kit.Check(t, json.Unmarshal([]byte(write(t, "json", replay.Trial{Policy: edited()}, recorded.Pcap())), &document))
	kit.Equal(t, "in order of arrival", slices.IsSortedFunc(document.Calls, func(a, b replay.Call) int { return strings.Compare(a.Number, b.Number) }), true)
	totals := document.Totals
	kit.Equal(t, "tally", totals.Tally(), "100 calls: 0 worse, 10 better, 0 changed, 90 the same")
	kit.Equal(t, "accepted", [3]int{len(document.Calls), totals.Direct.Accepted, totals.Gateway.Accepted}, [3]int{100, 90, 100})
	radius, seconds := totals.Gateway.Radius, totals.Gateway.Seconds
	kit.Equal(t, "spreads", fmt.Sprint(radius.Median, radius.P95, radius.Max, seconds.Median, seconds.P95, seconds.Max), "500 950 1000 10 19 20")
	kit.Has(t, write(t, "table", replay.Trial{Policy: edited("east-secret", "x")}, recorded.Pcap()), "100 of 100 calls would have been WORSE", "and 80 more")
}

func TestACaptureWithNoCallsClaimsNothing(t *testing.T) {
	t.Parallel()
	file := tape.Form{Snap: 96}.File(call(a(0, notMine)).Packets)
	for _, format := range []string{"table", "html"} {
		kit.Has(t, write(t, format, replay.Trial{Policy: edited()}, file), "No call was found", "snap length")
	}
	kit.Equal(t, "valid JSON", json.Valid([]byte(write(t, "json", replay.Trial{Policy: edited()}, file))), true)
}

func TestFilesJoinedInTheWrongOrder(t *testing.T) {
	t.Parallel()
	recorded := (&tape.Tape{}).Ask(time.Hour, tape.Primary, tape.Initial(number), a(second, ellipse)).Ask(0, tape.Primary, tape.Initial(number), a(second, sim.Near(50)))
	_, totals := run(t, replay.Trial{Policy: edited()}, tape.Form{}.File(recorded.Packets))
	kit.Equal(t, "tally", totals.Tally(), "2 calls: 0 worse, 1 better, 0 changed, 1 the same")
}

// endless is ten callers a second, each a new one, with every tenth lost to a switchover.
type endless struct {
	calls   int
	pending []byte
}

func (e *endless) Read(p []byte) (int, error) {
	if e.calls == 0 {
		e.pending = tape.Form{}.Header()
	}
	if e.calls == 0 || len(e.pending) == 0 {
		recorded, start := &tape.Tape{Segment: 1460}, time.Duration(e.calls)*100*ms
		for i := range 50 {
			leg := b(second, []sim.Script{sim.Near(float64(e.calls%5000 + 1)), ellipse}[i%2])
			if e.calls++; i%10 == 0 {
				leg.Gone = 500 * ms
			}
			caller := translate.Number(fmt.Sprintf("%d555%04d", 200+e.calls/10000%700, e.calls%10000))
			recorded.Ask(start+time.Duration(i)*50*ms, tape.Primary, tape.Initial(caller), a(10*ms, notMine), leg)
		}
		for i := range recorded.Packets { // the ports come round again, with other sequence numbers
			recorded.Packets[i].Seq += uint32(e.calls) << 12
			recorded.Packets[i].Ack += uint32(e.calls) << 12
		}
		e.pending = tape.Form{}.Append(e.pending, recorded.Sort().Packets)
	}
	n := copy(p, e.pending)
	e.pending = e.pending[n:]
	return n, nil
}

// BenchmarkReplay shows that memory is flat. Its time includes making the capture.
func BenchmarkReplay(b *testing.B) {
	for _, megabytes := range []int64{10, 100, 1000} {
		b.Run(fmt.Sprint(megabytes, "MB"), func(b *testing.B) {
			var peak uint64
			calls := 0
			trial := replay.Trial{Policy: edited(), Call: func(*replay.Call) {
				if calls++; calls%1000 == 0 {
					var stats runtime.MemStats
					runtime.ReadMemStats(&stats)
					peak = max(peak, stats.HeapAlloc)
				}
			}}
			for b.SetBytes(megabytes * 1e6); b.Loop(); {
				totals := kit.Must(trial.Run(b.Context(), io.LimitReader(&endless{}, megabytes*1e6)))
				b.ReportMetric(float64(totals.Calls), "calls")
				kit.Equal(b, "worse", totals.Verdicts[replay.Worse], 0)
			}
			b.ReportMetric(float64(peak)/1e6, "peak-heap-MB")
		})
	}
}
