package survey

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Mark starts each question.
const Mark = "QUESTION"

// Draft is a starting configuration.
type Draft struct {
	Text string
	// Secrets are the files that it names, to go beside it. It holds no password itself.
	Secrets                      []Secret
	ALIs, WSPs, GMLCs, Questions int
}

// Secret is a file with one password.
type Secret struct{ Name, Password string }

type writer struct {
	Draft
	out    strings.Builder
	indent string
	stem   string
	files  map[translate.Login]string
	wsps   []*wsp
	sets   []*aliSet
}

// Draft returns the configuration. The names of its secrets' files start with stem.
func (s *Survey) Draft(stem string) Draft {
	w := &writer{stem: stem, files: map[translate.Login]string{}, wsps: s.wsps()}
	sets, refused := s.aliSets()
	w.sets, w.ALIs, w.WSPs = sets, len(sets), len(w.wsps)

	w.line("# Written from a capture of %d calls and %d heartbeats, %s to %s UTC.", s.Calls, s.Heartbeats, s.Summary.First.UTC().Format(time.DateTime), s.Summary.Last.UTC().Format(time.DateTime))
	w.line("# It loads as it is, for poigate replay. Answer each marked question before it serves.")
	w.line("# Every key is described in docs/configuration.md.")
	for _, shortfall := range s.Summary.Unread {
		w.line("# Not read: %s", shortfall)
	}
	if s.crowded {
		w.ask("The capture has more servers, clients or cells than are listed here. Was its filter too wide?")
	}
	w.line("version: 1\nstate_dir: ./state\nadmin: {listen: \"127.0.0.1:9219\"}\n\nlisteners:")
	w.indent = "  "
	w.ask("At which address will the ALI reach this node? These are reachable only from this machine.")
	for i, carrier := range w.wsps {
		w.line(`- {listen: "127.0.0.1:%d", wsp: %s}`, listenPort(i), carrier.name)
	}
	w.section("alis")
	if len(sets) > 1 {
		w.ask("Are any of these one redundant pair? Make those one entry, so that the standby can collect an answer.")
	}
	for _, c := range refused[:min(len(refused), maxKinds)] {
		w.ask("The GMLCs refused every request of %s as %s. Is that an ALI with a wrong password, or a stranger?", c.addr, quote(c.login.ID))
	}
	for _, set := range sets {
		w.writeALI(set)
	}
	w.section("wsps")
	ranges := esrdRanges(w.wsps)
	for _, carrier := range w.wsps {
		w.writeWSP(carrier, ranges[carrier])
	}
	w.indent = ""
	w.line("")
	w.ask("Is there a second node? Then name each to the other (docs/high-availability.md).")
	w.line(`# cluster: {listen: "192.0.2.1:9222", peers: ["192.0.2.2:9222"], secret: {file: cluster.secret}, tls: {ca: ca.pem, cert: node1.pem, key: node1.key}}`)
	w.Text = w.out.String()
	return w.Draft
}

// listenPort is MLP's for the first WSP. The rest keep clear of the admin and cluster ports.
func listenPort(i int) int {
	if i == 0 {
		return 9210
	}
	return 9230 + i
}

func (w *writer) line(format string, values ...any) {
	w.out.WriteString(strings.TrimRight(w.indent+fmt.Sprintf(format, values...), " ") + "\n")
}

func (w *writer) ask(format string, values ...any) {
	w.Questions++
	w.line("# "+Mark+": "+format, values...)
}

func (w *writer) section(name string) {
	w.indent = ""
	w.line("\n%s:", name)
	w.indent = "  "
}

func (w *writer) entry(name string) {
	w.indent = "  "
	w.line("- name: %s", name)
	w.indent = "    "
}

