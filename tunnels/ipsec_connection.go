package tunnels

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
)

// connection is a tunnel's settings at one moment, as charon is to have them.
//
// Its CHILD SA is named after the settings, so that a listing shows which ones
// an association was made with, even to a gateway that has restarted since.
type connection struct {
	IPsecSettings
	// route begins the name of any child that carries the same traffic, and child is the whole of this one's.
	route, child string
}

func (s *IPsecSettings) connectionName() string { return "poigate-" + s.Name }

// guardName has a character that no tunnel's name can.
func (s *IPsecSettings) guardName() string { return s.connectionName() + ":guard" }

// following returns c, which may be nil, unless the settings or their certificates have changed.
func (c *connection) following(settings *IPsecSettings) *connection {
	next := &connection{IPsecSettings: *settings}
	if settings.Identity != nil {
		next.CA, next.Cert, next.Key = settings.Identity.PEM()
		next.Identity = nil
	}
	if c != nil && reflect.DeepEqual(c.IPsecSettings, next.IPsecSettings) {
		return c
	}
	next.route = next.connectionName() + "-" + digest(fmt.Sprintf("%q %q %q %q", next.Local, next.Remote, next.Source, next.Subnets))
	next.child = next.route + digest(fmt.Sprintf("%q", [...][]string{
		{next.route, next.LocalID, next.RemoteID, next.PSK}, certificatesIn(next.CA), certificatesIn(next.Cert), next.Proposals, next.ESPProposals,
	}))
	return next
}

// digest is short and slow, since it goes into charon's log and covers the key.
func digest(text string) string {
	sum, err := pbkdf2.Key(sha256.New, text, []byte("poigate IPsec settings"), 20000, 4)
	if err != nil { // FIPS mode allows nothing so short
		whole := sha256.Sum256([]byte(text))
		sum = whole[:4]
	}
	return hex.EncodeToString(sum)
}

// made reports whether a child was made with these settings. One that charon
// lists without a name gives no reason to think otherwise.
func (c *connection) made(child string) bool { return child == c.child || child == "" }

// isRouteOf reports whether a child carries this connection's traffic. Version 1 gave it the connection's own name.
func (c *connection) isRouteOf(child string) bool {
	return c.made(child) || strings.HasPrefix(child, c.route) || child == c.connectionName()
}

// certificatesIn splits a PEM document: VICI reads one certificate from each item.
func certificatesIn(document string) (each []string) {
	for block, rest := pem.Decode([]byte(document)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			each = append(each, string(pem.EncodeToMemory(block)))
		}
	}
	return each
}

func (c *connection) selectors() viciChild {
	child := viciChild{LocalTS: []string{c.Source.String()}}
	for _, subnet := range c.Subnets {
		child.RemoteTS = append(child.RemoteTS, subnet.String())
	}
	return child
}

// message differs at each call, in a number that has no other effect: charon
// would put a new attempt on an old association whose connection is equal.
func (c *connection) message() viciConnection {
	child := c.selectors()
	child.ESPProposals = c.ESPProposals
	message := viciConnection{
		Version: 2, LocalAddrs: []string{c.Local}, RemoteAddrs: []string{c.Remote}, Proposals: c.Proposals,
		DPDDelay: ProbeAfter.String(), KeyingTries: fmt.Sprint(1000 + rand.IntN(1<<30)),
		Local: viciAuth{Auth: "psk", ID: c.LocalID}, Remote: viciAuth{Auth: "psk", ID: c.RemoteID}, Children: map[string]viciChild{c.child: child},
	}
	if own := certificatesIn(c.Cert); c.PSK == "" {
		message.Local.Auth, message.Local.Certs = "pubkey", own[:min(1, len(own))]
		message.Remote.Auth, message.Remote.CACerts = "pubkey", certificatesIn(c.CA)
	}
	return message
}

// guard makes the kernel drop, not send in the clear, whatever is written after
// the association has gone. It ranks below the association's own policy.
func (c *connection) guard() viciConnection {
	child := c.selectors()
	child.Mode, child.StartAction = "drop", "trap"
	nowhere := []string{"127.0.0.1"} // so that no peer is matched to it
	return viciConnection{Version: 2, LocalAddrs: nowhere, RemoteAddrs: nowhere, Children: map[string]viciChild{c.guardName(): child}}
}
