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

	"github.com/poigate/poigate/certs"
)

const (
	lookEvery = 500 * time.Millisecond
	// glanceEvery is the pace while an attempt is under way.
	glanceEvery = 50 * time.Millisecond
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
	// Either PSK is set, to the key's own bytes, or the three PEM documents, or Identity.
	PSK           string
	CA, Cert, Key string
	// Proposals and ESPProposals are in strongSwan's notation; empty for its defaults.
	Proposals, ESPProposals []string
	// Identity gives the three documents as they are at each moment.
	Identity *certs.Identity
}

// IPsec loads a tunnel into charon, keeps it started, and watches it.
type IPsec struct {
	settings atomic.Pointer[IPsecSettings]
	state    atomic.Pointer[ipsecState]
	log      *slog.Logger
	// visiting is set if the tunnel may be a running gateway's, and brought if it turned out to be nobody's.
	visiting, brought bool

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

type ipsecState struct {
	verdict
	// era ends when traffic takes another association, or none.
	era    context.Context
	endEra context.CancelFunc
}

// NewIPsec returns a tunnel that is down, and that charon knows nothing of yet.
func NewIPsec(settings IPsecSettings, log *slog.Logger) *IPsec {
	s := &IPsec{log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.settings.Store(&settings)
	s.publish(verdict{fault: errors.New("not started yet")})
	return s
}

// Start returns at once. Charon may start, stop and restart at any time.
func (s *IPsec) Start() {
	s.running.Go(func() {
		for again := true; again; again = sleep(s.ctx, time.Second) {
			if err := s.supervise(); s.ctx.Err() == nil {
				s.publish(verdict{fault: err})
			}
		}
	})
}

// Visit is Start for a command that may run beside the gateway. An association
// that is there is used and left alone, and Close takes out only a tunnel that charon did not have.
func (s *IPsec) Visit() {
	s.visiting = true
	s.Start()
}

// Change takes other settings, but for Name and Socket. They are tried at once,
// and the association in use stays until they have made another.
func (s *IPsec) Change(settings IPsecSettings) { s.settings.Store(&settings) }

// Fault is why the security association is down, or nil if it is up.
func (s *IPsec) Fault() error { return s.state.Load().fault }

// Warning is set while the tunnel is up only by an association that was made
// with earlier settings, and the present ones have failed.
func (s *IPsec) Warning() error { return s.state.Load().warning }

func (s *IPsec) publish(v verdict) {
	old, next := s.state.Load(), &ipsecState{verdict: v}
	if old != nil && old.carrier == v.carrier {
		next.era, next.endEra = old.era, old.endEra
	} else {
		next.era, next.endEra = context.WithCancel(context.Background())
	}
	if s.state.Store(next); old == nil {
		return
	}
	if old.carrier != v.carrier {
		old.endEra()
	}
	if (old.fault == nil) != (v.fault == nil) {
		s.log.Info("IPsec security association", "up", v.fault == nil, "cause", v.fault)
	}
}

// Close stops watching. The tunnel stays in charon, so that a restart of the
// gateway finds it up.
func (s *IPsec) Close() {
	s.stop()
	if s.running.Wait(); s.brought {
		s.unload()
	}
}

// Remove closes, and takes the tunnel out of charon.
func (s *IPsec) Remove() {
	s.Close()
	s.unload()
}

func (s *IPsec) unload() {
	if c, err := dialCharon(context.Background(), s.settings.Load()); err == nil {
		c.unload()
		c.close()
	}
}

// supervise runs for as long as one connection to charon lasts.
func (s *IPsec) supervise() error {
	c, err := dialCharon(s.ctx, s.settings.Load())
	if err != nil {
		return err
	}
	defer c.close()
	if err := c.listen(); err != nil {
		return err
	}
	if s.visiting && !s.brought {
		known, err := c.knowsConnection()
		if err != nil {
			return err
		}
		s.brought = !known
	}
	var wanted *connection
	var k *keeper
	for {
		load := false
		if next := wanted.following(s.settings.Load()); next != wanted {
			wanted, load, k = next, true, newKeeper(next)
		}
		associations, err := s.look(c)
		if err != nil {
			return err
		}
		p := k.step(time.Now(), associations)
		if s.visiting && k.leaveAlone(associations, &p) {
			load = false
		}
		if err := c.carryOut(p, wanted, load); err != nil {
			if p.carrier == 0 {
				return err
			}
			k.failed(err.Error()) // and the association that there is goes on carrying calls
		}
		s.publish(p.verdict)
		pause := lookEvery
		if k.attempting {
			pause = glanceEvery
		}
		if err := c.hear(pause, k.overhear); err != nil {
			return err
		}
	}
}

// look lists the associations, twice before it believes that the last has
// gone: a listing can miss both the old and the new one of a rekeying.
func (s *IPsec) look(c *charon) ([]association, error) {
	associations, err := c.associations()
	if err == nil && s.Fault() == nil && !anyInstalled(associations) && sleep(s.ctx, glanceEvery) {
		return c.associations()
	}
	return associations, err
}

// Protected dials an address behind an IPsec tunnel, and only while that has an association.
type Protected struct {
	IPsec   *IPsec
	Address string
}

// Dial implements Dialer. A far end that seems dead is still tried. When another
// association takes over, the dial starts again and does not wait for TCP to repeat itself.
func (p Protected) Dial(ctx context.Context) (net.Conn, error) {
	for {
		state, settings := p.IPsec.state.Load(), p.IPsec.settings.Load()
		if state.carrier == 0 {
			return nil, fmt.Errorf("%w: no IPsec security association", ErrTunnelDown)
		}
		dialling, cancel := context.WithCancel(ctx)
		stop := context.AfterFunc(state.era, cancel)
		conn, err := TCP{Address: p.Address, From: settings.Source.AsSlice(), Interface: settings.Interface}.Dial(dialling)
		overtaken := !stop()
		cancel()
		switch {
		case err == nil:
			return conn, nil
		case overtaken && ctx.Err() == nil:
		case errors.Is(err, errNoAnswer) && p.IPsec.Fault() != nil:
			return nil, fmt.Errorf("%w: the IPsec peer does not answer", ErrTunnelDown)
		default:
			return nil, err
		}
	}
}
