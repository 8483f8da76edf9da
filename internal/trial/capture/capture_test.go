package capture_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/trial/capture"
	"github.com/poigate/poigate/internal/trial/tape"
	"github.com/poigate/poigate/translate"
)

const ms, second = time.Millisecond, time.Second

// tell puts a call in one line: its number, and each leg's outcome and time.
func tell(c *capture.Call) string {
	var legs []string
	for _, x := range c.Legs {
		text := string(x.Outcome)
		if x.Outcome == capture.Answered {
			text += fmt.Sprint(" ", x.Ended.Sub(c.Began).Round(100*ms))
			if _, err := (sim.Reply{Request: c.Request, Body: x.Answer}).Position(); err != nil && !strings.HasPrefix(err.Error(), "resid") {
				text += " WRONGLY: " + err.Error()
			}
		}
		if !x.Left.IsZero() {
			text += " left"
		}
		legs = append(legs, strings.TrimSpace(text+" "+string(x.Gap)))
	}
	slices.Sort(legs)
	return c.Request.MSID.Value.Masked() + " " + strings.Join(legs, ", ")
}

func read(t *testing.T, file []byte) (calls, unread string) {
	t.Helper()
	var lines, causes []string
	r := capture.Reader{Call: func(c *capture.Call) { lines = append(lines, tell(c)) }}
	kit.Check(t, r.Read(t.Context(), bytes.NewReader(file)))
	for _, s := range r.Summary.Unread {
		if causes = append(causes, fmt.Sprint(s.Count, " ", s.Cause)); s.Meaning == "" {
			t.Errorf("%s has no meaning", s.Cause)
		}
	}
	return strings.Join(lines, "; "), strings.Join(causes, ", ")
}

func expect(t *testing.T, file []byte, calls, unread string) {
	t.Helper()
	gotCalls, gotUnread := read(t, file)
	kit.Equal(t, "calls", gotCalls, calls)
	kit.Equal(t, "unread", gotUnread, unread)
}

func twoCalls(from tape.ALI, a, b netip.AddrPort) *tape.Tape {
	t := &tape.Tape{}
	for i, number := range []translate.Number{"6135550101", "6135550102"} {
		t.Ask(time.Duration(i)*500*ms, from, tape.Initial(number), tape.Leg{To: a, After: 100 * ms, Script: sim.Error(4)}, tape.Leg{To: b, After: second, Script: sim.Near(50)})
	}
	return t.Sort()
}

func usual() *tape.Tape { return twoCalls(tape.Primary, tape.A, tape.B) }

func inBothFamilies() map[string]*tape.Tape {
	six := tape.Primary
	six.Addr = netip.MustParseAddr("2001:db8::1")
	return map[string]*tape.Tape{"IPv4": usual(), "IPv6": twoCalls(six, netip.MustParseAddrPort("[2001:db8::a]:9210"), netip.MustParseAddrPort("[2001:db8::b]:80"))}
}

const bothCalls = "*0101 answered 100ms, answered 1s; *0102 answered 100ms, answered 1s"

func zipped(file []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(file)
	_ = w.Close()
	return out.Bytes()
}

func TestEveryFormGivesTheSameCalls(t *testing.T) {
	t.Parallel()
	links := map[string]tape.Link{"Ethernet": tape.Ethernet, "VLAN": tape.VLAN, "QinQ": tape.QinQ, "cooked": tape.Cooked, "cooked2": tape.Cooked2, "raw": tape.Raw}
	for family, recorded := range inBothFamilies() {
		for name, link := range links {
			for _, ng := range []bool{false, true} {
				t.Run(fmt.Sprint(family, " ", name, " ng=", ng), func(t *testing.T) {
					file := tape.Form{Link: link, NG: ng}.File(recorded.Packets)
					expect(t, file, bothCalls, "")
					expect(t, zipped(file), bothCalls, "")
				})
			}
		}
	}
}

