package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/config/esrdtable"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// maxRowFaults is how many rejected rows of the ESRD table are named one by one.
const maxRowFaults = 20

func (l *loader) buildPolicy() {
	l.Policy = &policy.Policy{
		Timers:    policy.Timers{Connect: l.Timers.Connect.Duration, Grace: l.Timers.Grace.Duration, Replay: l.Timers.Replay.Duration, Hold: l.Timers.Hold.Duration},
		Limits:    l.buildLimits(),
		Heartbeat: policy.Heartbeat{Mode: l.Heartbeat.Mode, Interval: l.Heartbeat.Interval.Duration, WarnAfter: l.Heartbeat.WarnAfter.Duration},
		Listeners: map[string]*policy.WSP{}, Prefixes: map[string]*policy.WSP{},
	}
	l.between(l.Timers.Connect, time.Millisecond, 45*time.Second, l.Timers.Place, "connect")
	l.between(l.Timers.Grace, 0, 14*time.Second, l.Timers.Place, "grace")
	l.between(l.Timers.Replay, 0, time.Hour, l.Timers.Place, "replay")
	l.between(l.Timers.Hold, 0, time.Hour, l.Timers.Place, "hold")
	l.between(l.Heartbeat.Interval, 10*time.Millisecond, 24*time.Hour, l.Heartbeat.Place, "interval")

	l.buildWSPs()
	l.readESRDTable()
	for _, listener := range l.Listeners {
		l.claim(listener.Listen, listener.Place)
		l.checkTLS(listener.TLS, asServer)
		l.Policy.Listeners[string(listener.Listen)] = l.wsp(listener.WSP, listener.Place, "wsp")
	}
	define(l, l.ALIs, func(a *ALI) (Name, Place) { return a.Name, a.Place })
	for i := range l.ALIs {
		l.Policy.ALIs = append(l.Policy.ALIs, l.buildALI(&l.ALIs[i]))
	}
	l.checkALIsAreDistinct()
}

func (l *loader) buildWSPs() {
	define(l, l.WSPs, func(w *WSP) (Name, Place) { return w.Name, w.Place })
	l.wsps = map[string]*policy.WSP{}
	var claims []policy.Claim[*policy.WSP]
	var claimants []*WSP
	networks := map[Network]Name{}
	for i := range l.WSPs {
		section := &l.WSPs[i]
		w := l.buildWSP(section)
		l.wsps[section.Name.folded()], l.Policy.WSPs = w, append(l.Policy.WSPs, w)
		for _, esrds := range section.ESRDs {
			claims, claimants = append(claims, policy.Claim[*policy.WSP]{Range: esrds, Value: w}), append(claimants, section)
		}
		for _, prefix := range section.Numbers {
			digits, ok := translate.Number(strings.TrimSuffix(prefix, "*")).Digits()
			l.require(ok, section.Place, "numbers", "%q is not the start of an international number, like 1613555*", prefix)
			if other := l.Policy.Prefixes[digits]; other != nil && other != w {
				l.fault(section.Place, "numbers", "%s is also %s's", prefix, other.Name)
			}
			l.Policy.Prefixes[digits] = w
		}
		for _, network := range section.Networks {
			l.require(network == "" || cmp.Or(networks[network], section.Name) == section.Name, section.Place, "networks", "%s is also %s's", network, networks[network])
			networks[network] = section.Name
		}
	}
	var ties [][2]int
	l.Policy.ESRDs, ties = policy.NewRanges(claims)
	for _, tie := range ties {
		if r := claims[tie[1]].Range; r != (policy.Range{}) {
			l.fault(claimants[tie[1]].Place, "esrds", "%010d-%010d overlaps a range of %s's, and neither is narrower", r.Low, r.High, claimants[tie[0]].Name)
		}
	}
}

