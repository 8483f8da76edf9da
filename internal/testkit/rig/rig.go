// Package rig runs real gateways, inside a test, between simulated peers on loopback.
package rig

import (
	"crypto/tls"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// The caller and the cell of most tests.
const (
	Number translate.Number = "6135550142"
	ESRD   string           = "6135110001"
)

// Rig is one test's world. In its configurations ${name} stands for an
// address, which is made up on first use.
type Rig struct {
	T   *testing.T
	Dir string
	// TLS is what HTTP uses for an https URL.
	TLS *tls.Config

	mu        sync.Mutex
	addresses map[string]string
}

// New returns an empty world.
func New(t *testing.T) *Rig { return &Rig{T: t, Dir: t.TempDir(), addresses: map[string]string{}} }

// Address returns the address with a name.
func (r *Rig) Address(name string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.addresses[name] == "" {
		r.addresses[name] = kit.Address()
	}
	return r.addresses[name]
}

var placeholder = regexp.MustCompile(`\$\{\w+\}`)

// Expand fills in the addresses.
func (r *Rig) Expand(text string) string {
	return placeholder.ReplaceAllStringFunc(text, func(name string) string { return r.Address(name[2 : len(name)-1]) })
}

// Write writes a file with its addresses filled in, and returns its path.
func (r *Rig) Write(name, text string) string { return kit.Write(r.T, r.Dir, name, r.Expand(text)) }

// GMLC starts one at the address with this name. With a nil script it is not started.
func (r *Rig) GMLC(name string, script sim.Script) *sim.GMLC {
	g := &sim.GMLC{Address: r.Address(name)}
	r.T.Cleanup(g.Stop)
	if script != nil {
		g.Play(script)
		kit.Check(r.T, g.Start())
	}
	return g
}

// Issue makes NAME.pem and NAME.key from the rig's CA, ca.pem.
func (r *Rig) Issue(lifetime time.Duration, names ...string) certs.Spec {
	authority := certs.Authority{Dir: r.Dir}
	if _, err := os.Stat(filepath.Join(r.Dir, "ca.pem")); err != nil {
		kit.Must(authority.Create(365 * 24 * time.Hour))
	}
	return kit.Must(authority.Issue(lifetime, names...))
}

// Host is an address without its port.
func Host(address string) string { return address[:strings.LastIndex(address, ":")] }

// Config is a gateway's configuration: the ALI set east, and the WSP north with
// GMLCs at ${a} and ${b}. Each field adds to that.
type Config struct {
	// Node tells the addresses of several gateways apart.
	Node string
	// Top has whole sections; it may replace timers, listeners and journal.
	Top string
	// ALI and WSP have more keys for east and north, in flow style.
	ALI, WSP string
	// ALIs and WSPs have more entries.
	ALIs, WSPs []string
	// GMLCs replaces north's.
	GMLCs string
}

// Text is the configuration file.
func (c Config) Text() string {
	lines := []string{c.Top}
	for _, section := range []string{
		"state_dir: state" + c.Node, `admin: {listen: "${admin` + c.Node + `}"}`, `listeners: [{listen: "${mlp` + c.Node + `}"}]`,
		"timers: {connect: 20s, grace: 200ms}", "journal: {enabled: false}",
	} {
		if key, _, _ := strings.Cut(section, " "); !strings.Contains("\n"+c.Top, "\n"+key) {
			lines = append(lines, section)
		}
	}
	if c.GMLCs == "" {
		c.GMLCs = `{name: a, url: "http://${a}/"}, {name: b, url: "http://${b}/"}`
	}
	east := "{name: east, sources: 127.0.0.0/8, credentials: {id: ali-east, password: east-secret}, " + c.ALI + "}"
	north := `{name: north, esrds: "613511*", gmlcs: [` + c.GMLCs + "], " + c.WSP + "}"
	return strings.Join(append(lines,
		"alis: ["+strings.Join(append([]string{east}, c.ALIs...), ", ")+"]",
		"wsps: ["+strings.Join(append([]string{north}, c.WSPs...), ", ")+"]", ""), "\n")
}

// South is a second WSP, with a GMLC at ${s}.
const South = `{name: south, esrds: "416511*", gmlcs: {name: s, url: "http://${s}/"}}`

// West is a second ALI set, whose login is ali-west and west-secret.
const West = "{name: west, sources: 127.0.0.0/8, credentials: {id: ali-west, password: west-secret}}"

// Initial is the first request about Number.
func Initial() translate.Request { return sim.Call(Number, ESRD, translate.Initial) }

// Rebid is a later one.
func Rebid() translate.Request { return sim.Call(Number, ESRD, translate.Current) }

// Within shortens a request's resp_timer.
func Within(seconds int, r translate.Request) translate.Request {
	r.QoP.Timer = translate.Some(time.Duration(seconds) * time.Second)
	return r
}

// Answer is a reply that a test makes claims about.
type Answer struct {
	sim.Reply
	t *testing.T
}

// Circle claims a location around Home that passes BID-0028.
func (a Answer) Circle(radius float64) Answer {
	a.t.Helper()
	return a.At(sim.Home, radius)
}

// At claims a location that passes BID-0028.
func (a Answer) At(centre geo.Point, radius float64) Answer {
	a.t.Helper()
	circle, err := a.Reply.Circle()
	if err != nil || circle.Radius != radius || geo.Distance(circle.Centre, centre) > 0.5 {
		a.t.Errorf("got %v, %v; want %v m around %v\n%s", circle, err, radius, centre, a.Body)
	}
	return a
}

// Resid claims an error, and words in it.
func (a Answer) Resid(resid translate.Resid, words ...string) Answer {
	a.t.Helper()
	_, err := a.Position()
	if failure, ok := errors.AsType[*translate.Failure](err); !ok || failure.Resid != resid {
		a.t.Errorf("got %v; want resid %d\n%s", err, resid, a.Body)
	}
	return a.Has(words...)
}

// Has claims that the body has each of the parts.
func (a Answer) Has(parts ...string) Answer {
	a.t.Helper()
	kit.Has(a.t, string(a.Body), parts...)
	return a
}

// Link relays from one named address to another.
func (r *Rig) Link(from, to string) *sim.Link {
	link := kit.Must(sim.NewLink(r.Address(from), r.Address(to)))
	r.T.Cleanup(link.Close)
	return link
}
