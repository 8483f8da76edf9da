package tunnels_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

// greeter tells each client whether its session was resumed, and the name and serial number that it is known by.
func greeter(t testing.TB, config *tls.Config) string {
	listener := kit.Must(tunnels.Listen(kit.Address()))
	listener.SetTLS(config)
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if secure := conn.(*tls.Conn); secure.Handshake() == nil {
				state := secure.ConnectionState()
				_, _ = fmt.Fprintf(conn, "resumed=%v %v %v\n", state.DidResume, tunnels.PeerNames(&state), state.PeerCertificates[0].SerialNumber)
			}
			_ = conn.Close()
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
	})
	return listener.Addr().String()
}

func hear(t testing.TB, dialer tunnels.Dialer, request string) (string, error) {
	conn, err := dialer.Dial(t.Context())
	if err != nil {
		return "", err
	}
	defer func() { _ = conn.Close() }()
	_, _ = io.WriteString(conn, request)
	heard, err := io.ReadAll(conn)
	return string(heard), err
}

func resuming(address string, identity *certs.Identity) tunnels.TLS {
	return tunnels.TLS{Over: tunnels.TCP{Address: address}, Identity: identity, Peer: "gmlc", Sessions: &tunnels.Sessions{}}
}

func TestMutualTLSResumesOnlyWhileBothCertificatesHold(t *testing.T) {
	t.Parallel()
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		p, store := newPKI(t), kit.Must(certs.NewStore(nil))
		t.Cleanup(store.Close)
		ours, theirs := kit.Read(filepath.Join(p.ours.Dir, "ca.pem")), kit.Read(filepath.Join(p.theirs.Dir, "ca.pem"))
		issue := func(name, trusted string) *certs.Identity {
			spec := kit.Must(p.ours.Issue(time.Hour, name))
			spec.CA = kit.Write(t, p.ours.Dir, name+"-ca.pem", trusted)
			return kit.Must(store.Identity(spec))
		}
		client := issue("gateway", ours)
		dialer := resuming(greeter(t, issue("gmlc", ours).Server(false, func(c *tls.Config) { c.MaxVersion = version })), client)
		greeted := func(resumed bool) {
			t.Helper()
			kit.Equal(t, tls.VersionName(version), kit.Must(hear(t, dialer, "")), fmt.Sprintf("resumed=%v [gateway] %v\n", resumed, client.Certificate().Leaf.SerialNumber))
		}
		greeted(false)
		greeted(true)
		greeted(true)

		issue("gateway", ours) // a renewal is shown at once
		greeted(false)
		greeted(true)

		issue("gmlc", theirs) // the server stops trusting the client's CA
		_, err := hear(t, dialer, "")
		kit.Fails(t, err, "unknown certificate authority")
		kit.Equal(t, "stage", tunnels.StageOf(err), tunnels.StageTLS)
		issue("gmlc", ours)
		kit.Must(hear(t, dialer, ""))
		greeted(true)

		spec := certs.Spec{CA: kit.Write(t, p.ours.Dir, "gateway-ca.pem", theirs), Cert: filepath.Join(p.ours.Dir, "gateway.pem"), Key: filepath.Join(p.ours.Dir, "gateway.key")}
		kit.Must(store.Identity(spec)) // and the client the server's
		_, err = hear(t, dialer, "")
		kit.Fails(t, err, "unknown authority")
	}
}

func TestServerThatFailsAResumptionCostsNoCall(t *testing.T) {
	t.Parallel()
	p := newPKI(t)
	var failed atomic.Int32
	address := greeter(t, p.identity("gmlc", "").Server(false, func(c *tls.Config) {
		c.UnwrapSession = func([]byte, tls.ConnectionState) (*tls.SessionState, error) {
			failed.Add(1)
			return nil, errors.New("session id context uninitialized")
		}
	}))
	dialer := resuming(address, p.identity("gateway", ""))
	for range 5 {
		kit.Has(t, kit.Must(hear(t, dialer, "")), "resumed=false [gateway]")
	}
	kit.Equal(t, "failed handshakes", failed.Load(), 1)
}

