package cluster

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// bus is the connection to NATS, and the server if it is embedded.
type bus struct {
	embedded *server.Server
	conn     *nats.Conn
	subject  string
	// stopTrusting ends the goroutine that keeps the embedded server's CAs current.
	stopTrusting func()
}

func (c *Cluster) otherPeers() []string {
	return slices.DeleteFunc(slices.Clone(c.settings.Peers), func(p string) bool { return p == c.settings.Listen })
}

func (c *Cluster) connect() (b *bus, err error) {
	// Clusters with different secrets can share one NATS.
	b = &bus{subject: "poigate." + hex.EncodeToString(c.derive("subject")[:6])}
	options := []nats.Option{
		nats.Name("poigate"), nats.NoEcho(), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(2 * time.Second), nats.FlusherTimeout(2 * time.Second),
		nats.ReconnectBufSize(-1), // sent late is worse than not sent
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.log.Warn("NATS", "error", err) }),
	}
	if len(c.settings.URLs) == 0 {
		token := hex.EncodeToString(c.derive("password"))
		if err = c.embed(b, token); err != nil {
			return nil, err
		}
		options = append(options, nats.InProcessServer(b.embedded), nats.Token(token))
	} else {
		options = append(options, nats.Token(c.settings.Token))
		if identity := c.settings.Identity; identity != nil {
			options = append(options, nats.Secure(identity.Client("")), func(o *nats.Options) error {
				o.RootCAsCB = func() (*x509.CertPool, error) { return identity.Client("").RootCAs, nil } // asked at each connection
				return nil
			})
		}
	}
	if b.conn, err = nats.Connect(strings.Join(c.settings.URLs, ","), options...); err == nil {
		_, err = b.conn.Subscribe(b.subject, func(m *nats.Msg) { c.receive(m.Data) })
	}
	if err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (c *Cluster) serverOptions(password string) (*server.Options, error) {
	host, portText, err := net.SplitHostPort(c.settings.Listen)
	if err != nil {
		return nil, err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, err
	}
	const user = "poigate"
	options := &server.Options{
		// Routes start only beside a client port, so there is one, on loopback and behind a password.
		Host: "127.0.0.1", Port: server.RANDOM_PORT, Authorization: password,
		ServerName: c.id, NoSigs: true, NoSystemAccount: true,
		WriteDeadline: 2 * time.Second, PingInterval: 2 * time.Second, // a frozen peer is cut off before it holds up the others
		Cluster: server.ClusterOpts{
			Name: "poigate", Host: host, Port: port, Username: user, Password: password, NoAdvertise: true,
			PoolSize: -1, Compression: server.CompressionOpts{Mode: server.CompressionOff},
		},
	}
	for _, address := range c.otherPeers() {
		options.Routes = append(options.Routes, &url.URL{Scheme: "nats", User: url.UserPassword(user, password), Host: address})
	}
	if identity := c.settings.Identity; identity != nil {
		options.Cluster.TLSConfig = identity.Client("") // NATS uses one for both directions
		options.Cluster.TLSConfig.ClientAuth = tls.RequireAndVerifyClientCert
		options.Cluster.TLSConfig.GetConfigForClient = identity.Server(false, nil).GetConfigForClient
	}
	return options, nil
}

func (c *Cluster) embed(b *bus, password string) error {
	options, err := c.serverOptions(password)
	if err != nil {
		return err
	}
	if b.embedded, err = c.startServer(options.Clone()); err == nil && c.settings.Identity != nil {
		ctx, stop := context.WithCancel(context.Background())
		var running sync.WaitGroup
		running.Go(func() { c.followCAs(ctx, b.embedded, password, options.Cluster.TLSConfig.RootCAs) })
		b.stopTrusting = func() { stop(); running.Wait() }
	}
	return err
}

// followCAs reloads the server when the CA file changes, since it dials its
// routes with the CAs that its options had. Routes that stand are kept.
func (c *Cluster) followCAs(ctx context.Context, embedded *server.Server, password string, trusted *x509.CertPool) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(beaconEvery):
		}
		if current := c.settings.Identity.Client("").RootCAs; !current.Equal(trusted) {
			trusted = current
			options, err := c.serverOptions(password)
			if err == nil {
				err = embedded.ReloadOptions(options)
			}
			if err != nil {
				c.log.Error("NATS has not taken the new CA, and this node needs a restart", "error", err)
			}
		}
	}
}

func (c *Cluster) startServer(options *server.Options) (*server.Server, error) {
	embedded, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	log := &natsLog{log: c.log}
	embedded.SetLogger(log, false, false)
	embedded.Start()
	for range 100 {
		if embedded.ReadyForConnections(100 * time.Millisecond) {
			return embedded, nil
		}
		if log.fatal.Load() != nil {
			break
		}
	}
	embedded.Shutdown()
	if fatal := log.fatal.Load(); fatal != nil {
		return nil, errors.New(*fatal)
	}
	return nil, errors.New("the embedded NATS server did not start")
}

// publish ignores failure: the peers see the gap, and catch up.
func (b *bus) publish(data []byte) { _ = b.conn.Publish(b.subject, data) }

func (b *bus) close() {
	if b.conn != nil {
		_ = b.conn.FlushTimeout(250 * time.Millisecond)
		b.conn.Close()
	}
	if b.stopTrusting != nil {
		b.stopTrusting()
	}
	if b.embedded != nil {
		b.embedded.Shutdown()
	}
}

// natsLog passes on the embedded server's errors. It repeats one about a dead
// peer every second, which the peer_lost alarm says once.
type natsLog struct {
	log   *slog.Logger
	fatal atomic.Pointer[string]
}

func (l *natsLog) Fatalf(format string, v ...any) { l.fatal.Store(new(fmt.Sprintf(format, v...))) }

func (l *natsLog) Errorf(format string, v ...any) {
	if text := fmt.Sprintf(format, v...); !strings.Contains(text, "trying to connect to route") {
		l.log.Warn("NATS", "error", text)
	}
}

func (*natsLog) Warnf(string, ...any)   {}
func (*natsLog) Noticef(string, ...any) {}
func (*natsLog) Debugf(string, ...any)  {}
func (*natsLog) Tracef(string, ...any)  {}
