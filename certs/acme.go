package certs

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/caddyserver/certmagic"
	"go.uber.org/zap"
)

// ACME names the one CA that certificates are asked from.
type ACME struct {
	// Directory is the CA's directory URL, and CA the PEM file that its HTTPS is checked against.
	Directory, CA string
	Email         string
	// Challenge is the address at which the CA's HTTP-01 challenge is answered.
	Challenge string
	// Storage is the folder for the account, certificates and keys.
	Storage string
}

type acmeClient struct {
	cache  *certmagic.Cache
	config *certmagic.Config
	ctx    context.Context
	stop   context.CancelFunc

	mu     sync.Mutex
	faults map[string]string
}

func newACMEClient(settings ACME) (*acmeClient, error) {
	if settings.Directory == "" { // certmagic would take a public one
		return nil, errors.New("an ACME directory is required")
	}
	trust, err := Load(Spec{CA: settings.CA})
	if err != nil {
		return nil, err
	}
	host, portText, err := net.SplitHostPort(settings.Challenge)
	if err != nil {
		return nil, err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, err
	}
	c, quiet := &acmeClient{faults: map[string]string{}}, zap.NewNop()
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.cache = certmagic.NewCache(certmagic.CacheOptions{
		GetConfigForCert:   func(certmagic.Certificate) (*certmagic.Config, error) { return c.config, nil },
		RenewCheckInterval: 2 * time.Second, // a look at memory; private CAs issue for as little as minutes
		Logger:             quiet,
	})
	c.config = certmagic.New(c.cache, certmagic.Config{
		Storage: &certmagic.FileStorage{Path: settings.Storage}, OnEvent: c.note, Logger: quiet,
		OCSP: certmagic.OCSPConfig{DisableStapling: true}, // a closed network reaches no responder
	})
	c.config.Issuers = []certmagic.Issuer{certmagic.NewACMEIssuer(c.config, certmagic.ACMEIssuer{
		CA: settings.Directory, TestCA: settings.Directory, // retries go to TestCA, which is public by default
		Email: settings.Email, Agreed: true, TrustedRoots: trust.roots, Logger: quiet,
		ListenHost: host, AltHTTPPort: port, DisableTLSALPNChallenge: true,
		HTTPProxy: func(*http.Request) (*url.URL, error) { return nil, nil },
	})}
	return c, nil
}

// manage returns at once: a CA that is down must not keep a stored certificate from use.
func (c *acmeClient) manage(name string) error { return c.config.ManageAsync(c.ctx, []string{name}) }

func (c *acmeClient) note(_ context.Context, event string, data map[string]any) error {
	name, _ := data["identifier"].(string)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch event {
	case "cert_failed":
		c.faults[name] = fmt.Sprint(data["error"])
	case "cert_obtained":
		delete(c.faults, name)
	}
	return nil
}

func (c *acmeClient) fault(name string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.faults[name]
}

// certificate needs no SNI, which a client that dials an address does not send.
func (c *acmeClient) certificate(name string) (newest *tls.Certificate) {
	for _, candidate := range c.cache.AllMatchingCertificates(name) {
		if newest == nil || candidate.Leaf.NotAfter.After(newest.Leaf.NotAfter) {
			newest = &candidate.Certificate
		}
	}
	return newest
}

func (c *acmeClient) close() {
	c.stop()
	c.cache.Stop()
}
