package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"
)

// message is a batch of changes, or with none a beacon.
//
// No time of day is in it. Each node states its own uptime, and each message
// states the least that its receiver's uptime can be as it is sent, worked out
// from that. The receiver so knows, by its own clock alone, the most that a
// message was delayed, however long it sat in a frozen process or a partition.
type message struct {
	Version  int           `json:"v"`
	From     string        `json:"from"`
	Label    string        `json:"label"`
	Sequence uint64        `json:"seq"`
	Uptime   time.Duration `json:"uptime"`
	// Yours is the least uptime of each node that the sender has heard from.
	Yours map[string]time.Duration `json:"yours"`
	// Wants are the nodes that the sender has missed something from.
	Wants []string `json:"wants,omitempty"`
	// For is set on a catch-up: the node that asked for it.
	For   string                  `json:"for,omitempty"`
	Items []item[json.RawMessage] `json:"items,omitempty"`
}

type item[Body any] struct {
	Topic string `json:"topic"`
	// Waited is how long the change was queued before the message was made.
	Waited time.Duration `json:"waited"`
	Body   Body          `json:"body"`
}

type peer struct {
	label    string
	sequence uint64
	heard    time.Time
	// knownUpTo is a time before which all that the peer shared has been learnt.
	knownUpTo time.Time
	// bornBy is the latest that the peer can have started, by this node's clock.
	// nextBornBy is the same from the messages since bornNoted alone.
	bornBy, nextBornBy, bornNoted time.Time
	// behind is set until a catch-up comes; asked is when one was last asked for.
	behind bool
	asked  time.Time
}

type sender struct {
	*Cluster
	sequence, dropped uint64
	plain             bytes.Buffer
}

func (c *Cluster) send(ctx context.Context) {
	s, beacon := sender{Cluster: c}, time.NewTicker(beaconEvery)
	defer beacon.Stop()
	for {
		select {
		case <-ctx.Done():
			s.publishAll("") // a peer that has just restarted may not have caught up
			return
		case <-beacon.C:
			if len(c.queue) > 0 { // a beacon says that nothing is waiting behind it
				s.publish("", s.drain(nil))
			}
			s.publish("", nil)
		case first := <-c.queue:
			s.publish("", s.drain([]queued{first}))
			time.Sleep(gather)
		case asker := <-c.catchUp:
			s.publishAll(asker)
		}
	}
}

// publishAll sends all that this node knows, for one peer or for all.
func (s *sender) publishAll(asker string) {
	s.publish("", s.drain(nil))
	var all []queued
	for _, t := range s.topics {
		all = append(all, t.snapshot()...)
	}
	s.publish(asker, all)
}

func (s *sender) drain(batch []queued) []queued {
	for range len(s.queue) {
		batch = append(batch, <-s.queue)
	}
	return batch
}

// publish sends changes in as many messages as they need, and at least one.
func (s *sender) publish(asker string, changes []queued) {
	if dropped := s.Cluster.dropped.Load(); dropped != s.dropped {
		s.dropped, s.sequence = dropped, s.sequence+1 // the gap makes the peers catch up
	}
	for first := true; first || len(changes) > 0; first = false {
		s.sequence++
		m, now := s.stamp()
		m.Sequence, m.For = s.sequence, asker
		changes = s.write(m, now, changes)
		s.bus.publish(s.seal.Seal(nil, nil, s.plain.Bytes(), nil))
	}
}

// write puts a message in plain, and returns the changes that did not fit. Its
// items are spliced in, since encoding/json would scan each of them again.
func (s *sender) write(m message, now time.Time, changes []queued) (rest []queued) {
	out := &s.plain
	out.Reset()
	encoder := json.NewEncoder(out)
	_ = encoder.Encode(m) // strings and integers cannot fail
	out.Truncate(out.Len() - len("}\n"))
	out.WriteString(`,"items":[`)
	for comma := ""; out.Len() < maxBatch && len(changes) > 0; changes = changes[1:] {
		before := out.Len()
		if out.WriteString(comma); changes[0].encode(encoder, now) == nil {
			comma = ","
		} else {
			out.Truncate(before)
		}
	}
	out.WriteString("]}")
	return changes
}

func (c *Cluster) stamp() (message, time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	m := message{Version: version, From: c.id, Label: c.settings.Label, Uptime: now.Sub(c.born), Yours: map[string]time.Duration{}}
	for id, p := range c.peers {
		m.Yours[id] = now.Sub(p.bornBy)
		if p.behind && now.Sub(p.asked) > catchUpEvery {
			m.Wants, p.asked = append(m.Wants, id), now
		}
		if now.Sub(p.heard) > forgetAfter {
			delete(c.peers, id)
		}
	}
	return m, now
}

func (c *Cluster) receive(sealed []byte) {
	defer func() {
		if fault := recover(); fault != nil {
			c.log.Error("panic", "during", "a peer's message", "fault", fault)
		}
	}()
	var m message
	plain, err := c.seal.Open(nil, nil, sealed, nil)
	if err != nil || json.Unmarshal(plain, &m) != nil || m.Version != version || m.From == c.id || !c.note(&m) {
		return
	}
	if slices.Contains(m.Wants, c.id) {
		select {
		case c.catchUp <- m.From:
		default:
		}
	}
	mine, known := m.Yours[c.id]
	if !known || (m.For != "" && m.For != c.id) {
		return
	}
	for _, change := range m.Items {
		if t, found := c.topics[change.Topic]; found && change.Waited >= 0 {
			t.learn(change.Body, max(0, time.Since(c.born)-mine)+change.Waited)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.peers[m.From]; p != nil && !p.behind && len(m.Items) == 0 {
		p.knownUpTo = c.born.Add(min(mine, time.Since(c.born)))
	}
}

// note keeps track of the sender, and reports whether the message is new.
func (c *Cluster) note(m *message) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, p := time.Now(), c.peers[m.From]
	if p == nil {
		// A node that restarts has a new id, and its old one is gone for good.
		maps.DeleteFunc(c.peers, func(_ string, old *peer) bool { return old.label == m.Label && now.Sub(old.heard) > lostAfter })
		if len(c.peers) >= maxPeers {
			return false
		}
		p = &peer{label: m.Label, behind: true}
		c.peers[m.From] = p
	}
	if m.Sequence <= p.sequence {
		return false
	}
	_, knowsUs := m.Yours[c.id]
	p.behind = (p.behind && m.For != c.id) || m.Sequence != p.sequence+1 || !knowsUs
	p.sequence, p.heard = m.Sequence, now
	p.noteBirth(now.Add(-m.Uptime), now)
	return true
}

// noteBirth keeps the bound that the quickest message gave. It is renewed
// because clocks drift, but never from one message, which may have been held up.
func (p *peer) noteBirth(by, now time.Time) {
	if now.Sub(p.bornNoted) > 10*time.Second {
		p.bornBy, p.nextBornBy, p.bornNoted = p.nextBornBy, by, now
	}
	if by.Before(p.nextBornBy) {
		p.nextBornBy = by
	}
	if by.Before(p.bornBy) || p.bornBy.IsZero() {
		p.bornBy = by
	}
}
