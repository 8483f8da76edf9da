package lis

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/expiring"
	"github.com/poigate/poigate/translate"
)

const (
	// emergencyLasts is how long after an emergency was last seen its caller may be located.
	emergencyLasts = 30 * time.Minute
	maxEmergencies = 200_000
)

// emergency is a caller that an ALI asked about or a GMLC reported.
type emergency struct {
	WSP    string         `json:"wsp"`
	Caller translate.MSID `json:"caller"`
	ESRD   string         `json:"esrd,omitempty"`
	// Ambiguous is set if another caller has had the same shared number meanwhile.
	Ambiguous bool `json:"ambiguous,omitempty"`
	lifetime
}

// lifetime travels between nodes as the time left, so their clocks need not agree.
type lifetime struct {
	Left    time.Duration `json:"left"`
	expires time.Time
}

func lasting(left time.Duration) lifetime { return lifetime{left, time.Now().Add(left)} }

// Memory has the recent emergencies. It outlives a
// reload, and is shared with the other nodes.
type Memory struct {
	shareEmergency func(emergency)

	mu          sync.Mutex
	emergencies expiring.Map[identity, emergency]
}

type identity struct {
	telephone bool
	key       translate.Number
}

func identityOf(caller translate.MSID) identity {
	return identity{caller.IsTelephone(), caller.Value.Key()}
}

// NewMemory returns a memory that shares with a cluster, which may be nil.
func NewMemory(peers *cluster.Cluster) *Memory {
	m := &Memory{}
	m.shareEmergency = cluster.Register(peers, "emergency", func(e emergency, delay time.Duration) {
		e.lifetime = lasting(min(e.Left, emergencyLasts) - delay)
		m.keepEmergency(e)
	}, func() []emergency {
		return snapshot(m, &m.emergencies, func(e *emergency) *lifetime { return &e.lifetime })
	})
	return m
}

func snapshot[K comparable, V any](m *Memory, from *expiring.Map[K, V], lifetimeOf func(*V) *lifetime) []V {
	m.mu.Lock()
	all := slices.Collect(from.Values())
	m.mu.Unlock()
	for i := range all {
		l := lifetimeOf(&all[i])
		l.Left = time.Until(l.expires)
	}
	return all
}

// Saw implements gateway.Emergencies.
func (m *Memory) Saw(wsp string, caller translate.MSID, esrd string) {
	// Copied, so that keeping them does not keep the message they came in.
	caller = translate.MSID{Type: clone(caller.Type), Value: clone(caller.Value), Encrypted: caller.Encrypted}
	e := emergency{WSP: wsp, Caller: caller, ESRD: clone(esrd), lifetime: lasting(emergencyLasts)}
	m.keepEmergency(e)
	m.shareEmergency(e)
}

func clone[S ~string](s S) S { return S(strings.Clone(string(s))) }

func (m *Memory) keepEmergency(e emergency) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if old, found := m.emergencies.Get(identityOf(e.Caller)); found {
		differs := old.WSP != e.WSP || (old.ESRD != e.ESRD && old.ESRD != "" && e.ESRD != "")
		ambiguous := old.Ambiguous || e.Ambiguous || (e.Caller.Value.Shared() && differs)
		if old.expires.After(e.expires) {
			e = old
		}
		if e.Ambiguous = ambiguous; e.ESRD == "" && !differs {
			e.ESRD = old.ESRD
		}
	}
	m.emergencies.Set(identityOf(e.Caller), e, e.expires, maxEmergencies)
}

func (m *Memory) emergencyOf(caller translate.MSID) (emergency, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.emergencies.Get(identityOf(caller))
}

// Sweep frees what has expired.
func (m *Memory) Sweep() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.emergencies.Sweep()
}

func (s *Server) emergencies(msid translate.MSID) (all []gateway.Emergency) {
	var call gateway.Emergency
	if seen, found := s.Memory.emergencyOf(msid); found {
		call = gateway.Emergency{Caller: gateway.Caller{WSP: seen.WSP, MSID: msid, ESRD: seen.ESRD}, Open: true, Ambiguous: seen.Ambiguous}
	}
	if sighting, found := s.Handsets.Find(msid); found && sighting.Position != nil {
		call.Fix, _ = translate.Conversion{}.Convert(*sighting.Position, translate.FromHandset)
		if !call.Open {
			call.WSP = sighting.WSP
		}
	}
	if call.Open || call.Fix != nil {
		all = append(all, call)
	}
	return all
}

func (s *Server) emergency(c gateway.Caller) (gateway.Emergency, bool) {
	for _, e := range s.emergencies(c.MSID) {
		if e.WSP == c.WSP {
			return e, true
		}
	}
	return gateway.Emergency{}, false
}