func (w *writer) writeALI(set *aliSet) {
	w.entry(set.name)
	var sources []string
	var logins []translate.Login
	for _, c := range set.clients {
		sources, logins = addOnce(sources, c.addr.String()), addOnce(logins, c.login)
	}
	w.line("profile: %s", profileOf(set.clients))
	if len(sources) == 1 {
		w.ask("Only one computer was seen. What is its standby's address?")
	}
	w.line("sources: %s", quoteAll(sources))
	w.line("credentials:")
	for _, login := range logins {
		if login.ID == "" || login.Password == "" {
			w.ask("The ALI sent no id or no password, and the gateway admits none without both. Which will it send?")
		}
		// A login that only one WSP knows must not be tried on another.
		users := slices.DeleteFunc(slices.Clone(w.wsps), func(carrier *wsp) bool {
			return !slices.ContainsFunc(set.clients, func(c *client) bool { return c.login == login && c.uses(carrier) })
		})
		tie := ""
		if len(users) == 1 && len(w.wsps) > 1 {
			tie = ", wsp: " + users[0].name
		}
		w.line("  - {%s%s}", w.login(login), tie)
	}
	w.ask("Does it take a pushed location (emerep)? Then one that it missed in a switchover is sent to it.")
	w.line(`# push_url: ["http://%s/"]`, pushAddress(set))
}

func pushAddress(set *aliSet) string {
	if addr := set.clients[0].addr; addr.Is6() {
		return "[" + addr.String() + "]:9210"
	}
	return set.clients[0].addr.String() + ":9210"
}

func (w *writer) login(login translate.Login) string {
	if w.files[login] == "" {
		w.files[login] = fmt.Sprintf("%s-login%d.secret", w.stem, len(w.files)+1)
		w.Secrets = append(w.Secrets, Secret{w.files[login], cmp.Or(login.Password, "change-me")})
	}
	return fmt.Sprintf("id: %s, password: {file: %s}", quote(cmp.Or(login.ID, "change-me")), quote(w.files[login]))
}

func profileOf(clients []*client) mlp.Profile {
	lead := 0
	for _, c := range clients {
		lead += c.lite - c.canadian
	}
	if lead > 0 {
		return mlp.Lite112
	}
	return mlp.Canada
}

func (w *writer) writeWSP(carrier *wsp, esrds []string) {
	w.entry(carrier.name)
	var all server
	w.line("gmlcs:")
	for i, g := range carrier.servers {
		w.writeGMLC(g, fmt.Sprint("gmlc", i+1))
		all.calls, all.international, all.ownLogin = all.calls+g.calls, all.international+g.international, all.ownLogin || g.ownLogin
		all.least, all.widest = min(cmp.Or(all.least, g.least), cmp.Or(g.least, all.least)), max(all.widest, g.widest)
		all.versions.merge(g.versions)
		all.types.merge(g.types)
		all.shapes.merge(g.shapes)
	}
	if all.calls == 0 {
		w.ask("These got only heartbeats. Are they one carrier's?")
	}
	if len(esrds) > 0 {
		w.ask("Are these all of its cells, and only its own? They are made from the ESRDs that were seen.")
		w.line("esrds: %s", quoteAll(esrds))
	}
	var clients []*client
	var logins []translate.Login
	for _, set := range w.sets {
		for _, c := range set.clients {
			if c.uses(carrier) {
				clients, logins = append(clients, c), addOnce(logins, c.login)
			}
		}
	}
	profile := profileOf(clients)
	w.line("profile: %s", profile)
	if version := all.versions.commonest(); version != "" {
		w.line("version: %s", quote(string(version)))
	}
	if len(all.versions) > 1 {
		w.ask("It was asked in MLP %s, and the gateway asks in one version. Is that the one?", seen(all.versions))
	}
	if all.ownLogin {
		w.line("credentials: # each GMLC has a login of its own, and the gateway finds which")
		for _, login := range logins {
			w.line("  - {%s}", w.login(login))
		}
	}
	w.writeNumbers(&all, profile)
	w.writeResids(carrier)
	if len(all.shapes) > 0 {
		w.line("# It answered with: %s, of sizes from %.0f to %.0f.", seen(all.shapes), all.least, all.widest)
	}
	w.ask("Are its radii metres or 3GPP k-codes? Only the carrier can say. For codes, write k_code.")
	w.line("uncertainty: metres")
}

