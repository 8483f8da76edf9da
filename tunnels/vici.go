package tunnels

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/strongswan/govici/vici"
)

const viciWithin = 5 * time.Second

// The messages of strongSwan's VICI protocol. Their keys are those of swanctl.conf.
type (
	viciConnection struct {
		Version     int                  `vici:"version"`
		LocalAddrs  []string             `vici:"local_addrs"`
		RemoteAddrs []string             `vici:"remote_addrs"`
		Proposals   []string             `vici:"proposals"`
		DPDDelay    string               `vici:"dpd_delay"`
		KeyingTries string               `vici:"keyingtries"`
		Local       viciAuth             `vici:"local"`
		Remote      viciAuth             `vici:"remote"`
		Children    map[string]viciChild `vici:"children"`
	}
	viciAuth struct {
		Auth    string   `vici:"auth"`
		ID      string   `vici:"id"`
		Certs   []string `vici:"certs"`
		CACerts []string `vici:"cacerts"`
	}
	viciChild struct {
		LocalTS      []string `vici:"local_ts"`
		RemoteTS     []string `vici:"remote_ts"`
		ESPProposals []string `vici:"esp_proposals"`
		Mode         string   `vici:"mode"`
		StartAction  string   `vici:"start_action"`
	}
	viciCredential struct {
		ID     string   `vici:"id"`
		Type   string   `vici:"type"`
		Flag   string   `vici:"flag"`
		Data   string   `vici:"data"`
		Owners []string `vici:"owners"`
	}
	viciSelector struct {
		Name    string `vici:"name"`
		IKE     string `vici:"ike"`
		IKEID   string `vici:"ike-id"`
		Child   string `vici:"child"`
		Timeout string `vici:"timeout"`
		Force   string `vici:"force"`
	}
	viciSA struct {
		ID           string   `vici:"uniqueid"`
		State        string   `vici:"state"`
		Initiator    string   `vici:"initiator"`
		ResponderSPI string   `vici:"responder-spi"`
		Tasks        []string `vici:"tasks-active"`
		Children     map[string]struct {
			Name  string `vici:"name"`
			State string `vici:"state"`
		} `vici:"child-sas"`
	}
)

// atOnce as a time-out has charon answer without waiting for the far end.
const atOnce = "-1"

// charon is one VICI session, about one tunnel.
type charon struct {
	ctx         context.Context
	name, guard string
	socket      net.Conn
	session     *vici.Session
	log         chan vici.Event
}

func dialCharon(ctx context.Context, settings *IPsecSettings) (c *charon, err error) {
	c = &charon{ctx: ctx, name: settings.connectionName(), guard: settings.guardName(), log: make(chan vici.Event, 256)}
	dialer := net.Dialer{Timeout: viciWithin}
	if c.socket, err = dialer.DialContext(ctx, "unix", settings.Socket); err != nil {
		return nil, fmt.Errorf("charon cannot be reached: %w", err)
	}
	c.session, err = vici.NewSession(vici.WithDialContext(func(context.Context, string, string) (net.Conn, error) { return c.socket, nil }))
	if err != nil {
		c.close()
	}
	return c, err
}

func (c *charon) close() { _ = c.socket.Close() }

// listen asks for charon's log. Subscribe takes no context, and never returns
// if an event overtakes its confirmation, so it is not waited for without limit.
func (c *charon) listen() error {
	c.session.NotifyEvents(c.log)
	subscribed := make(chan error, 1)
	go func() { subscribed <- c.session.Subscribe("log") }()
	select {
	case err := <-subscribed:
		return err
	case <-c.ctx.Done():
		return c.ctx.Err()
	case <-time.After(viciWithin):
		return errors.New("charon does not answer")
	}
}

// hear waits, and meanwhile passes on what charon logs about the tunnel.
func (c *charon) hear(pause time.Duration, pass func(line string)) error {
	for over := time.After(pause); ; {
		select {
		case <-over:
			return nil
		case <-c.ctx.Done():
			return c.ctx.Err()
		case event, open := <-c.log:
			if !open {
				return errors.New("charon has stopped")
			}
			if line, ok := event.Message.Get("msg").(string); ok && event.Message.Get("ikesa-name") == c.name {
				pass(strings.TrimSpace(line))
			}
		}
	}
}

func command[T viciCredential | viciSelector | map[string]viciConnection](c *charon, name string, arguments T) error {
	ctx, cancel := context.WithTimeout(c.ctx, viciWithin)
	defer cancel()
	message, err := vici.MarshalMessage(arguments)
	if err == nil {
		_, err = c.session.Call(ctx, name, message)
	}
	if err != nil {
		return fmt.Errorf("charon's %s: %w", name, err)
	}
	return nil
}