func TestDoubledAndReorderedSegmentsChangeNothing(t *testing.T) {
	t.Parallel()
	for seed := range uint64(300) {
		random, packets := rand.New(rand.NewPCG(seed, 0)), usual().Packets
		for _, p := range packets {
			if random.IntN(3) == 0 {
				packets = append(packets, p)
			}
		}
		for i := range packets {
			packets[i].At += time.Duration(random.IntN(5000)) * time.Microsecond
		}
		calls, unread := read(t, (&tape.Tape{Packets: packets}).Pcap())
		if calls != bothCalls || unread != "" {
			t.Fatalf("seed %d: %s; not read: %s", seed, calls, unread)
		}
	}
}

func TestAnySegmentSize(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 2, 3, 7, 64, 9000} {
		recorded := (&tape.Tape{Segment: size}).Ask(0, tape.Primary, tape.Initial("6135550101"), tape.Leg{To: tape.A, After: second, Script: sim.Near(50)})
		expect(t, recorded.Pcap(), "*0101 answered 1s", "")
	}
}

// A lost packet may cost knowledge, but is never taken for something that a GMLC or an ALI did.
func TestNoLostPacketIsPassedOverInSilence(t *testing.T) {
	t.Parallel()
	for i, lost := range usual().Packets {
		calls, unread := read(t, tape.Form{}.File(slices.Delete(usual().Packets, i, i+1)))
		switch {
		case len(lost.Data) == 0 && (calls != bothCalls || unread != ""):
			t.Errorf("without packet %d, which has no data: %s; not read: %s", i, calls, unread)
		case len(lost.Data) > 0 && (unread != "1 missing_segments" || strings.Count(calls, "answered") != 3 || strings.Count(calls, "unknown") != 1):
			t.Errorf("without packet %d: %s; not read: %s", i, calls, unread)
		}
	}
}

func TestAFileCutOffAnywhereGivesWhatCameBefore(t *testing.T) {
	t.Parallel()
	for _, form := range []tape.Form{{}, {NG: true}} {
		packets := usual().Packets
		whole, ends := form.File(packets), map[int]bool{}
		for i := range len(packets) + 1 {
			ends[len(form.File(packets[:i]))] = true
		}
		for n := len(form.Header()) + 1; n < len(whole); n += 13 {
			calls, unread := read(t, whole[:n])
			if strings.Contains(unread, "cut_off") == ends[n] || strings.Contains(calls, "WRONGLY") || strings.Contains(calls, "silent") {
				t.Fatalf("ng=%v, cut at %d of %d: %s; not read: %s", form.NG, n, len(whole), calls, unread)
			}
		}
		expect(t, whole[:len(whole)-5], bothCalls, "1 cut_off")
		packed := zipped(whole)
		expect(t, packed[:len(packed)-4], bothCalls, "1 cut_off")
	}
}

func keptAlive(number translate.Number) []byte {
	return bytes.Replace(sim.Post(tape.Primary.Write(tape.Initial(number))), []byte("Connection: close\r\n"), nil, 1)
}

func fix(number translate.Number) []byte { return tape.Answer(sim.Near(50), tape.Initial(number), 0) }

