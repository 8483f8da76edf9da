package cluster

import (
	"encoding/hex"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// Probe tries one of the settings' Peers or URLs without joining the cluster,
// so that no node comes to count on it.
func Probe(settings Settings, peer string, within time.Duration) error {
	options := []nats.Option{nats.Name("poigate preflight"), nats.Timeout(within), nats.NoReconnect()}
	host, _, _ := net.SplitHostPort(peer)
	embedded := len(settings.URLs) == 0
	if embedded {
		password := hex.EncodeToString((&Cluster{settings: settings}).derive("password"))
		peer, options = "nats://"+peer, append(options, nats.UserInfo("poigate", password))
	} else if u, err := url.Parse(peer); err == nil {
		host, options = u.Hostname(), append(options, nats.Token(settings.Token))
	}
	if settings.Identity != nil {
		if options = append(options, nats.Secure(settings.Identity.Client(host))); embedded {
			options = append(options, nats.TLSHandshakeFirst())
		}
	}
	conn, err := nats.Connect(peer, options...)
	if err == nil {
		if conn.Close(); embedded {
			return errors.New("this is a NATS server for clients, not a node's cluster.listen")
		}
		return nil
	}
	switch text := strings.ToLower(err.Error()); {
	case embedded && strings.Contains(text, server.ErrClientConnectedToRoutePort.Error()):
		return nil // a node says so only once it has accepted the password
	case embedded && errors.Is(err, nats.ErrAuthorization):
		return errors.New("its cluster.secret is another")
	case errors.Is(err, nats.ErrNoServers):
		return errors.New("connection refused: is it running?")
	}
	return err
}