// carryOut loads the connection before each attempt, since swanctl --load-all
// unloads whatever is not in its own files.
func (c *charon) carryOut(p plan, wanted *connection, load bool) error {
	for _, id := range p.end {
		_ = command(c, "terminate", viciSelector{IKEID: strconv.Itoa(int(id)), Force: "yes", Timeout: atOnce}) // it may have gone already
	}
	if !load && !p.initiate {
		return nil
	}
	if err := c.load(wanted); err != nil || !p.initiate {
		return err
	}
	return command(c, "initiate", viciSelector{IKE: c.name, Child: wanted.child, Timeout: atOnce})
}

func (c *charon) load(wanted *connection) error {
	if wanted.Interface != "" { // which does the guard's job
		_ = command(c, "unload-conn", viciSelector{Name: c.guard})
	} else if err := command(c, "load-conn", map[string]viciConnection{c.guard: wanted.guard()}); err != nil {
		return err
	}
	if err := c.loadCredentials(wanted); err != nil {
		return err
	}
	return command(c, "load-conn", map[string]viciConnection{c.name: wanted.message()})
}

func (c *charon) loadCredentials(wanted *connection) error {
	if wanted.PSK != "" {
		return command(c, "load-shared", viciCredential{ID: c.name, Type: "IKE", Data: wanted.PSK, Owners: []string{wanted.LocalID, wanted.RemoteID}})
	}
	_ = command(c, "unload-shared", viciCredential{ID: c.name}) // there is one only if the tunnel had a key before
	chain := certificatesIn(wanted.Cert)
	for _, intermediate := range chain[min(1, len(chain)):] {
		if err := command(c, "load-cert", viciCredential{Type: "X509", Flag: "NONE", Data: intermediate}); err != nil {
			return err
		}
	}
	return command(c, "load-key", viciCredential{Type: "any", Data: wanted.Key})
}

// unload does what it can: charon may have none of it.
func (c *charon) unload() {
	_ = command(c, "terminate", viciSelector{IKE: c.name, Force: "yes", Timeout: atOnce})
	_ = command(c, "unload-conn", viciSelector{Name: c.name})
	_ = command(c, "unload-conn", viciSelector{Name: c.guard})
	_ = command(c, "unload-shared", viciCredential{ID: c.name})
}

// knowsConnection reports whether someone has loaded or started the tunnel.
func (c *charon) knowsConnection() (bool, error) {
	ctx, cancel := context.WithTimeout(c.ctx, viciWithin)
	defer cancel()
	reply, err := c.session.Call(ctx, "get-conns", nil)
	if err != nil {
		return false, fmt.Errorf("charon's get-conns: %w", err)
	}
	names, _ := reply.Get("conns").([]string)
	associations, err := c.associations()
	return slices.Contains(names, c.name) || len(associations) > 0, err
}

func (c *charon) associations() (all []association, err error) {
	ctx, cancel := context.WithTimeout(c.ctx, viciWithin)
	defer cancel()
	query, err := vici.MarshalMessage(viciSelector{IKE: c.name})
	if err != nil {
		return nil, err
	}
	for message, err := range c.session.CallStreaming(ctx, "list-sas", "list-sa", query) {
		if err != nil {
			return nil, fmt.Errorf("charon's list-sas: %w", err)
		}
		var sa viciSA
		if section, ok := message.Get(c.name).(*vici.Message); ok && vici.UnmarshalMessage(section, &sa) == nil {
			if a, counts := sa.association(); counts {
				all = append(all, a)
			}
		}
	}
	return all, nil
}

// association leaves out one that is ending, and one that the far end is still making.
func (sa viciSA) association() (a association, counts bool) {
	id, _ := strconv.Atoi(sa.ID)
	a = association{id: associationID(max(1, id)), phase: childless}
	switch sa.State {
	case "CREATED", "CONNECTING":
		if a.phase = negotiating; strings.Trim(sa.ResponderSPI, "0") == "" {
			a.phase = calling
		}
		return a, sa.Initiator == "yes"
	case "DELETING", "DESTROYING", "REKEYED":
		return a, false
	}
	for _, child := range sa.Children {
		if child.State == "INSTALLED" || child.State == "REKEYING" || child.State == "UPDATING" {
			a.phase, a.child = installed, max(a.child, child.Name)
		}
	}
	if a.phase == installed && len(sa.Tasks) > 0 {
		a.phase = waiting
	}
	return a, true
}
