package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

// emergency is the part of a record that outlasts its kept locations.
type emergency struct {
	id   ID
	msid translate.MSID
	esrd string
	// began is when the caller's present call did, and signs how that has been announced.
	began time.Time
	signs sign
	// seen is when it was last announced or asked about by an ALI, and told when the peers last heard so.
	seen, told time.Time
	// ambiguous is set once a shared number has been announced twice.
	ambiguous bool
	// sets are the ALI sets that have asked, the latest last.
	sets []string
	// asked is when the GMLCs last were.
	asked time.Time

	// network is the GMLCs' newest location, and track each that has been the call's best.
	network *sighted
	track   []sighted
	// weighed and weighedFix are what the end of the track was last chosen from.
	weighed    *sighted
	weighedFix *translate.Location
}

// sighted is a location, and when it was asked for and came.
type sighted struct {
	*translate.Location
	asked, came time.Time
}

// sign is a way in which a call is announced. MLP has no call identifier, so
// a sign that comes a second time is taken for a second call.
type sign uint8

const (
	initialRequest sign = 1 << iota
	invite
	origination
)

func (e *emergency) openUntil() time.Time {
	if e.seen.IsZero() {
		return e.seen
	}
	return e.seen.Add(EmergencyLasts)
}

func (e *emergency) isOpen(now time.Time) bool { return now.Before(e.openUntil()) }

// followed reports whether anyone may come back for the caller's locations.
func (r *Record) followed(now time.Time) bool { return r.watchers > 0 || r.isOpen(now) }

// announce opens or renews the emergency for a request. Repeated is set if it repeats an earlier one.
func (b *Book) announce(r *Record, q *Request, repeated bool) {
	var s sign
	switch {
	case q.Purpose == ForInvite:
		s = invite
	case q.Purpose != ForALI:
		return
	case q.isInitial() && !repeated:
		s = initialRequest
	}
	b.openEmergency(r, q.ID, s, q.ESRD, q.ALI)
}

// openEmergency takes a sign of a call, or with none only word that it goes on.
func (b *Book) openEmergency(r *Record, id ID, s sign, esrd, ali string) {
	age, moved := b.now.Sub(r.began), esrd != "" && r.esrd != "" && cellKey(esrd) != cellKey(r.esrd)
	again := r.signs&s != 0 && age > TwinWindow
	news := !r.isOpen(b.now) || (s != 0 && (again || moved || age > announcedWithin || r.released.After(r.began)))
	if news {
		r.ambiguous = r.shared && r.isOpen(b.now) && again
		b.begin(r, id, b.now)
	}
	if r.signs |= s; r.id == "" {
		r.id = id
	}
	if esrd != "" && esrd != r.esrd {
		r.esrd = clone(esrd)
	}
	r.seen = b.now
	if news = r.noteSet(ali) || news || moved || b.now.Sub(r.told) > retellAfter; news && b.tellsOpenings(r) {
		r.told = b.now
		b.do(Tell{r.opening(b.now)})
	}
}

func (b *Book) tellsOpenings(r *Record) bool {
	w := b.wsps[r.WSP]
	return b.clustered && (b.settings.Doors || (w != nil && w.Reports != nil))
}

// begin starts a new call: where the caller was in an earlier one is no longer where they are.
func (b *Book) begin(r *Record, id ID, at time.Time) {
	r.id, r.began, r.signs = id, at, 0
	b.forgetBefore(r, at)
}

func (b *Book) forgetBefore(r *Record, at time.Time) {
	had := len(r.track)
	if r.track = slices.DeleteFunc(r.track, func(s sighted) bool { return s.asked.Before(at) }); r.network != nil && r.network.asked.Before(at) {
		r.network = nil
	}
	if r.weighedFix = nil; r.watchers > 0 && len(r.track) != had {
		b.do(Changed{r.Caller})
	}
}

func (r *Record) noteSet(ali string) (changed bool) {
	if ali == "" || (len(r.sets) > 0 && r.sets[len(r.sets)-1] == ali) {
		return false
	}
	r.sets = appendLast(slices.DeleteFunc(r.sets, func(set string) bool { return set == ali }), ali, maxSets)
	return true
}

// noteLocation makes a location the call's newest, if it is that.
func (b *Book) noteLocation(r *Record, k *kept) {
	ofThisCall := !k.asked.Before(r.began.Add(-TwinWindow)) && k.asked.After(r.released)
	// Of a shared number, only what its own subscribers asked for is theirs.
	theirs := !r.shared || (r.watchers > 0 && k.ALI == "" && !r.ambiguous)
	if !b.settings.Doors || !ofThisCall || !theirs || k.Location.Source != translate.FromNetwork {
		return
	}
	if n := r.network; n == nil || k.dated().After(dated(n.Location, n.asked)) || (k.dated().Equal(dated(n.Location, n.asked)) && k.came.After(n.came)) {
		r.network = &sighted{k.Location, later(k.asked, r.began), k.came}
	}
}

