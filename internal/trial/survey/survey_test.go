package survey_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/trial/survey"
	"github.com/poigate/poigate/internal/trial/tape"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

var southA, southB = netip.MustParseAddrPort("203.0.113.10:9210"), netip.MustParseAddrPort("203.0.113.11:9210")

// load surveys a tape, and loads what was written.
func load(t *testing.T, recorded *tape.Tape) (string, *policy.Policy) {
	t.Helper()
	seen, err := survey.Read(t.Context(), bytes.NewReader(recorded.Pcap()))
	kit.Check(t, err)
	draft, dir := seen.Draft("poigate"), t.TempDir()
	for _, secret := range draft.Secrets {
		kit.Write(t, dir, secret.Name, secret.Password)
	}
	cfg, err := config.Load(kit.Write(t, dir, "poigate.yaml", draft.Text))
	if err != nil {
		t.Fatalf("%v\n%s", err, draft.Text)
	}
	kit.Equal(t, "questions", strings.Count(draft.Text, survey.Mark), draft.Questions)
	kit.Lacks(t, draft.Text, "east-secret", "555")
	return draft.Text, cfg.Policy
}

func gmlcsOf(p *policy.Policy) string {
	var wsps []string
	for _, w := range p.WSPs {
		var urls []string
		for _, g := range w.GMLCs {
			urls = append(urls, g.URL.Host)
		}
		wsps = append(wsps, strings.Join(urls, " "))
	}
	return strings.Join(wsps, "; ")
}

func admits(p *policy.Policy, a tape.ALI) string {
	pass, admitted := p.Admit(policy.Peer{Addr: a.Addr, Login: a.Login}, tape.Start)
	if !admitted {
		return ""
	}
	return pass.ALI.Name
}

func leg(to netip.AddrPort, script sim.Script) tape.Leg { return tape.Leg{To: to, Script: script} }

func TestTwoCarriersAndAnALIPair(t *testing.T) {
	t.Parallel()
	recorded, stranger := &tape.Tape{}, tape.ALI{Addr: netip.MustParseAddr("198.51.100.99"), ALI: sim.ALI{Login: translate.Login{ID: "guess"}}}
	for i, esrd := range []string{"6135110001", "6135110900", "9055110001", "9055110005"} {
		recorded.Ask(time.Duration(i)*time.Minute, tape.Primary, sim.Call("6135550101", esrd, translate.Initial), leg(tape.A, sim.Near(40)), leg(tape.B, sim.Error(504)))
	}
	south := sim.Call("14165550102", "9055110100", translate.Initial)
	south.MSID.Type = translate.MDN
	recorded.Ask(0, tape.Standby, south, leg(southA, sim.Error(4)), leg(southB, sim.Near(40)))
	recorded.Ask(time.Minute, tape.Standby, south, leg(southA, sim.Error(6)), leg(southB, sim.Error(4)))
	recorded.Ask(time.Hour, tape.Primary, translate.Heartbeat(translate.MDN), leg(tape.A, sim.Error(504)), leg(southA, sim.Error(4)))
	recorded.Ask(2*time.Hour, stranger, tape.Initial("6135550103"), leg(tape.A, sim.Error(3)))

	text, p := load(t, recorded)
	kit.Equal(t, "GMLCs", gmlcsOf(p), "192.0.2.10:9210 192.0.2.11:9210; 203.0.113.10:9210 203.0.113.11:9210")
	kit.Equal(t, "who is admitted", admits(p, tape.Primary)+","+admits(p, tape.Standby)+","+admits(p, stranger), "ali1,ali1,")
	for esrd, want := range map[string]*policy.WSP{"6135119999": p.WSPs[0], "9055110003": p.WSPs[0], "9055110100": p.WSPs[1], "9055110050": nil} {
		kit.Equal(t, esrd, p.ByESRD(esrd), want)
	}
	kit.Equal(t, "codes", fmt.Sprint(p.WSPs[0].ResidMap, p.WSPs[1].ResidMap), "map[504:4] map[]")
	kit.Equal(t, "what south is sent", p.WSPs[1].Rewrite(south, policy.Cell{}).MSID, south.MSID)
	kit.Equal(t, "what north is sent", p.WSPs[0].Rewrite(tape.Initial("6135550101"), policy.Cell{}).MSID, tape.Initial("6135550101").MSID)
	kit.Has(t, text, "QUESTION: Are its radii metres or 3GPP k-codes?", "198.51.100.99", "4 of 4 errors beside")
}