// openSSL starts a server that answers a GET with a page about the connection.
func openSSL(t *testing.T, args ...string) string {
	address := kit.Address()
	server := kit.Background(t, nil, kit.Program(t, "openssl"), append([]string{"s_server", "-www", "-accept", address}, args...)...)
	kit.Eventually(t, "OpenSSL", func() bool { return strings.Contains(server.Output(), "ACCEPT") })
	return address
}

const get = "GET / HTTP/1.0\r\n\r\n"

func TestResumptionWithOpenSSLAtEitherEnd(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	gateway, gmlc := r.Issue(time.Hour, "gateway"), r.Issue(time.Hour, "gmlc")
	listener := greeter(t, kit.Must(certs.Load(gateway)).Server(false, nil))
	for _, version := range []string{"-tls1_2", "-tls1_3"} {
		files := []string{version, "-cert", gmlc.Cert, "-key", gmlc.Key, "-CAfile", gmlc.CA}
		dialer := resuming(openSSL(t, append(files, "-Verify", "1")...), kit.Must(certs.Load(gateway)))
		kit.Has(t, kit.Must(hear(t, dialer, get)), "New, TLS")
		kit.Has(t, kit.Must(hear(t, dialer, get)), "Reused, TLS", "CN=gateway")

		client, session := append([]string{"s_client", "-quiet", "-connect", listener}, files...), filepath.Join(r.Dir, "session")
		kit.Has(t, kit.Run(t, "openssl", append(client, "-sess_out", session)...), "resumed=false [gmlc]")
		kit.Has(t, kit.Run(t, "openssl", append(client, "-sess_in", session)...), "resumed=true [gmlc]")
	}
}

func TestServerWithOnlyRSAKeyExchange(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key := filepath.Join(dir, "gmlc.pem"), filepath.Join(dir, "gmlc.key")
	kit.Run(t, kit.Program(t, "openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=gmlc", "-addext", "subjectAltName=DNS:gmlc", "-out", cert, "-keyout", key)
	identity := kit.Must(certs.Load(certs.Spec{CA: cert}))
	dial := func(allowed bool, args ...string) (string, error) {
		address := openSSL(t, append(args, "-tls1_2", "-cert", cert, "-key", key)...)
		return hear(t, tunnels.TLS{Over: tunnels.TCP{Address: address}, Identity: identity, Peer: "gmlc", RSAKeyExchange: allowed}, get)
	}
	_, err := dial(false, "-cipher", "kRSA")
	kit.Fails(t, err, "only RSA key exchange", "rsa_key_exchange")
	kit.Equal(t, "stage", tunnels.StageOf(err), tunnels.StageTLS)
	for _, suite := range []string{"AES128-SHA", "AES128-SHA256", "AES256-GCM-SHA384"} {
		kit.Has(t, kit.Must(dial(true, "-cipher", suite)), "Cipher is "+suite)
	}
	kit.Has(t, kit.Must(dial(true)), "Cipher is ECDHE-")

	_, err = dial(false, "-Verify", "1") // the same alert, for want of a client certificate
	kit.Fails(t, err, "handshake failure")
	kit.Lacks(t, err.Error(), "RSA")
}

// BenchmarkMutualTLS is both ends' time for one connection.
func BenchmarkMutualTLS(b *testing.B) {
	authority := certs.Authority{Dir: b.TempDir()}
	kit.Must(authority.Create(time.Hour))
	load := func(name string) *certs.Identity {
		return kit.Must(certs.Load(kit.Must(authority.Issue(time.Hour, name))))
	}
	dialer := resuming(greeter(b, load("gmlc").Server(false, nil)), load("gateway"))
	for _, sessions := range []*tunnels.Sessions{nil, {}} {
		dialer.Sessions = sessions
		b.Run(fmt.Sprint("resumed=", sessions != nil), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				kit.Must(hear(b, dialer, ""))
			}
		})
	}
}
