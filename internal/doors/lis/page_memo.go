package lis

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const (
	memoVersion = 1
	// These keep a memo well under the limit of a request's body.
	maxRemembered, maxPartBytes = 20, 2 << 10
)

// memo is what one screen has been told of one caller. It travels in the page's
// own form, so the screen keeps it without a script, through a restart, and
// after the call's record has gone. It grants nothing: whoever alters it
// changes only what they themselves are shown.
type memo struct {
	Version int              `json:"v"`
	Number  translate.Number `json:"number"`
	// Call is the record that was last read, and Read the end of its track then.
	Call string `json:"call,omitempty"`
	Read string `json:"read,omitempty"`
	// Superseded is set if the number has made a new call since the last location.
	Superseded bool `json:"superseded,omitempty"`

	// Track has the locations, oldest first. The last is the one on the screen.
	Track   []*translate.Location `json:"track,omitempty"`
	Network *translate.Location   `json:"network,omitempty"`
	Fix     *translate.Location   `json:"fix,omitempty"`
	Sector  *geo.Arc              `json:"sector,omitempty"`

	// Setback is why the last request brought no location.
	Setback setback   `json:"setback,omitempty"`
	Detail  string    `json:"detail,omitempty"`
	Failed  time.Time `json:"failed,omitzero"`
}

type setback string

const (
	noLocation setback = "no_location"
	noCall     setback = "no_call"
	onlySector setback = "only_sector"
)

// keyOf is the same for a location however often it is given.
func keyOf(l *translate.Location) string {
	if l == nil {
		return ""
	}
	return fmt.Sprintf("%s %d %.6f %.6f %.1f", l.Source, l.Native.Time.UnixMilli(), l.Circle.Centre.Lat, l.Circle.Centre.Lon, l.Circle.Radius)
}

func indexOf(track []*translate.Location, key string) int {
	return slices.IndexFunc(track, func(l *translate.Location) bool { return keyOf(l) == key })
}

func (m *memo) current() *translate.Location {
	if len(m.Track) == 0 {
		return nil
	}
	return m.Track[len(m.Track)-1]
}

// follow takes in what is new in a call's record. Unasked, it never goes on to
// the next call of a number that two callers can share.
func (m *memo) follow(call gateway.Emergency, sector geo.Arc, asked bool) {
	if call.ID != "" && m.Call != "" && call.ID != m.Call {
		if m.Superseded, m.Read = len(m.Track) > 0, ""; m.Superseded && m.Number.Shared() && !asked {
			return
		}
	}
	m.Call = cmp.Or(call.ID, m.Call)
	track := call.Track
	if len(track) == 0 && call.Fix != nil {
		fix := *call.Fix
		fix.Validation = translate.Unvalidated
		track = []*translate.Location{&fix}
	}
	for _, l := range track[indexOf(track, m.Read)+1:] {
		if i := indexOf(m.Track, keyOf(l)); i < 0 || i == len(m.Track)-1 || m.Superseded {
			m.take(l)
		}
		m.Read = keyOf(l)
	}
	if !m.Superseded {
		m.Network, m.Fix = cmp.Or(call.Network, m.Network), cmp.Or(call.Fix, m.Fix)
		if sector.Outer > 0 {
			m.Sector = &sector
		}
	}
}

// take puts a location on the screen, and reports whether it did. One that is
// there stays in place of a sector that it lies in, and of a fix that nothing confirms.
func (m *memo) take(l *translate.Location) bool {
	if old := m.current(); old != nil && old.Source != translate.FromSector {
		switch {
		case l.Source == translate.FromSector && geo.Gap(l.Native.Shape, old.Circle.Centre) <= old.Circle.Radius:
			return false
		case l.Validation == translate.Unvalidated && old.Validation != translate.Unvalidated && !m.Superseded:
			m.Fix = l
			return keyOf(l) == keyOf(old)
		}
	}
	if m.Superseded {
		*m = memo{Number: m.Number, Call: m.Call}
	}
	m.Track = slices.DeleteFunc(m.Track, func(old *translate.Location) bool {
		return keyOf(old) == keyOf(l) || (old.Source == translate.FromSector && old.Circle == l.Circle)
	})
	m.Track = append(m.Track[max(0, len(m.Track)+1-maxRemembered):], l)
	m.Setback, m.Detail, m.Failed = "", "", time.Time{}
	return true
}

// answered takes in the answer to the screen's own request.
func (m *memo) answered(answer translate.Answer, now time.Time) {
	m.Setback, m.Detail, m.Failed = noLocation, "", now
	switch l := answer.Location; {
	case answer.Failure == noEmergency:
		m.Setback = noCall
	case l == nil:
		m.Detail = fmt.Sprintf("%.500s", answer.Failure.Error())
	case !m.take(l) && l.Source == translate.FromSector:
		m.Setback = onlySector
	}
}

// brief leaves out of a location what the page does not show, and any part that is too long to carry.
func brief(l *translate.Location, listed bool) *translate.Location {
	if l == nil {
		return nil
	}
	short := *l
	if listed {
		short.Native = translate.Position{Shape: l.Circle, Time: l.Native.Time, Undated: l.Native.Undated, Floor: l.Native.Floor}
	}
	if shape, err := json.Marshal(geo.Store(short.Native.Shape)); err != nil || len(shape) > maxPartBytes {
		short.Native.Shape = l.Circle
	}
	if address, err := json.Marshal(short.Native.Address); err != nil || len(address) > maxPartBytes {
		short.Native.Address = nil
	}
	short.Native.ESRK = ""
	return &short
}

func (m memo) brief() memo {
	m.Track, m.Network, m.Fix = slices.Clone(m.Track), brief(m.Network, false), brief(m.Fix, true)
	for i, l := range m.Track {
		m.Track[i] = brief(l, i < len(m.Track)-1)
	}
	return m
}

func (m memo) encode() string {
	m.Version = memoVersion
	text, _ := json.Marshal(m.brief()) // a location holds no NaN
	return base64.RawURLEncoding.EncodeToString(text)
}

// readMemo returns an empty one for any that the page did not write.
func readMemo(encoded string) (m memo) {
	text, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || json.Unmarshal(text, &m) != nil || m.Version != memoVersion || len(m.Track) > maxRemembered || slices.Contains(m.Track, nil) {
		return memo{}
	}
	unsound := func(l *translate.Location) bool {
		return l != nil && (l.Native.Shape == nil || !l.Circle.Centre.Valid() || l.Circle.Radius < 0 || l.Circle.Radius > translate.MaxRadius)
	}
	_, badSector := geo.Stored{Arc: m.Sector}.Shape()
	if number, ok := typedNumber(string(m.Number)); !ok || number != m.Number || (m.Sector != nil && badSector != nil) ||
		unsound(m.Network) || unsound(m.Fix) || slices.ContainsFunc(m.Track, unsound) {
		return memo{}
	}
	return m.brief()
}