func (l *loader) buildWSP(s *WSP) *policy.WSP {
	w := &policy.WSP{
		Name: string(s.Name), HELD: s.Profile == heldProfile, Dialect: mlp.Dialect{Profile: s.Profile, Version: mlp.Version(s.Version)},
		MSIDType: s.MSIDType, International: s.MSIDFormat == e164, CountryCode: strconv.Itoa(s.CountryCode), AskUnlocatable: s.AskUnlocatable,
		ResidMap: s.ResidMap, Codings: mlp.Codings{Horizontal: s.Uncertainty, Altitude: s.AltitudeUncertainty},
		Conversion:          translate.Conversion{Tight: s.Circle == tight, FallbackRadius: float64(s.FallbackRadius)},
		RefuseLowConfidence: s.LowConfidence == refuse, RefuseOutsideSector: s.OutsideSector == refuse,
		HandsetWait: s.HandsetWait.Duration, SectorFallback: s.SectorFallback,
	}
	if !w.HELD || s.has("confidence") { // PIDF-LO has a default of its own
		w.Conversion.AssumedConfidence = float64(s.Confidence)
	}
	if s.Profile == mlp.Lite112 { // TS 102 164 knows only international MSISDNs
		w.MSIDType, w.International = cmp.Or(s.MSIDType, translate.MSISDN), cmp.Or(s.MSIDFormat, e164) == e164
	}
	l.require(s.Confidence >= 1 && s.Confidence <= 100, s.Place, "confidence", "must be from 1 to 100")
	l.require(s.CountryCode >= 1 && s.CountryCode <= 999, s.Place, "country_code", "must be from 1 to 999")
	l.require(s.FallbackRadius <= translate.MaxRadius, s.Place, "fallback_radius", "must be at most %d", translate.MaxRadius)
	l.between(s.HandsetWait, 0, 30*time.Second, s.Place, "handset_wait")
	for from, to := range s.ResidMap {
		l.require(from >= 1 && from <= 999 && to >= 1 && to <= 999, s.Place, "resid_map", "%d: %d: error codes run from 1 to 999", from, to)
	}
	for _, key := range [...]string{"version", "async", "uncertainty", "altitude_uncertainty"} {
		l.require(!w.HELD || !s.has(key), s.Place, key, "does not apply to profile held")
	}

	var types []policy.Claim[translate.MSIDType]
	for kind, ranges := range s.MSIDTypeByESRD {
		for _, esrds := range ranges {
			types = append(types, policy.Claim[translate.MSIDType]{Range: esrds, Value: kind})
		}
	}
	var ties [][2]int
	w.MSIDTypes, ties = policy.NewRanges(types)
	l.require(len(ties) == 0, s.Place, "msid_type_by_esrd", "MDN and MSISDN have ranges that overlap, and neither is narrower")

	for i := range s.Credentials {
		w.Logins = append(w.Logins, *l.login(&s.Credentials[i]))
	}
	define(l, s.GMLCs, func(g *GMLC) (Name, Place) { return g.Name, g.Place })
	for _, g := range s.GMLCs {
		w.GMLCs = append(w.GMLCs, l.endpoint(string(g.Name), l.gmlcLink(g)))
	}
	l.buildPushes(s, w)
	return w
}

func (l *loader) buildPushes(s *WSP, w *policy.WSP) {
	if s.Reports != nil {
		w.Reports = new(l.gate(s.Reports.Gate, s.Reports.Place))
	}
	if s.Async != nil && s.Async.URL.URL != nil {
		w.Async = &mlp.PushAddress{URL: s.Async.URL.String(), Login: *cmp.Or(l.login(s.Async.Credentials), &translate.Login{})}
		l.require(s.Reports != nil, s.Place, "async", "needs reports, which says who may push the answers")
		l.require(cmp.Or(w.Dialect.Version, s.Profile.Version()) >= mlp.V32, s.Place, "async", "needs MLP 3.2 or later")
	}
	if forward := s.HandsetForward; forward != nil {
		l.checkLink(forward.Link(), forward.Place, "tls")
		l.require(len(s.Networks) > 0, s.Place, "handset_forward", "needs networks, which says whose messages they are")
	}
	for _, key := range [...]string{"handset_forward", "handset_wait"} {
		l.require(l.Handset != nil || !s.has(key), s.Place, key, "needs the top-level handset section")
	}
}

func (l *loader) endpoint(name string, link Link) *policy.Endpoint {
	endpoint := &policy.Endpoint{Name: name, URL: link.URL.URL}
	l.Links[endpoint] = link
	return endpoint
}

func (l *loader) login(s *Login) *translate.Login {
	if s == nil {
		return nil
	}
	return &translate.Login{ID: s.ID, Password: l.reveal(&s.Password)}
}

func (l *loader) gate(s Gate, at Place) policy.Gate {
	l.require(len(s.Sources)+len(s.Credentials)+len(s.Certificates) > 0, at, "sources", "give sources, credentials or certificates")
	gate := policy.Gate{Sources: prefixes(s.Sources), Certificates: s.Certificates}
	for i := range s.Credentials {
		c := &s.Credentials[i]
		credential := policy.NewCredential(translate.Login{ID: c.ID, Password: l.reveal(&c.Password)})
		credential.Expires, credential.WSP = c.Expires.Time, l.wsp(c.WSP, c.Place, "wsp")
		gate.Credentials = append(gate.Credentials, credential)
	}
	return gate
}

