package tunnels

import (
	"context"
	"fmt"

	"github.com/strongswan/govici/vici"
)

// The messages of strongSwan's VICI protocol. Their keys are those of swanctl.conf.
type (
	viciConnection struct {
		Version     int                  `vici:"version"`
		LocalAddrs  []string             `vici:"local_addrs"`
		RemoteAddrs []string             `vici:"remote_addrs"`
		Proposals   []string             `vici:"proposals"`
		DPDDelay    string               `vici:"dpd_delay"`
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
		StartAction  string   `vici:"start_action"`
	}
	viciSecret struct {
		ID     string   `vici:"id"`
		Type   string   `vici:"type"`
		Data   string   `vici:"data"`
		Owners []string `vici:"owners"`
	}
	viciSelector struct {
		Name    string `vici:"name"`
		IKE     string `vici:"ike"`
		Child   string `vici:"child"`
		Timeout string `vici:"timeout"`
		Force   string `vici:"force"`
	}
	viciSA struct {
		State    string `vici:"state"`
		Children map[string]struct {
			State string `vici:"state"`
		} `vici:"child-sas"`
	}
)

type saState int

const (
	absent saState = iota
	negotiating
	installed
)

func (s *IPsecSettings) connectionName() string { return "poigate-" + s.Name }

func command[T viciSecret | viciSelector | map[string]viciConnection](ctx context.Context, session *vici.Session, name string, arguments T) error {
	ctx, cancel := context.WithTimeout(ctx, viciWithin)
	defer cancel()
	message, err := vici.MarshalMessage(arguments)
	if err == nil {
		_, err = session.Call(ctx, name, message)
	}
	if err != nil {
		return fmt.Errorf("charon's %s: %w", name, err)
	}
	return nil
}

func (s *IPsecSettings) load(ctx context.Context, session *vici.Session) error {
	name := s.connectionName()
	child := viciChild{LocalTS: []string{s.Source.String()}, ESPProposals: s.ESPProposals}
	if s.Interface == "" {
		// A trap makes the kernel hold back, not send in the clear, whatever is
		// written after the association has gone. Interface does that job otherwise.
		child.StartAction = "trap"
	}
	for _, subnet := range s.Subnets {
		child.RemoteTS = append(child.RemoteTS, subnet.String())
	}
	connection := viciConnection{
		Version: 2, LocalAddrs: []string{s.Local}, RemoteAddrs: []string{s.Remote}, Proposals: s.Proposals, DPDDelay: "5s",
		Local: viciAuth{Auth: "psk", ID: s.LocalID}, Remote: viciAuth{Auth: "psk", ID: s.RemoteID}, Children: map[string]viciChild{name: child},
	}
	loader, secret := "load-shared", viciSecret{ID: name, Type: "IKE", Data: s.PSK, Owners: []string{s.LocalID, s.RemoteID}}
	if s.PSK == "" {
		connection.Local.Auth, connection.Local.Certs = "pubkey", []string{s.Cert}
		connection.Remote.Auth, connection.Remote.CACerts = "pubkey", []string{s.CA}
		loader, secret = "load-key", viciSecret{Type: "any", Data: s.Key}
	}
	if err := command(ctx, session, loader, secret); err != nil {
		return err
	}
	return command(ctx, session, "load-conn", map[string]viciConnection{name: connection})
}

func (s *IPsecSettings) initiate(ctx context.Context, session *vici.Session) error {
	return command(ctx, session, "initiate", viciSelector{IKE: s.connectionName(), Child: s.connectionName(), Timeout: "-1"})
}

// unload does what it can: charon may have none of it.
func (s *IPsecSettings) unload(ctx context.Context, session *vici.Session) {
	_ = command(ctx, session, "terminate", viciSelector{IKE: s.connectionName(), Force: "yes", Timeout: "-1"})
	_ = command(ctx, session, "unload-conn", viciSelector{Name: s.connectionName()})
	_ = command(ctx, session, "unload-shared", viciSecret{ID: s.connectionName()})
}

func (s *IPsecSettings) state(ctx context.Context, session *vici.Session) (saState, error) {
	ctx, cancel := context.WithTimeout(ctx, viciWithin)
	defer cancel()
	query, err := vici.MarshalMessage(viciSelector{IKE: s.connectionName()})
	if err != nil {
		return absent, err
	}
	state := absent
	for message, err := range session.CallStreaming(ctx, "list-sas", "list-sa", query) {
		if err != nil {
			return absent, fmt.Errorf("charon's list-sas: %w", err)
		}
		var sa viciSA
		if section, ok := message.Get(s.connectionName()).(*vici.Message); !ok || vici.UnmarshalMessage(section, &sa) != nil {
			continue
		}
		if sa.State == "CONNECTING" || sa.State == "CREATED" {
			state = max(state, negotiating)
		}
		for _, child := range sa.Children {
			if sa.State != "DELETING" && (child.State == "INSTALLED" || child.State == "REKEYING") {
				state = installed
			}
		}
	}
	return state, nil
}
