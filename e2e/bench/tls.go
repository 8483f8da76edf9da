//go:build linux

package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/tunnels"
)

const nginxTLS = `ssl_protocols TLSv1.3; ssl_certificate node.pem; ssl_certificate_key node.key; ssl_client_certificate ca.pem; ssl_verify_client on;
	proxy_ssl_protocols TLSv1.3; proxy_ssl_certificate node.pem; proxy_ssl_certificate_key node.key; proxy_ssl_trusted_certificate ca.pem;
	proxy_ssl_verify on; proxy_ssl_name node; proxy_ssl_session_reuse on;`

// handshakes counts how many of one side's were resumed.
type handshakes struct{ all, resumed atomic.Int64 }

// settings are for the ALI or the GMLCs. They offer only what both subjects can do.
func (h *handshakes) settings(dir string) (*tls.Config, error) {
	pair, pairErr := tls.LoadX509KeyPair(filepath.Join(dir, "node.pem"), filepath.Join(dir, "node.key"))
	ca, err := os.ReadFile(filepath.Join(dir, "ca.pem"))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(ca)
	return &tls.Config{
		MinVersion: tls.VersionTLS13, CurvePreferences: []tls.CurveID{tls.X25519}, ServerName: "node", ClientSessionCache: tls.NewLRUClientSessionCache(1),
		Certificates: []tls.Certificate{pair}, RootCAs: roots, ClientCAs: roots, ClientAuth: tls.RequireAndVerifyClientCert,
		VerifyConnection: func(state tls.ConnectionState) error {
			if h.all.Add(1); state.DidResume {
				h.resumed.Add(1)
			}
			return nil
		},
	}, errors.Join(pairErr, err)
}

func (h *handshakes) reset() {
	h.all.Store(0)
	h.resumed.Store(0)
}

func (h *handshakes) share() string {
	return fmt.Sprintf("%d%%", 100*h.resumed.Load()/max(1, h.all.Load()))
}

type tlsDialer struct {
	tunnels.TCP
	settings *tls.Config
}

func (d tlsDialer) Dial(ctx context.Context) (net.Conn, error) {
	conn, err := d.TCP.Dial(ctx)
	if err != nil {
		return nil, err
	}
	return tls.Client(conn, d.settings), nil
}

// mutualTLS has certificates checked in both directions on all three connections of a call.
func (b *bench) mutualTLS() error {
	plainA, plainB := b.a, b.b
	defer func() { b.a, b.b = plainA, plainB }()
	var subjects [2]subject
	var ali, carrier [2]handshakes
	for i := range subjects { // each has GMLCs of its own, which count its handshakes
		settings, err := carrier[i].settings(b.dir)
		b.a, b.b = &sim.GMLC{Address: testkit.Address(), TLS: settings, Forget: true}, &sim.GMLC{Address: testkit.Address(), TLS: settings, Forget: true}
		b.resetScripts()
		if err = errors.Join(err, b.a.Start(), b.b.Start()); err == nil && i == 0 {
			subjects[i], err = b.nginx(mirror, true)
		} else if err == nil {
			subjects[i], err = b.poigate(variant{name: "Mutual TLS on both sides", listener: nodeTLS, gmlc: namedNodeTLS})
		}
		defer b.a.Stop()
		defer b.b.Stop()
		if err == nil {
			subjects[i].tls, err = ali[i].settings(b.dir)
		}
		if _, err = b.seasoned(err, subjects[i]); err != nil {
			return err
		}
		ali[i].reset() // a surge begins with no session to resume
		carrier[i].reset()
	}
	if err := b.against(subjects[:], nil, "nginx", "poigate", noTarget); err != nil {
		return err
	}
	row("Handshakes resumed, with the ALI", ali[0].share(), ali[1].share(), "", "")
	row("Handshakes resumed, with the GMLCs", carrier[0].share(), carrier[1].share(), "", "")
	return nil
}