// followTrack chooses the call's best location again if it has a new one to choose from.
func (b *Book) followTrack(r *Record) {
	fix := b.fixOf(r)
	newFix := fix != nil && fix != r.weighedFix
	if (!newFix && r.network == r.weighed) || !r.followed(b.now) {
		return
	}
	r.weighed, r.weighedFix = r.network, fix
	if newFix && r.isOpen(b.now) {
		b.do(Fixed{r.note(fix)})
	}
	if !b.settings.Doors {
		return
	}
	best := sighted{asked: b.now, came: b.now}
	if r.network != nil {
		best = *r.network
	}
	best.Location = b.bestOf(r, best.Location, r.esrd)
	if last := r.best(); best.Location != nil && (last == nil || last.Circle != best.Circle || !last.Native.Time.Equal(best.Native.Time)) {
		r.track = appendLast(r.track, best, maxTrack)
	} else if !newFix {
		return
	}
	if r.watchers > 0 {
		b.do(Changed{r.Caller})
	}
}

func (r *Record) best() *translate.Location {
	if len(r.track) == 0 {
		return nil
	}
	return r.track[len(r.track)-1].Location
}

// known answers emergencyRouting at once: with the call's newest location, else its sector.
func (b *Book) known(r *Record, q *Request) finding {
	if q.Purpose != ForRouting {
		return finding{}
	}
	var network *translate.Location
	if n := r.network; n != nil && b.readAsNow(r, n.asked) && !q.before(dated(n.Location, n.came), q.QoP.MaxAge.Or(oldAfter)) {
		network = n.Location
	}
	esrd := cmp.Or(q.ESRD, r.esrd)
	if l := b.bestOf(r, network, esrd); l != nil {
		return finding{Answer: translate.Answer{Location: l}, rule: Routing, why: "for routing: the call's newest location"}
	}
	if cell := b.cellOf(r, esrd); cell.HasSector() {
		if l := sectorOf(q.WSP, cell, b.now); l != nil {
			return finding{Answer: translate.Answer{Location: l}, rule: Routing, why: "for routing: the serving sector"}
		}
	}
	return finding{}
}

func (e Watch) apply(b *Book) {
	r := b.open(e.Caller, e.MSID, "")
	if r.watchers++; e.Stop {
		r.watchers -= 2
	}
	if r.esrd == "" {
		r.esrd = clone(e.ESRD)
	}
	b.findFix(r)
	b.review(r)
}

// View is what is on record of one caller.
type View struct {
	WSP, ESRD       string
	MSID            translate.MSID
	ID              ID
	Open, Ambiguous bool
	// Best is the end of Track. Fix need not be valid.
	Best, Network, Fix *translate.Location
	Track              []*translate.Location
	Asked              time.Time
}

// View returns a caller's record. A handset's fix that waits for a call is one that is not open.
func (b *Book) View(now time.Time, c Caller, msid translate.MSID) (View, bool) {
	b.now = now
	r := b.store.find(c)
	if r == nil {
		f, _ := b.newestFix(b.handsetsOf(c))
		if f == nil {
			return View{}, false
		}
		return View{WSP: c.WSP, MSID: msid, Fix: f.Location}, true
	}
	v := View{
		WSP: r.WSP, ESRD: r.esrd, MSID: r.msid, ID: r.id, Open: r.isOpen(now), Ambiguous: r.ambiguous,
		Best: r.best(), Fix: b.fixOf(r), Asked: r.asked,
	}
	if r.network != nil {
		v.Network = r.network.Location
	}
	for _, s := range r.track {
		v.Track = append(v.Track, s.Location)
	}
	return v, true
}

// Views returns a number's records at every WSP, and the fixes that wait for a call at another.
func (b *Book) Views(now time.Time, msid translate.MSID) (views []View) {
	b.now = now
	var callers []Caller
	for _, w := range b.byCountry {
		c := CallerOf(w, msid, "")
		for r := range b.store.numbered(c.Number) {
			if own := b.wsps[r.WSP]; own != nil && own.CountryCode == w.CountryCode && r.Kind == c.Kind {
				callers = append(callers, r.Caller)
			}
		}
		for _, n := range b.namesOf(c) {
			for _, h := range b.handsets.byName[n] {
				// A message of no known network belongs to any that the same handset has named.
				_, c.WSP = b.newestFix(b.handsets.together(n, h.wsp))
				named := slices.ContainsFunc(b.handsets.byName[n], func(h *handset) bool { return h.wsp != "" })
				if (c.WSP != "" || !named) && !slices.ContainsFunc(callers, func(other Caller) bool { return other.WSP == c.WSP }) {
					callers = append(callers, c)
				}
			}
		}
	}
	for _, c := range callers {
		if v, found := b.View(now, c, msid); found {
			views = append(views, v)
		}
	}
	// Nothing but its cell tells one caller with a shared number from another.
	for i := range views {
		views[i].Ambiguous = views[i].Ambiguous || slices.ContainsFunc(views, func(v View) bool {
			return v.Open && v.WSP == views[i].WSP && v.ESRD != views[i].ESRD
		})
	}
	return views
}
