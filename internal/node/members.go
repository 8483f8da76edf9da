package node

import (
	"cmp"
	"iter"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/status"
)

const (
	// differFor is how long two nodes may differ unremarked, as when one change reaches both.
	differFor = 3 * time.Second
	// tellEvery is the least time between two lists of the ALIs that a node hears.
	tellEvery = 2 * time.Second
	// maxCards is more than a cluster has peers.
	maxCards = 128
)

// card is what a node tells the others of itself. A release that does not know the topic ignores it.
type card struct {
	Node     string             `json:"node"`
	Serial   uint64             `json:"serial"`
	Version  string             `json:"version"`
	Settings config.Fingerprint `json:"settings"`
	// ALIs are the computers that it hears.
	ALIs []string `json:"alis,omitempty"`
}

// members is what the nodes of a cluster know of each other.
type members struct {
	share func(card)

	mu     sync.Mutex
	own    card
	told   time.Time
	others map[string]*member
}

type member struct {
	card
	learnt      time.Time
	differences []string
	// since is when it began to differ.
	since time.Time
}

func newMembers(c *cluster.Cluster, version string) *members {
	m := &members{own: card{Node: c.ID(), Version: version}, others: map[string]*member{}}
	m.share = cluster.Register(c, "card", m.learn, func() []card {
		m.mu.Lock()
		defer m.mu.Unlock()
		return []card{m.own}
	})
	return m
}

func (m *members) configure(settings config.Fingerprint) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.own.Settings = settings
	m.publish()
	for _, other := range m.others {
		m.compare(other)
	}
}

func (m *members) tell(alis []string, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Equal(alis, m.own.ALIs) && now.Sub(m.told) >= tellEvery {
		m.own.ALIs, m.told = alis, now
		m.publish()
	}
}

func (m *members) publish() {
	m.own.Serial++
	m.share(m.own)
}

func (m *members) learn(c card, _ time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	other := m.others[c.Node]
	if other == nil && len(m.others) < maxCards {
		other = &member{}
		m.others[c.Node] = other
	}
	if other != nil && c.Serial > other.Serial {
		other.card, other.learnt = c, time.Now()
		m.compare(other)
	}
}

func (m *members) compare(other *member) {
	if len(other.differences) == 0 {
		other.since = time.Now()
	}
	other.differences = m.own.Settings.Differences(other.Settings)
}

// live yields the peers that are heard and have told of themselves. The lock must be held.
func (m *members) live(s *cluster.Status) iter.Seq2[cluster.Peer, *member] {
	return func(yield func(cluster.Peer, *member) bool) {
		for _, p := range cmp.Or(s, &cluster.Status{}).Peers {
			if other := m.others[p.ID]; p.Live && other != nil && !yield(p, other) {
				return
			}
		}
	}
}

func (m *members) talking(s *cluster.Status) (alis []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, other := range m.live(s) {
		alis = append(alis, other.ALIs...)
	}
	return alis
}

// differing also forgets the nodes that the cluster has forgotten.
func (m *members) differing(s *cluster.Status, now time.Time) (alarms []gateway.Alarm) {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.others, func(id string, other *member) bool {
		return now.Sub(other.learnt) > time.Minute && !slices.ContainsFunc(s.Peers, func(p cluster.Peer) bool { return p.ID == id })
	})
	for p, other := range m.live(s) {
		if len(other.differences) > 0 && now.Sub(other.since) >= differFor {
			alarms = append(alarms, gateway.Alarm{Subject: p.Label, Message: "its configuration differs from this node's in " + config.Some(other.differences)})
		}
	}
	return alarms
}

func (m *members) list(s *cluster.Status) []status.Member {
	m.mu.Lock()
	defer m.mu.Unlock()
	all := []status.Member{{Version: m.own.Version, Self: true, Live: true, Heard: time.Now(), Agreement: status.Agrees}}
	if s == nil {
		all[0].Name, _ = os.Hostname()
		return all
	}
	all[0].Name = s.Label
	for _, p := range s.Peers {
		entry := status.Member{Name: p.Label, Live: p.Live, Heard: p.Heard, Agreement: status.Untold}
		if other := m.others[p.ID]; other != nil {
			if entry.Version, entry.Differences, entry.Agreement = other.Version, other.differences, status.Agrees; len(other.differences) > 0 {
				entry.Agreement = status.Differs
			}
		}
		all = append(all, entry)
	}
	return all
}
