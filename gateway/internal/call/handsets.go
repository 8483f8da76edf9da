package call

import (
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

// maxPerName bounds one WSP's handsets under one name. Two already match nobody.
const maxPerName = 8

// Sighting is a handset's message: an event, and a fact for the other nodes.
type Sighting struct {
	// Number is as Number.Key writes it. It or IMEI may be empty.
	Number translate.Number `json:"number,omitempty"`
	IMEI   string           `json:"imei,omitempty"`
	// WSP is empty if the handset's network is not in the configuration.
	WSP string `json:"wsp,omitempty"`
	// Position is nil for a message with no fix.
	Position *translate.Position `json:"position,omitempty"`
	// Age counts from the message's arrival.
	Age time.Duration `json:"age"`
}

type fix struct {
	*translate.Location
	received time.Time
}

// newFix returns nil for a fix of no use. One dated far ahead would stay
// "newest" and "recent" for as long as its sender liked.
func newFix(p *translate.Position, received time.Time) *fix {
	if p == nil || p.Shape == nil || p.Time.Sub(received) > ClockAhead {
		return nil
	}
	l, err := translate.Conversion{}.Convert(*p, translate.FromHandset)
	if err != nil || l.Circle.Radius == 0 {
		return nil
	}
	l.Validation = translate.Unvalidated
	return &fix{l, received}
}

func (f *fix) recent(now time.Time, maxAge time.Duration) bool {
	return now.Sub(f.Native.Time) <= maxAge
}

// handset is the messages that had the same number, IMEI and network. Those
// that belong together are found when a call looks, so their order is nothing.
type handset struct {
	number    translate.Number
	imei, wsp string
	fix       *fix
	heard     time.Time
	age       place[*handset]
}

// name is something that a call can know a handset by.
type name struct {
	kind nameKind
	text string
}

type nameKind uint8

const (
	byNumber nameKind = iota
	bySerial
	byTail
)

// handsets wait for a call. They open no emergency.
type handsets struct {
	byName    map[name][]*handset
	byAge     fairQueue[*handset]
	nextSweep time.Time
}

func (h *handset) serial() string { return serialOf(h.imei) }

// serialOf drops an IMEI's check digit or software version.
func serialOf(imei string) string { return imei[:min(len(imei), 14)] }

func (h *handset) names() (names []name) {
	if h.number != "" {
		names = append(names, name{byNumber, string(h.number)})
	}
	if serial := h.serial(); serial != "" {
		// Whether 911 and seven digits includes the check digit is not settled, so both are tried.
		names = append(names, name{bySerial, serial}, name{byTail, serial[7:]}, name{byTail, serial[8:] + checkDigit(h.imei)})
	}
	return slices.Compact(names)
}

// checkDigit is the Luhn digit of TS 23.003 annex B. Handsets may send 0 for it.
func checkDigit(imei string) string {
	if len(imei) == 15 && imei[14] != '0' {
		return imei[14:]
	}
	sum := 0
	for i, c := range []byte(serialOf(imei)) {
		digit := int(c-'0') << (i % 2)
		sum += digit/10 + digit%10
	}
	return string(rune('0' + (10-sum%10)%10))
}

func (s Sighting) apply(b *Book) {
	if b.clustered {
		b.do(Tell{s})
	}
	s.learn(b, b.now)
}

// learn keeps the newest fix by its own time: an empty or late message replaces nothing.
func (s Sighting) learn(b *Book, told time.Time) {
	if s.Age < 0 || (s.IMEI != "" && len(s.IMEI) < 14) || (s.IMEI == "" && s.Number == "") || b.settings.MaxFixes == 0 {
		return
	}
	all, heard := &b.handsets, told.Add(-s.Age)
	h := all.obtain(&handset{number: clone(s.Number), imei: clone(s.IMEI), wsp: s.WSP})
	h.heard = later(h.heard, heard)
	if f := newFix(s.Position, heard); f != nil && (h.fix == nil || f.Native.Time.After(h.fix.Native.Time)) {
		h.fix = f
	}
	if all.nextSweep.IsZero() {
		all.nextSweep = b.now.Add(ClockAhead)
	}
	for _, r := range b.callsOf(h) {
		b.findFix(r)
		b.review(r)
	}
	for _, extra := range all.byAge.excess(b.settings.MaxFixes, func(*handset) bool { return false }) {
		all.remove(extra)
	}
}

func (all *handsets) obtain(news *handset) *handset {
	names := news.names()
	for _, h := range all.byName[names[0]] {
		if h.number == news.number && h.serial() == news.serial() && h.wsp == news.wsp {
			all.byAge.touch(&h.age)
			return h
		}
	}
	if all.byName == nil {
		all.byName = map[name][]*handset{}
	}
	for _, n := range names {
		if own := slices.DeleteFunc(slices.Clone(all.byName[n]), func(h *handset) bool { return h.wsp != news.wsp }); len(own) >= maxPerName {
			all.remove(own[0])
		}
		all.byName[n] = append(all.byName[n], news)
	}
	all.byAge.add(&news.age, news, tenant{wsp: news.wsp})
	return news
}

func (all *handsets) remove(h *handset) {
	all.byAge.remove(&h.age)
	for _, n := range h.names() {
		if all.byName[n] = slices.DeleteFunc(all.byName[n], func(other *handset) bool { return other == h }); len(all.byName[n]) == 0 {
			delete(all.byName, n)
		}
	}
}

// linkLasts is how long a message ties a number to an IMEI, for later ones that have only one of them.
func linkLasts(fixAge time.Duration) time.Duration { return 4*fixAge + ClockAhead }

func (all *handsets) sweep(now time.Time, fixAge time.Duration) {
	if all.nextSweep.IsZero() || now.Before(all.nextSweep) {
		return
	}
	for _, h := range all.byAge.oldest(func(h *handset) bool { return now.Sub(h.heard) > linkLasts(fixAge) }) {
		all.remove(h)
	}
	if all.nextSweep = now.Add(ClockAhead); all.byAge.len == 0 {
		all.nextSweep = time.Time{}
	}
}

// together returns the messages under a name that a WSP may see, and those that
// share a number or an IMEI with them.
func (all *handsets) together(n name, wsp string) (found []*handset) {
	add := func(n name, suits func(*handset) bool) {
		for _, h := range all.byName[n] {
			if (h.wsp == "" || h.wsp == wsp) && suits(h) && !slices.Contains(found, h) {
				found = append(found, h)
			}
		}
	}
	every := func(*handset) bool { return true }
	add(n, every)
	for _, h := range slices.Clone(found) {
		if n.kind == byNumber && h.imei != "" {
			add(name{bySerial, h.serial()}, every)
		} else if n.kind != byNumber && h.number != "" {
			add(name{byNumber, string(h.number)}, every)
		}
	}
	return found
}

// newestFix returns the newest fix among messages. If two handsets are sending, it returns neither's.
func (b *Book) newestFix(found []*handset) (newest *fix, wsp string) {
	serial := ""
	for _, h := range found {
		if b.now.Sub(h.heard) > b.settings.FixAge+ClockAhead {
			continue
		}
		if h.imei != "" {
			if serial != "" && serial != h.serial() {
				return nil, ""
			}
			serial = h.serial()
		}
		if h.fix != nil && h.fix.recent(b.now, b.settings.FixAge) && (newest == nil || h.fix.Native.Time.After(newest.Native.Time)) {
			newest = h.fix
		}
		wsp = max(wsp, h.wsp)
	}
	return newest, wsp
}

// namesOf returns what a caller's handset may call itself. It sends its number with the country code.
func (b *Book) namesOf(c Caller) []name {
	switch {
	case c.Kind == translate.IMEI:
		return []name{{bySerial, serialOf(string(c.Number.Key()))}}
	case c.Kind != "":
		return nil
	case c.Number.Unregistered():
		return []name{{byTail, string(c.Number[3:])}}
	case c.Number.Shared():
		return nil
	}
	names := []name{{byNumber, string(c.Number)}}
	if w := b.wsps[c.WSP]; w != nil && w.CountryCode != "1" && len(c.Number) == 10 {
		names = append(names, name{byNumber, w.CountryCode + string(c.Number)})
	}
	return names
}

func (b *Book) handsetsOf(c Caller) (found []*handset) {
	if b.handsets.byAge.len > 0 {
		for _, n := range b.namesOf(c) {
			found = append(found, b.handsets.together(n, c.WSP)...)
		}
	}
	return found
}

// findFix brings the handset's newest fix into the record.
func (b *Book) findFix(r *Record) { r.fix, _ = b.newestFix(b.handsetsOf(r.Caller)) }

// callsOf returns the records that a handset's message may concern.
func (b *Book) callsOf(h *handset) (records []*Record) {
	add := func(number string) {
		for r := range b.store.numbered(translate.Number(number)) {
			if (h.wsp == "" || h.wsp == r.WSP) && !slices.Contains(records, r) {
				records = append(records, r)
			}
		}
	}
	related := []*handset{h}
	for _, n := range h.names() {
		if n.kind != byTail {
			related = append(related, b.handsets.byName[n]...)
		}
	}
	var tried []name
	for _, other := range related {
		for _, n := range other.names() {
			if slices.Contains(tried, n) {
				continue
			}
			switch tried = append(tried, n); n.kind {
			case byTail:
				add("911" + n.text)
			case bySerial:
				add(n.text)
				add(n.text + checkDigit(other.imei))
			default:
				if add(n.text); len(n.text) > 10 {
					add(n.text[len(n.text)-10:])
				}
			}
		}
	}
	return records
}

// Sightings returns what a peer that is catching up needs to know of handsets.
func (b *Book) Sightings(now time.Time) (all []Sighting) {
	for _, h := range b.handsets.byAge.all() {
		s := Sighting{Number: h.number, IMEI: h.imei, WSP: h.wsp, Age: now.Sub(h.heard)}
		if h.fix != nil && h.fix.recent(now, b.settings.FixAge) {
			s.Position = &h.fix.Native
		}
		all = append(all, s)
	}
	return all
}
