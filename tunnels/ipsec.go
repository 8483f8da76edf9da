package tunnels

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/strongswan/govici/vici"
)

const (
	checkSAEvery = time.Second
	viciWithin   = 5 * time.Second
)

// IPsecSettings describe one IKEv2 tunnel for strongSwan's charon.
type IPsecSettings struct {
	Name string
	// Socket is charon's VICI socket.
	Socket string
	// Local and Remote are the addresses that IKE runs between.
	Local, Remote     string
	LocalID, RemoteID string
	// Source is the gateway's address inside the tunnel, and Subnets are behind the far end.
	Source  netip.Addr
	Subnets []netip.Prefix
	// Interface, if set, is the only one that protected traffic may leave by.
	Interface string
	// Either PSK is set, or the three PEM documents.
	PSK           string
	CA, Cert, Key string
	// Proposals and ESPProposals are in strongSwan's notation; empty for its defaults.
	Proposals, ESPProposals []string
}

// IPsec loads a tunnel into charon, keeps it started, and watches it.
type IPsec struct {
	settings IPsecSettings
	log      *slog.Logger
	// fault is nil while the security association is up.
	fault   atomic.Pointer[error]
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// NewIPsec returns a tunnel that is down, and that charon knows nothing of yet.
func NewIPsec(settings IPsecSettings, log *slog.Logger) *IPsec {
	s := &IPsec{settings: settings, log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.fault.Store(new(errors.New("not started yet")))
	return s
}

// Start returns at once. Charon may start, stop and restart at any time.
func (s *IPsec) Start() {
	ctx := s.ctx
	s.running.Go(func() {
		for ctx.Err() == nil {
			s.setFault(s.supervise(ctx))
			select {
			case <-ctx.Done():
			case <-time.After(checkSAEvery):
			}
		}
	})
}

// Fault is why the security association is down, or nil if it is up.
func (s *IPsec) Fault() error {
	if fault := s.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

func (s *IPsec) setFault(err error) {
	var next *error
	if err != nil {
		next = &err
	}
	if wasUp := s.fault.Swap(next) == nil; wasUp != (err == nil) {
		s.log.Info("IPsec security association", "up", err == nil, "cause", err)
	}
}

// Close stops watching. The tunnel stays in charon, so that a restart of the
// gateway finds it up.
func (s *IPsec) Close() {
	s.stop()
	s.running.Wait()
}

// Remove closes, and takes the tunnel out of charon.
func (s *IPsec) Remove() {
	s.Close()
	if session, err := vici.NewSession(vici.WithSocketPath(s.settings.Socket)); err == nil {
		s.settings.unload(context.Background(), session)
		_ = session.Close()
	}
}

// supervise runs for as long as one connection to charon lasts.
func (s *IPsec) supervise(ctx context.Context) error {
	session, err := vici.NewSession(vici.WithSocketPath(s.settings.Socket))
	if err != nil {
		return fmt.Errorf("charon is not running: %w", err)
	}
	defer func() { _ = session.Close() }()
	events := make(chan vici.Event, 16)
	session.NotifyEvents(events)
	if err := session.Subscribe("child-updown", "ike-updown"); err != nil {
		return err
	}
	for loaded := false; ; {
		state, err := s.settings.state(ctx, session)
		if err != nil {
			return err
		}
		if state != installed {
			s.setFault(errors.New("no security association with " + s.settings.Remote))
		}
		// Loading is repeated, since swanctl --load-all unloads whatever is not in its own files.
		if !loaded || state == absent {
			if err := s.settings.load(ctx, session); err != nil {
				return err
			}
			loaded = true
		}
		switch state {
		case installed:
			s.setFault(nil)
		case absent:
			if err := s.settings.initiate(ctx, session); err != nil {
				return err
			}
		case negotiating:
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case _, open := <-events:
			if !open {
				return errors.New("charon has stopped")
			}
			if state == installed { // until charon has been asked, assume the worst
				s.fault.Store(new(errors.New("the security association is changing")))
			}
			time.Sleep(20 * time.Millisecond) // the event comes before the change that it announces
		case <-time.After(checkSAEvery):
		}
	}
}

// Protected dials an address behind an IPsec tunnel, and only while it is up.
type Protected struct {
	IPsec   *IPsec
	Address string
}

// Dial implements Dialer.
func (p Protected) Dial(ctx context.Context) (net.Conn, error) {
	if p.IPsec.Fault() != nil {
		return nil, fmt.Errorf("%w: no IPsec security association", ErrTunnelDown)
	}
	return TCP{Address: p.Address, From: p.IPsec.settings.Source.AsSlice(), Interface: p.IPsec.settings.Interface}.Dial(ctx)
}
