package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/operator/signin"
	"github.com/poigate/poigate/internal/records/journal"
)

// Archive reads the journals of all the nodes, each where it lies.
type Archive struct {
	path  string
	busy  func() bool
	peers *cluster.Desk[question, findings]
}

// NewArchive is called before the cluster starts. Path is empty if this node keeps no journal.
func NewArchive(path string, busy func() bool, c *cluster.Cluster) *Archive {
	a := &Archive{path: path, busy: busy}
	a.peers = cluster.NewDesk(c, "journal", a.read)
	return a
}

// want is what a question asks for.
type want string

const (
	// wantEntry is the only one that brings an entry's messages.
	wantEntry   want = "entry"
	wantEntries want = "entries"
	wantNear    want = "near"
	wantLooks   want = "looks"
)

// question is put to each journal, and travels between nodes.
type question struct {
	Want want `json:"want"`
	// Scope bounds every answer, whatever else is asked.
	Scope  signin.Scope   `json:"scope"`
	Filter journal.Filter `json:"filter"`
	Limit  int            `json:"limit"`
	Near   journal.Entry  `json:"near,omitzero"`
}

type findings struct {
	Entries []journal.Entry `json:"entries,omitempty"`
	Looks   []journal.Look  `json:"looks,omitempty"`
	// gaps name the nodes that gave nothing, and say why.
	gaps []string
}

// read answers from this node's journal.
func (a *Archive) read(ctx context.Context, q question) (found findings, err error) {
	switch {
	case a.path == "":
		return found, errors.New("its journal is turned off")
	case a.busy():
		return found, errors.New("it is busy with calls")
	}
	reader, err := journal.Open(ctx, a.path)
	if err != nil {
		return found, err
	}
	defer reader.Close()
	if q.Scope.All {
		q.Scope.WSPs = []string{""}
	}
	for _, q.Filter.WSP = range q.Scope.WSPs {
		var more findings
		switch q.Want {
		case wantEntry, wantEntries:
			more.Entries, err = reader.Find(ctx, q.Filter, q.Limit)
		case wantLooks:
			more.Looks, err = reader.Looks(ctx, q.Filter, q.Limit)
		case wantNear:
			if q.Scope.All || q.Near.WSP == q.Filter.WSP {
				more.Entries, err = reader.Near(ctx, q.Near)
			}
		default:
			err = fmt.Errorf("it does not know the question %q", q.Want)
		}
		if err != nil {
			return findings{}, err
		}
		found.add(cluster.Reply[findings]{Answer: more})
	}
	for _, e := range found.Entries {
		if e.Story != nil && q.Want != wantEntry {
			e.Story.Texts = nil
		}
	}
	return found.newest(q.Limit), nil
}

func (f *findings) add(r cluster.Reply[findings]) {
	if r.Err != nil {
		f.gaps = append(f.gaps, fmt.Sprintf("%s is left out: %v.", cmp.Or(r.Node, "A node"), r.Err))
		return
	}
	for _, e := range r.Answer.Entries {
		e.Node = r.Node
		f.Entries = append(f.Entries, e)
	}
	for _, l := range r.Answer.Looks {
		l.Node = r.Node
		f.Looks = append(f.Looks, l)
	}
}

// newest sorts the findings, newest first, and keeps so many; with 0, all.
func (f findings) newest(limit int) findings {
	slices.SortStableFunc(f.Entries, func(a, b journal.Entry) int { return b.Start.Compare(a.Start) })
	slices.SortStableFunc(f.Looks, func(a, b journal.Look) int { return b.Time.Compare(a.Time) })
	if limit > 0 {
		f.Entries, f.Looks = f.Entries[:min(limit, len(f.Entries))], f.Looks[:min(limit, len(f.Looks))]
	}
	return f
}

func (a *Archive) own(ctx context.Context, q question) cluster.Reply[findings] {
	found, err := a.read(ctx, q)
	return cluster.Reply[findings]{Node: a.peers.Self(), Answer: found, Err: err}
}

// askAll puts a question to every node.
func (a *Archive) askAll(ctx context.Context, q question) (found findings) {
	others := make(chan []cluster.Reply[findings], 1)
	go func() { others <- a.peers.Ask(ctx, "", q) }()
	found.add(a.own(ctx, q))
	for _, r := range <-others {
		found.add(r)
	}
	return found.newest(q.Limit)
}

// ask puts a question to the node with a label; with none, to this one.
func (a *Archive) ask(ctx context.Context, node string, q question) (found findings) {
	if node == "" || node == a.peers.Self() {
		found.add(a.own(ctx, q))
	} else {
		found.add(a.peers.Ask(ctx, node, q)[0])
	}
	return found
}