func TestConnections(t *testing.T) {
	t.Parallel()
	const client, server, one, two = tape.Client, tape.Server, "6135550101", "6135550102"
	from, body := tape.Primary.Addr, sim.BodyOf(fix(one))
	asked := func(r *tape.Tape) *tape.Conn { return r.Dial(0, from, tape.A).Send(0, client, keptAlive(one)) }
	// later keeps the capture going until every timer has run out.
	later := func(r *tape.Tape) { r.Open(from, tape.B).Flag(2*time.Minute, client, tape.ACK) }
	for name, c := range map[string]struct {
		record        func(*tape.Tape)
		calls, unread string
	}{
		"kept alive for minutes": {func(r *tape.Tape) {
			asked(r).Send(second, server, fix(one)).Send(5*time.Minute, client, keptAlive(two)).Send(5*time.Minute+2*second, server, fix(two))
		}, "*0101 answered 1s; *0102 answered 2s", ""},
		"already open": {func(r *tape.Tape) {
			r.Open(from, tape.A).Send(0, client, keptAlive(one)).Send(second, server, fix(one))
		}, "*0101 answered 1s", ""},
		"already open, in the middle of an answer": {func(r *tape.Tape) {
			r.Open(from, tape.A).Send(0, server, fix(two)[100:]).Send(second, client, keptAlive(one)).Send(2*second, server, fix(one))
		}, "*0101 answered 1s", "1 already_open"},
		"already open, before an answer": {func(r *tape.Tape) {
			r.Open(from, tape.A).Send(0, server, fix(two)).Send(second, client, keptAlive(one)).Send(2*second, server, fix(one))
		}, "*0101 answered 1s", "1 no_request"},
		"pipelined, and answered out of order": {func(r *tape.Tape) {
			asked(r).Send(0, client, keptAlive(two)).Send(second, server, fix(two)).Send(2*second, server, fix(one))
		}, "*0101 answered 2s; *0102 answered 1s", ""},
		"chunked, after 100 Continue": {func(r *tape.Tape) {
			asked(r).Send(0, server, []byte("HTTP/1.1 100 Continue\r\n\r\n")).
				Send(second, server, fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n", body[:5], len(body)-5, body[5:]))
		}, "*0101 answered 1s", ""},
		"ended by closing": {func(r *tape.Tape) {
			asked(r).Send(second, server, []byte("HTTP/1.0 200 OK\r\n\r\n"+body)).Close(second)
		}, "*0101 answered 1s", ""},
		"half-closed by the ALI": {func(r *tape.Tape) {
			asked(r).Flag(0, client, tape.FIN|tape.ACK).Send(second, server, fix(one))
		}, "*0101 answered 1s", ""},
		"the ALI has hung up": {func(r *tape.Tape) {
			r.Ask(0, tape.Primary, tape.Initial(one), tape.Leg{To: tape.A, After: 2 * second, Script: sim.Near(50), Gone: second})
		}, "*0101 answered 2s left", ""},
		"the ALI has lost power": {func(r *tape.Tape) {
			asked(r).Write(second, server, fix(one))
			again := r.Packets[len(r.Packets)-1]
			again.At += 300 * ms
			r.Packets = append(r.Packets, again)
		}, "*0101 answered 1s left", ""},
		"a silent GMLC":      {func(r *tape.Tape) { asked(r); later(r) }, "*0101 silent", ""},
		"the capture ends":   {func(r *tape.Tape) { asked(r) }, "*0101 unknown unfinished", "1 unfinished"},
		"a GMLC that closes": {func(r *tape.Tape) { asked(r).Close(second) }, "*0101 broken", ""},
		"a twin that refuses": {func(r *tape.Tape) {
			asked(r).Send(second, server, fix(one))
			r.Open(from, tape.B).Flag(0, client, tape.SYN).Flag(0, server, tape.RST|tape.ACK)
		}, "*0101 answered 1s, refused", ""},
		"a twin that is unreachable": {func(r *tape.Tape) {
			asked(r).Send(second, server, fix(one))
			r.Open(from, tape.B).Flag(0, client, tape.SYN)
			later(r)
		}, "*0101 answered 1s, unreachable", ""},
		"the same caller twice": {func(r *tape.Tape) {
			for _, at := range []time.Duration{0, 500 * ms} {
				r.Ask(at, tape.Primary, tape.Initial(one), tape.Leg{To: tape.A, After: second, Script: sim.Error(4)}, tape.Leg{To: tape.B, After: 2 * second, Script: sim.Near(50)})
			}
		}, "*0101 answered 1s, answered 2s; *0101 answered 1s, answered 2s", ""},
		"TLS": {func(r *tape.Tape) {
			r.Dial(0, from, tape.A).Send(0, client, []byte("\x16\x03\x01\x00\x05hello")).Send(0, server, []byte("\x16\x03\x03\x00\x05hello")).Close(second)
			r.Open(from, tape.B).Send(0, client, []byte("\x17\x03\x03\x00\x05hello"))
		}, "", "2 tls"},
		"other traffic": {func(r *tape.Tape) {
			r.Dial(0, from, tape.A).Send(0, server, []byte("SSH-2.0-x\r\n")).Send(0, client, []byte("SSH-2.0-y\r\n"))
			r.Dial(0, from, tape.B).Send(0, client, []byte("GET / HTTP/1.1\r\nHost: x\r\n\r\n")).Send(0, server, sim.OK("hello"))
		}, "", "1 not_http, 1 not_mlp"},
		"a huge answer": {func(r *tape.Tape) {
			asked(r).Send(second, server, sim.OK(strings.Repeat(" x", 200000))).Send(2*second, client, keptAlive(two)).Send(3*second, server, fix(two))
		}, "*0101 unknown too_large; *0102 answered 1s", "1 too_large"},
	} {
		t.Run(name, func(t *testing.T) {
			recorded := &tape.Tape{}
			c.record(recorded)
			expect(t, recorded.Pcap(), c.calls, c.unread)
		})
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	t.Parallel()
	expect(t, tape.Form{Snap: 96}.File(usual().Packets), "", "4 snap_length")
	expect(t, tape.Form{Snap: 40}.File(usual().Packets), "", fmt.Sprint(len(usual().Packets), " snap_length_headers"))
	expect(t, tape.Form{Link: tape.Link{Type: 105, Frame: tape.Raw.Frame}}.File(usual().Packets[:3]), "", "3 link_type")
	outward := slices.DeleteFunc(usual().Packets, func(p tape.Packet) bool { return p.From.Addr() != tape.Primary.Addr })
	const unheard = " unknown one_direction, unknown one_direction"
	expect(t, tape.Form{}.File(outward), "*0101"+unheard+"; *0102"+unheard, "4 one_direction")
	expect(t, append(usual().Pcap(), bytes.Repeat([]byte{0xff}, 100)...), bothCalls, "1 damaged")
}

func TestFilesJoinedInTheWrongOrder(t *testing.T) {
	t.Parallel()
	late := usual().Packets
	for i := range late {
		late[i].At += time.Hour
	}
	expect(t, tape.Form{}.File(append(late, usual().Packets...)), bothCalls+"; "+bothCalls, "1 clock_back")
}

func TestWhatIsNoCapture(t *testing.T) {
	t.Parallel()
	for text, advice := range map[string]string{"": "empty", "PK\x03\x04": "zip", "14:00:00.1 IP 192.0.2.1": "tcpdump -w", "\xff\xfe\xd4\x00": "PowerShell", "\xd4\xc3\xb2\xa1\x02": "header"} {
		kit.Fails(t, (&capture.Reader{}).Read(t.Context(), strings.NewReader(text)), advice)
	}
	kit.Fails(t, (&capture.Reader{}).Read(t.Context(), iotest.ErrReader(io.ErrClosedPipe)), "closed pipe")
}

func TestALiveCallIsGivenWhileTheLinkIsQuiet(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		from, to := io.Pipe()
		calls, ended := make(chan string, 2), make(chan error)
		ctx, interrupt := context.WithCancel(t.Context())
		go func() {
			ended <- (&capture.Reader{Live: true, Call: func(c *capture.Call) { calls <- tell(c) }}).Read(ctx, from)
		}()
		kit.Must(to.Write(usual().Pcap()))
		time.Sleep(10 * second)
		kit.Equal(t, "calls after ten quiet seconds", len(calls), 2)
		interrupt()
		kit.Check(t, <-ended)
		kit.Equal(t, "calls", <-calls+"; "+<-calls, bothCalls)
		_ = to.Close()
	})
}

func FuzzRead(f *testing.F) {
	f.Add(usual().Pcap())
	f.Add(tape.Form{NG: true, Link: tape.Cooked2}.File(usual().Packets))
	f.Fuzz(func(t *testing.T, file []byte) {
		_ = (&capture.Reader{Call: func(c *capture.Call) { tell(c) }}).Read(t.Context(), bytes.NewReader(file))
	})
}