func TestAStandardCodeIsMappedOnlyOnBothSigns(t *testing.T) {
	t.Parallel()
	recorded := (&tape.Tape{}).Ask(0, tape.Primary, tape.Initial("6135550101"), leg(tape.A, sim.Near(40)), leg(tape.B, sim.Error(5)))
	text, p := load(t, recorded)
	kit.Has(t, text, `QUESTION: Does resid 5 mean "not my call"?`, "standby's address")
	kit.Equal(t, "codes mapped", len(p.WSPs[0].ResidMap), 0)
	_, p = load(t, recorded.Ask(time.Minute, tape.Primary, translate.Heartbeat(translate.MSISDN), leg(tape.B, sim.Error(5))))
	kit.Equal(t, "codes", fmt.Sprint(p.WSPs[0].ResidMap), "map[5:4]")
}

func TestLite112OverIPv6(t *testing.T) {
	t.Parallel()
	from, request := tape.Primary.Lite(), sim.Call("447700900123", "", translate.Current)
	from.Addr = netip.MustParseAddr("2001:db8::1")
	_, p := load(t, (&tape.Tape{}).Ask(0, from, request, leg(netip.MustParseAddrPort("[2001:db8::a]:9210"), sim.Near(40))))
	kit.Equal(t, "the WSP's dialect", p.WSPs[0].Dialect, mlp.Dialect{Profile: mlp.Lite112, Version: mlp.V30})
	kit.Equal(t, "the ALI's profile", p.ALIs[0].Dialect.Profile, mlp.Lite112)
	kit.Equal(t, "admitted", admits(p, from), "ali1")
}

func TestALoginForEachGMLCAndOneThatIsDown(t *testing.T) {
	t.Parallel()
	other := tape.Primary
	other.Login = translate.Login{ID: "second", Password: "another"}
	recorded := (&tape.Tape{}).Ask(0, tape.Primary, tape.Initial("6135550101"), leg(tape.A, sim.Near(40))).Ask(0, other, tape.Initial("6135550101"), leg(tape.B, sim.Error(4)))
	recorded.Ask(time.Minute, tape.Primary, tape.Initial("6135550101"), leg(tape.A, sim.Near(40)))
	recorded.Open(other.Addr, southA).Flag(time.Minute, tape.Client, tape.SYN).Flag(time.Minute, tape.Server, tape.RST|tape.ACK)
	text, p := load(t, recorded)
	kit.Equal(t, "logins", fmt.Sprint(p.WSPs[0].Logins), "[{ali-east east-secret} {second another}]")
	kit.Equal(t, "GMLCs", gmlcsOf(p), "192.0.2.10:9210 192.0.2.11:9210 203.0.113.10:9210")
	kit.Has(t, text, "It never answered")
}

func TestTextFromTheWireStaysText(t *testing.T) {
	t.Parallel()
	for _, odd := range []string{"a\"}]\nwsps: []", "ré #1: {x}", `back\slash'`, "!tag &x *y", "007", "😀 ${HOME}"} {
		from, recorded := tape.Primary, &tape.Tape{}
		from.Login = translate.Login{ID: odd, Password: odd}
		request := bytes.Replace(sim.Post(from.Write(tape.Initial("6135550101"))), []byte("POST / "), []byte("POST /mlp/\"a b\"?x=1 "), 1)
		recorded.Dial(0, from.Addr, tape.A).Send(0, tape.Client, request).Send(0, tape.Server, tape.Answer(sim.Near(40), tape.Initial("6135550101"), 0))
		_, p := load(t, recorded)
		kit.Equal(t, "admitted as "+odd, admits(p, from), "ali1")
		kit.Equal(t, "path", p.WSPs[0].GMLCs[0].URL.Path, `/mlp/"a b"`)
	}
}

func TestACaptureWithNothingToLearnFrom(t *testing.T) {
	t.Parallel()
	recorded := &tape.Tape{}
	recorded.Dial(0, tape.Primary.Addr, tape.A).Send(0, tape.Client, []byte("\x16\x03\x01\x00\x05hello"))
	_, err := survey.Read(t.Context(), bytes.NewReader(recorded.Pcap()))
	kit.Fails(t, err, "no MLP request", "TLS", "192.0.2.10:9210")
}
