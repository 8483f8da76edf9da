package handset

import (
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/expiring"
	"github.com/poigate/poigate/translate"
)

const (
	// clockAhead is how far into the future a fix may be dated. Any further, and
	// it would stay "newest" and "recent" for as long as its sender liked.
	clockAhead = 10 * time.Second
	// maxPerName bounds the handsets kept under one name. Two already match nobody.
	maxPerName = 4
)

// Sighting is the newest that is known of one handset.
type Sighting struct {
	Number translate.Number `json:"number,omitempty"`
	IMEI   string           `json:"imei,omitempty"`
	// WSP is empty if the handset's network is not in the configuration.
	WSP string `json:"wsp,omitempty"`
	// Position is nil for a handset that has sent only empty messages.
	Position *translate.Position `json:"position,omitempty"`
	// Age counts from the last message. It is used only between nodes.
	Age time.Duration `json:"age"`

	received time.Time
}

// Store has the recent sightings, under each name that a call can know them by.
type Store struct {
	share func(Sighting)

	mu     sync.Mutex
	maxAge time.Duration
	limit  int
	// A caller's number, an IMEI and the end of an IMEI each have a map.
	byNumber, byIMEI, byTail expiring.Map[string, []Sighting]
}

// NewStore returns a store that shares with a cluster, which may be nil.
func NewStore(peers *cluster.Cluster) *Store {
	s := &Store{}
	s.share = cluster.Register(peers, "handset", func(news Sighting, delay time.Duration) {
		if news.Age >= 0 && (news.IMEI == "" || len(news.IMEI) >= 14) {
			s.keep(news, time.Now().Add(-news.Age-delay))
		}
	}, s.snapshot)
	return s
}

// SetLimits sets how old a fix may be, and how many handsets are kept.
func (s *Store) SetLimits(maxAge time.Duration, handsets int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.maxAge, s.limit = maxAge, handsets
}

// Add keeps a handset's message.
func (s *Store) Add(news Sighting) {
	s.keep(news, time.Now())
	s.share(news)
}

func (s *Store) keep(news Sighting, received time.Time) {
	if news.Position != nil && time.Until(news.Position.Time) > clockAhead {
		news.Position = nil
	}
	news.received = received
	s.mu.Lock()
	defer s.mu.Unlock()
	if news.Number != "" {
		s.file(&s.byNumber, string(news.Number), news, s.limit)
	}
	if news.IMEI != "" {
		serial := serialOf(news.IMEI)
		s.file(&s.byIMEI, serial, news, s.limit)
		// Whether 911 and seven digits includes the check digit is not settled, so both are tried.
		s.file(&s.byTail, serial[7:], news, 2*s.limit)
		s.file(&s.byTail, serial[8:]+checkDigit(news.IMEI), news, 2*s.limit)
	}
}

// file keeps the newest fix by its own time: an empty or late message replaces nothing.
func (s *Store) file(index *expiring.Map[string, []Sighting], name string, news Sighting, limit int) {
	known, _ := index.Get(name)
	known = slices.DeleteFunc(slices.Clone(known), s.stale)
	if i := slices.IndexFunc(known, func(old Sighting) bool { return serialOf(old.IMEI) == serialOf(news.IMEI) }); i >= 0 {
		old := known[i]
		if news.Position == nil || (old.Position != nil && !news.Position.Time.After(old.Position.Time)) {
			news.Position, news.WSP = old.Position, old.WSP
		}
		if old.received.After(news.received) {
			news.received = old.received
		}
		known = slices.Delete(known, i, i+1)
	}
	if known = append(known[max(0, len(known)+1-maxPerName):], news); !s.stale(news) {
		index.Set(name, known, time.Now().Add(s.maxAge+clockAhead), limit)
	}
}

func (s *Store) stale(sighting Sighting) bool {
	return time.Since(sighting.received) > s.maxAge+clockAhead
}

// serialOf drops an IMEI's check digit or software version.
func serialOf(imei string) string { return imei[:min(len(imei), 14)] }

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

// Find returns a caller's recent fix. If two handsets match, it returns neither.
func (s *Store) Find(caller translate.MSID) (newest Sighting, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var matches []Sighting
	switch key := string(caller.Value.Key()); {
	case caller.Type == translate.IMEI && !caller.Encrypted:
		matches, _ = s.byIMEI.Get(serialOf(key))
	case !caller.IsTelephone():
	case caller.Value.Unregistered():
		matches, _ = s.byTail.Get(key[3:])
	default:
		matches, _ = s.byNumber.Get(key)
	}
	serial := ""
	for _, match := range matches {
		if s.stale(match) {
			continue
		}
		if match.IMEI != "" {
			if serial != "" {
				return Sighting{}, false
			}
			serial = match.IMEI
		}
		if p := match.Position; p != nil && time.Since(p.Time) <= s.maxAge && (!found || p.Time.After(newest.Position.Time)) {
			newest, found = match, true
		}
	}
	return newest, found
}

// Fix implements gateway.Handsets.
func (s *Store) Fix(caller translate.MSID) (translate.Position, bool) {
	if sighting, found := s.Find(caller); found {
		return *sighting.Position, true
	}
	return translate.Position{}, false
}

// Sweep frees what has expired, and returns about how many handsets are left.
func (s *Store) Sweep() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byTail.Sweep()
	return max(s.byNumber.Sweep(), s.byIMEI.Sweep())
}

func (s *Store) snapshot() (all []Sighting) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, index := range []*expiring.Map[string, []Sighting]{&s.byNumber, &s.byIMEI} {
		for sightings := range index.Values() {
			for _, sighting := range sightings {
				sighting.Age = time.Since(sighting.received)
				all = append(all, sighting)
			}
		}
	}
	return all
}