func (w *writer) writeGMLC(g *server, name string) {
	w.GMLCs++
	w.indent += "  "
	defer func() { w.indent = w.indent[2:] }()
	path := "/"
	if parsed, err := url.ParseRequestURI(g.paths.commonest()); err == nil && strings.HasPrefix(parsed.RequestURI(), "/") {
		path = strings.ReplaceAll(parsed.RequestURI(), " ", "%20")
	}
	if g.answers == 0 {
		w.ask("It never answered in the clear. Is it down, encrypted (then write https), or no GMLC at all?")
	}
	if len(g.paths) > 1 {
		w.ask("It was asked at %d paths. Is each another carrier?", len(g.paths))
	}
	if host := g.hosts.commonest(); host != "" && !strings.Contains(g.address.String(), host) {
		w.line("# The ALI calls it %s.", quote(host))
	}
	w.line("- {name: %s, url: %s}", name, quote("http://"+g.address.String()+path))
}

func (w *writer) writeNumbers(all *server, profile mlp.Profile) {
	if len(all.types) == 1 {
		w.line("msid_type: %s", all.types.commonest())
	} else if len(all.types) > 1 {
		w.line("# Its msid types were %s. Each passes as the ALI sends it.", seen(all.types))
	}
	if 2*all.international > all.calls {
		w.line("msid_format: e164")
	} else if all.calls > 0 && profile != mlp.Lite112 {
		w.line("msid_format: national")
	}
	if profile == mlp.Lite112 {
		w.ask("What is its country code?")
		w.line("# country_code: 44")
	}
}

// vendorResids start here (ESRE0047 7.2.2).
const vendorResids = 500

// writeResids maps the codes that look like "not my call": a GMLC's usual
// answer to a heartbeat, or to a call that its twin located. A standard code
// has a meaning of its own, so it needs both signs.
func (w *writer) writeResids(carrier *wsp) {
	var sure, doubtful []translate.Resid
	for _, g := range carrier.servers {
		idle, beside := g.idle.commonest(), g.beside.commonest()
		for _, resid := range [...]translate.Resid{idle, beside} {
			switch {
			case resid == translate.OK || resid == translate.UnknownSubscriber || resid == translate.Unauthorized:
			case g.idle[translate.UnknownSubscriber]+g.beside[translate.UnknownSubscriber] > 0, resid == translate.SystemFailure:
				doubtful = addOnce(doubtful, resid)
			case resid >= vendorResids || idle == beside:
				sure = addOnce(sure, resid)
			default:
				doubtful = addOnce(doubtful, resid)
			}
		}
	}
	evidence := func(resid translate.Resid) string {
		var idle, beside tally[translate.Resid]
		for _, g := range carrier.servers {
			idle.merge(g.idle)
			beside.merge(g.beside)
		}
		return fmt.Sprintf("It was %d of %d errors beside another GMLC's location, and %d of %d answers to heartbeats.", beside[resid], beside.total(), idle[resid], idle.total())
	}
	var pairs []string
	for _, resid := range doubtful {
		if !slices.Contains(sure, resid) {
			w.ask(`Does resid %d mean "not my call"? %s If so, put "%d: 4" in resid_map.`, resid, evidence(resid), resid)
		}
	}
	for _, resid := range sure {
		w.ask(`Resid %d looks like "not my call". Does the carrier agree? %s`, resid, evidence(resid))
		pairs = append(pairs, fmt.Sprintf("%d: 4", resid))
	}
	if len(pairs) > 0 {
		w.line("resid_map: {%s}", strings.Join(pairs, ", "))
	}
}

func seen[K cmp.Ordered](t tally[K]) string {
	var parts []string
	for _, kind := range t.ranked() {
		parts = append(parts, fmt.Sprintf("%v (%d)", kind, t[kind]))
	}
	return strings.Join(parts, ", ")
}

func addOnce[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// quote keeps a peer's text a string on one line. YAML has all of Go's escapes.
func quote(text string) string { return strconv.QuoteToASCII(text) }

func quoteAll(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = quote(text)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
