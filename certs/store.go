package certs

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"
)

const reloadEvery = time.Second

// Store keeps identities current for as long as they are in use.
type Store struct {
	acme    *acmeClient
	stop    context.CancelFunc
	stopped chan struct{}

	mu         sync.Mutex
	identities map[Spec]*Identity
}

// NewStore returns a store. With a nil acme it contacts no CA.
func NewStore(acme *ACME) (*Store, error) {
	ctx, stop := context.WithCancel(context.Background())
	s := &Store{stop: stop, stopped: make(chan struct{}), identities: map[Spec]*Identity{}}
	if acme != nil {
		var err error
		if s.acme, err = newACMEClient(*acme); err != nil {
			stop()
			return nil, err
		}
	}
	go s.watch(ctx)
	return s, nil
}

// Identity returns the identity for a spec, with its files freshly read.
func (s *Store) Identity(spec Spec) (*Identity, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if identity := s.identities[spec]; identity != nil {
		return identity, identity.refresh()
	}
	identity, err := Load(spec)
	if err == nil && spec.ACME != "" {
		if identity.acme = s.acme; s.acme == nil {
			return nil, errors.New("no ACME CA is configured")
		}
		err = s.acme.manage(spec.ACME)
	}
	if err != nil {
		return nil, err
	}
	s.identities[spec] = identity
	return identity, nil
}

// Keep stops watching every identity but these.
func (s *Store) Keep(inUse []*Identity) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.identities, func(_ Spec, identity *Identity) bool { return !slices.Contains(inUse, identity) })
}

func (s *Store) all() []*Identity {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.identities))
}

// Status lists every certificate in use, once each, by name.
func (s *Store) Status() (all []Status) {
	for _, identity := range s.all() {
		all = append(all, identity.status()...)
	}
	slices.SortFunc(all, func(a, b Status) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(b.Fault, a.Fault)) })
	return slices.CompactFunc(all, func(a, b Status) bool { return a.Name == b.Name })
}

func (s *Store) watch(ctx context.Context) {
	defer close(s.stopped)
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(reloadEvery):
			for _, identity := range s.all() {
				_ = identity.refresh() // Status reports it
			}
		}
	}
}

// Close stops reloading and renewing.
func (s *Store) Close() {
	s.stop()
	<-s.stopped
	if s.acme != nil {
		s.acme.close()
	}
}