func (l *loader) buildALI(s *ALI) *policy.ALI {
	l.require(len(s.Sources) > 0, s.Place, "sources", "is required")
	l.require(len(s.Credentials)+len(s.Certificates) > 0, s.Place, "credentials", "is required, unless certificates is set")
	verifies := slices.ContainsFunc(l.Listeners, func(listener Listener) bool { return listener.TLS.Spec().CA != "" })
	l.require(len(s.Certificates) == 0 || verifies, s.Place, "certificates", "needs a listener with tls.ca to check them against")
	ali := &policy.ALI{
		Name: string(s.Name), Gate: l.gate(s.Gate, s.Place), Dialect: mlp.Dialect{Profile: s.Profile, NativeShapes: s.Shapes.Native()},
		KeepAlive: s.KeepAlive, OutOfOrder: s.OutOfOrder, Push: policy.Push{Login: l.login(s.PushCredentials)},
	}
	l.require(!s.has("wsps") || len(s.WSPs) > 0, s.Place, "wsps", "is empty; leave it out to allow every WSP")
	for _, name := range s.WSPs {
		ali.WSPs = append(ali.WSPs, l.wsp(name, s.Place, "wsps"))
	}
	for i, credential := range ali.Credentials {
		l.require(credential.WSP == nil || ali.Reaches(credential.WSP), s.Credentials[i].Place, "wsp", "is not among this ALI set's wsps")
	}
	for _, u := range s.PushURL {
		link := Link{URL: u, TLS: s.PushTLS}
		l.checkLink(link, s.Place, "push_tls")
		ali.Push.Endpoints = append(ali.Push.Endpoints, l.endpoint(ali.Name, link))
	}
	var esrds []policy.Claim[bool]
	for _, r := range s.PushESRDs {
		esrds = append(esrds, policy.Claim[bool]{Range: r, Value: true})
	}
	ali.Push.ESRDs, _ = policy.NewRanges(esrds)
	return ali
}

// checkALIsAreDistinct makes sure that no request could be from two tenants,
// or for two WSPs.
func (l *loader) checkALIsAreDistinct() {
	type use struct {
		ali *ALI
		wsp string
	}
	seen := map[translate.Login][]use{}
	for i := range l.ALIs {
		ali := &l.ALIs[i]
		for _, c := range ali.Credentials {
			login := translate.Login{ID: c.ID, Password: c.Password.Value}
			for _, other := range seen[login] {
				clash := (other.ali != ali && overlap(ali.Gate, other.ali.Gate)) || (other.ali == ali && other.wsp != c.WSP.folded())
				l.require(!clash, c.Place, "id", "ALI set %s has the same login from the same sources, so a request could be either's", other.ali.Name)
			}
			seen[login] = append(seen[login], use{ali, c.WSP.folded()})
		}
		for _, other := range l.ALIs[:i] {
			if len(ali.Certificates) > 0 && len(other.Certificates) > 0 && len(ali.Credentials)*len(other.Credentials) == 0 {
				l.require(!overlap(ali.Gate, other.Gate), ali.Place, "certificates", "ALI set %s has the same name from the same sources", other.Name)
			}
		}
	}
}

func overlap(a, b Gate) bool {
	sources := slices.ContainsFunc(prefixes(a.Sources), func(p netip.Prefix) bool { return slices.ContainsFunc(prefixes(b.Sources), p.Overlaps) })
	names := slices.ContainsFunc(a.Certificates, func(name string) bool {
		return slices.ContainsFunc(b.Certificates, func(other string) bool { return strings.EqualFold(name, other) })
	})
	return sources && (names || len(a.Certificates)*len(b.Certificates) == 0)
}

func (l *loader) readESRDTable() {
	s := l.ESRDTable
	if s.File == "" {
		l.require(len(s.keys) == 0, s.Place, "file", "is required")
		return
	}
	data, err := esrdtable.ReadFile(string(s.File))
	if !l.require(err == nil, s.Place, "file", "%v", err) {
		return
	}
	table, err := esrdtable.Read(data, l.wsps)
	if !errors.Is(err, esrdtable.ErrWorkbook) {
		l.warnOfCodePage(string(s.File), data)
	}
	if l.Policy.Cells, l.Rejected, l.TableNotes = table.Cells, table.Rejected, table.Notes; err != nil {
		l.fault(s.Place, "file", "%v", err)
	}
	if s.SkipRejected {
		return
	}
	for _, row := range l.Rejected[:min(len(l.Rejected), maxRowFaults)] {
		l.faults = append(l.faults, Fault{File: string(s.File), Line: row.Line, Message: row.Reason})
	}
	if more := len(l.Rejected) - maxRowFaults; more > 0 {
		l.faults = append(l.faults, Fault{File: string(s.File), Message: fmt.Sprintf("%d more rows are rejected; poigate check --rejects FILE lists all", more)})
	}
}
