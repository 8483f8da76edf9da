// Package cluster tells the other nodes what this one knows, over core NATS.
// There is no leader and no quorum, only small messages that expire. Sharing
// never blocks: what cannot be sent is dropped, and made up for by a catch-up.
package cluster

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/certs"
)

const (
	// version is that of the messages. A node ignores any other.
	version = 1

	// gather is the least time between two batches. A message costs far more than a change in it.
	gather = 4 * time.Millisecond

	beaconEvery  = 250 * time.Millisecond
	lostAfter    = 3 * time.Second
	forgetAfter  = 10 * time.Minute
	catchUpEvery = 2 * time.Second

	maxQueued = 20000
	maxPeers  = 64
	// maxBatch keeps a message well under the 1 MiB that NATS allows.
	maxBatch = 256 << 10
)

// Settings say how the nodes meet: by Listen and Peers, or at URLs.
type Settings struct {
	// Label is what the other nodes call this one.
	Label  string
	Listen string
	Peers  []string
	URLs   []string
	Token  string
	// Secret is the key to the messages, which are always encrypted.
	Secret string
	// Identity is nil for no TLS.
	Identity *certs.Identity
}

// Cluster is this node's membership. A nil one shares nothing.
type Cluster struct {
	settings Settings
	log      *slog.Logger
	id       string
	born     time.Time
	seal     cipher.AEAD
	topics   map[string]topic

	queue   chan queued
	dropped atomic.Uint64
	// catchUp is signalled when a peer wants everything.
	catchUp chan string

	bus     *bus
	stop    context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	peers map[string]*peer
}

type topic struct {
	learn    func(body json.RawMessage, delay time.Duration)
	snapshot func() []queued
}

// queued is a change that waits to be sent.
type queued interface {
	encode(to *json.Encoder, now time.Time) error
}

type change[T any] struct {
	item[T]
	at time.Time
}

func (c *change[T]) encode(to *json.Encoder, now time.Time) error {
	c.Waited = now.Sub(c.at)
	return to.Encode(&c.item)
}

// New returns a cluster that has not started. Register its topics, then Start it.
func New(settings Settings, log *slog.Logger) (*Cluster, error) {
	c := &Cluster{
		settings: settings, log: log, id: rand.Text()[:12], born: time.Now(), topics: map[string]topic{},
		queue: make(chan queued, maxQueued), catchUp: make(chan string, maxPeers), peers: map[string]*peer{},
	}
	block, err := aes.NewCipher(c.derive("messages"))
	if err == nil {
		c.seal, err = cipher.NewGCMWithRandomNonce(block)
	}
	return c, err
}

func (c *Cluster) derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, []byte(c.settings.Secret), nil, "poigate cluster "+purpose, 32)
	if err != nil {
		panic(err) // only for a key longer than HKDF can give
	}
	return key
}

// Register adds a kind of knowledge, and returns the function that shares it.
// Learn is given what peers share, with the most that it can have been delayed
// by. Snapshot lists all that this node knows.
func Register[T any](c *Cluster, name string, learn func(T, time.Duration), snapshot func() []T) (share func(T)) {
	if c == nil {
		return func(T) {}
	}
	wrap := func(body T, at time.Time) queued { return &change[T]{item[T]{Topic: name, Body: body}, at} }
	c.topics[name] = topic{
		learn: func(body json.RawMessage, delay time.Duration) {
			var item T
			if json.Unmarshal(body, &item) == nil {
				learn(item, delay)
			}
		},
		snapshot: func() (all []queued) {
			at := time.Now()
			for _, item := range snapshot() {
				all = append(all, wrap(item, at))
			}
			return all
		},
	}
	return func(item T) {
		select {
		case c.queue <- wrap(item, time.Now()):
		default:
			c.dropped.Add(1)
		}
	}
}

// Start joins the cluster. It does not wait for any peer.
func (c *Cluster) Start() (err error) {
	if c.bus, err = c.connect(); err != nil {
		return err
	}
	var ctx context.Context
	ctx, c.stop = context.WithCancel(context.Background())
	c.running.Go(func() { c.send(ctx) })
	return nil
}

// Close sends what this node knows, if it can do so soon, and leaves.
func (c *Cluster) Close() {
	if c != nil && c.stop != nil {
		c.stop()
		c.running.Wait()
		c.bus.close()
	}
}
