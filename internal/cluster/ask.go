package cluster

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

const (
	// askWithin is how long a peer has to reply. A release that does not know the question never does.
	askWithin = 5 * time.Second
	// maxReply, in base 64 and after a full batch, stays under the 1 MiB that NATS allows.
	maxReply = 384 << 10
	// maxAnswering leaves the processor to calls.
	maxAnswering = 4
)

// The reasons why a peer gave no reply.
var (
	ErrPeerLost   = errors.New("it is not in contact")
	ErrPeerSilent = errors.New("it did not answer; it may run an earlier release")
)

// Reply is one peer's. Exactly one of Answer and Err counts.
type Reply[A any] struct {
	// Node is the peer's label.
	Node   string
	Answer A
	Err    error
}

type question[Q any] struct {
	ID string `json:"id"`
	// To is the label of the one node that is asked, if not all are.
	To   string `json:"to,omitempty"`
	Body Q      `json:"body"`
}

type reply struct {
	ID    string `json:"id"`
	From  string `json:"from"`
	Fault string `json:"fault,omitempty"`
	// Body is JSON, compressed by gzip.
	Body []byte `json:"body,omitempty"`
}

// Desk puts one kind of question to the peers, and answers theirs. Questions
// and replies travel as shared items do, so they are sealed, and never replayed.
type Desk[Q, A any] struct {
	cluster   *Cluster
	answer    func(context.Context, Q) (A, error)
	ask       func(question[Q])
	reply     func(reply)
	answering chan struct{}

	mu      sync.Mutex
	waiting map[string]chan reply
}

// NewDesk registers a kind of question, before the cluster starts.
func NewDesk[Q, A any](c *Cluster, name string, answer func(context.Context, Q) (A, error)) *Desk[Q, A] {
	d := &Desk[Q, A]{cluster: c, answer: answer, answering: make(chan struct{}, maxAnswering), waiting: map[string]chan reply{}}
	d.ask = Register(c, "ask "+name, d.asked, func() []question[Q] { return nil })
	d.reply = Register(c, "reply "+name, d.replied, func() []reply { return nil })
	return d
}

// Self is this node's label; empty without a cluster.
func (d *Desk[Q, A]) Self() string {
	if d.cluster == nil {
		return ""
	}
	return d.cluster.settings.Label
}

// Ask puts a question to the peer with a label, or with none to all. It returns
// a reply for each that there should be, so that a missing one is never silent.
func (d *Desk[Q, A]) Ask(ctx context.Context, to string, q Q) []Reply[A] {
	replies, live := d.expect(to)
	if live == 0 {
		return replies
	}
	id, arrivals := rand.Text(), make(chan reply, maxPeers)
	d.mu.Lock()
	d.waiting[id] = arrivals
	d.mu.Unlock()
	defer func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.waiting, id)
	}()
	ctx, cancel := context.WithTimeout(ctx, askWithin)
	defer cancel()
	for d.ask(question[Q]{id, to, q}); live > 0; {
		select {
		case <-ctx.Done():
			return replies
		case r := <-arrivals:
			if i := slices.IndexFunc(replies, func(e Reply[A]) bool { return e.Node == r.From && errors.Is(e.Err, ErrPeerSilent) }); i >= 0 {
				replies[i].Answer, replies[i].Err = unpack[A](r)
				live--
			}
		}
	}
	return replies
}

// expect returns what each peer's reply is if none comes, and how many can.
func (d *Desk[Q, A]) expect(to string) (replies []Reply[A], live int) {
	status := d.cluster.Status()
	if status == nil {
		status = &Status{}
	}
	for _, p := range status.Peers {
		switch {
		case to != "" && p.Label != to:
		case p.Live:
			replies, live = append(replies, Reply[A]{Node: p.Label, Err: ErrPeerSilent}), live+1
		default:
			replies = append(replies, Reply[A]{Node: p.Label, Err: ErrPeerLost})
		}
	}
	if to != "" {
		status.Expected = 1
	}
	for len(replies) < status.Expected {
		replies = append(replies, Reply[A]{Node: to, Err: ErrPeerLost})
	}
	return replies, live
}

func (d *Desk[Q, A]) asked(q question[Q], delay time.Duration) {
	if delay > askWithin || (q.To != "" && q.To != d.Self()) {
		return
	}
	r := reply{ID: q.ID, From: d.Self()}
	select {
	case d.answering <- struct{}{}:
	default:
		r.Fault = "it is busy with other searches"
		d.reply(r)
		return
	}
	go func() {
		defer func() {
			if fault := recover(); fault != nil {
				d.cluster.log.Error("panic", "during", "a peer's question", "fault", fault)
				r.Fault = "it failed"
			}
			<-d.answering
			d.reply(r)
		}()
		ctx, cancel := context.WithTimeout(context.Background(), askWithin)
		defer cancel()
		answer, err := d.answer(ctx, q.Body)
		if err == nil {
			r.Body, err = pack(answer)
		}
		if err != nil {
			r.Fault = err.Error()
		}
	}()
}

func (d *Desk[Q, A]) replied(r reply, _ time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case d.waiting[r.ID] <- r:
	default: // another node's question, or one given up on
	}
}

func pack[A any](answer A) ([]byte, error) {
	var body bytes.Buffer
	packer := gzip.NewWriter(&body)
	if err := errors.Join(json.NewEncoder(packer).Encode(answer), packer.Close()); err != nil {
		return nil, err
	}
	if body.Len() > maxReply {
		return nil, fmt.Errorf("its answer is over %d KiB; ask that node itself", maxReply>>10)
	}
	return body.Bytes(), nil
}

func unpack[A any](r reply) (answer A, err error) {
	if r.Fault != "" {
		return answer, errors.New(r.Fault)
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(r.Body))
	if err == nil {
		err = json.NewDecoder(unpacker).Decode(&answer)
	}
	return answer, err
}
