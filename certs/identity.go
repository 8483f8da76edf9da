// Package certs is where certificates come from: PEM files that are reloaded
// when they change, a private ACME CA, or a small CA of its own.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"sync"
	"time"
)

// Spec says who one end of a link is, and whom it trusts. All parts are optional.
type Spec struct {
	// CA, Cert and Key are PEM files. Without a CA, the system's are trusted.
	CA, Cert, Key string
	// ACME is a name to get a certificate for, in place of Cert and Key.
	ACME string
}

// Identity gives TLS settings that always hold the current certificates.
type Identity struct {
	spec Spec
	acme *acmeClient
	// reading keeps a slow reader from putting back the files that a later one has replaced.
	reading sync.Mutex

	mu          sync.Mutex
	files       [3][]byte
	roots       *x509.CertPool
	authorities []*x509.Certificate
	certificate *tls.Certificate
	fault       error
}

// Load reads a spec's files once, with no renewal or reloading.
func Load(spec Spec) (*Identity, error) {
	identity := &Identity{spec: spec}
	return identity, identity.refresh()
}

// refresh rereads the files. If they are bad, or caught half replaced, the
// certificates in use stay.
func (id *Identity) refresh() (err error) {
	id.reading.Lock()
	defer id.reading.Unlock()
	var files [3][]byte
	for i, path := range [...]string{id.spec.CA, id.spec.Cert, id.spec.Key} {
		if path != "" && err == nil {
			files[i], err = readPEM(path)
		}
	}
	id.mu.Lock()
	defer id.mu.Unlock()
	changed := id.files[0] == nil && id.files[1] == nil
	for i := range files {
		changed = changed || !bytes.Equal(files[i], id.files[i])
	}
	if err == nil && changed {
		err = id.parse(files)
	}
	id.fault = err
	return err
}

func (id *Identity) parse(files [3][]byte) error {
	var roots *x509.CertPool
	var authorities []*x509.Certificate
	if id.spec.CA != "" {
		var err error
		if authorities, err = parseCertificates(files[0]); err != nil {
			return fmt.Errorf("%s: %w", id.spec.CA, err)
		}
		roots = x509.NewCertPool()
		for _, authority := range authorities {
			roots.AddCert(authority)
		}
	}
	if id.spec.Cert != "" {
		pair, err := tls.X509KeyPair(files[1], files[2])
		if err != nil {
			return fmt.Errorf("%s and %s: %w", id.spec.Cert, id.spec.Key, err)
		}
		id.certificate = &pair
	}
	id.files, id.roots, id.authorities = files, roots, authorities
	return nil
}

// Certificate returns this end's certificate, or nil if it has none yet.
func (id *Identity) Certificate() *tls.Certificate {
	if id.acme != nil {
		return id.acme.certificate(id.spec.ACME)
	}
	id.mu.Lock()
	defer id.mu.Unlock()
	return id.certificate
}

// PEM returns the CA, certificate and key files that are in use, for a program that reads them itself.
func (id *Identity) PEM() (ca, cert, key string) {
	id.mu.Lock()
	defer id.mu.Unlock()
	if id.certificate != nil {
		// The file may hold more than the key, and in any of three forms.
		if der, err := x509.MarshalPKCS8PrivateKey(id.certificate.PrivateKey); err == nil {
			key = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
		}
	}
	return string(id.files[0]), string(id.files[1]), key
}

func (id *Identity) base() *tls.Config {
	id.mu.Lock()
	defer id.mu.Unlock()
	// crypto/tls resumes a session only if the peer's chain still holds, by these CAs and today's date.
	return &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: id.roots, ClientCAs: id.roots}
}

// Client returns the settings for one connection to a peer with this DNS name or address.
func (id *Identity) Client(peer string) *tls.Config {
	config := id.base()
	config.ServerName = peer
	// Offered even if the server names other CAs, so that its log shows why it refuses.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		if certificate := id.Certificate(); certificate != nil {
			return certificate, nil
		}
		return &tls.Certificate{}, nil
	}
	return config
}

// Server returns the settings for a listener. With a CA it verifies client
// certificates, and unless they are optional it demands one. Adjust, if not
// nil, changes the settings of each connection.
func (id *Identity) Server(optional bool, adjust func(*tls.Config)) *tls.Config {
	config := id.base()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
		config, certificate := id.base(), id.Certificate()
		if certificate == nil {
			return nil, errors.New("no certificate has been issued for " + id.spec.ACME + " yet")
		}
		config.Certificates = []tls.Certificate{*certificate}
		switch {
		case id.spec.CA == "":
		case optional:
			config.ClientAuth = tls.VerifyClientCertIfGiven
		default:
			config.ClientAuth = tls.RequireAndVerifyClientCert
		}
		if adjust != nil {
			adjust(config)
		}
		return config, nil
	}
	return config
}

// Status is the state of one certificate.
type Status struct {
	// Name is its file, or its ACME name.
	Name string
	// NotBefore and NotAfter are zero if it has not been issued.
	NotBefore, NotAfter time.Time
	// Fault is why it could not be reloaded or renewed.
	Fault string
}

func (id *Identity) status() (all []Status) {
	own := Status{Name: id.spec.Cert}
	if certificate := id.Certificate(); certificate != nil {
		own.NotBefore, own.NotAfter = certificate.Leaf.NotBefore, certificate.Leaf.NotAfter
	}
	if id.acme != nil {
		own.Name, own.Fault = id.spec.ACME, id.acme.fault(id.spec.ACME)
	}
	id.mu.Lock()
	defer id.mu.Unlock()
	if own.Name != "" {
		all = append(all, own)
	}
	if len(id.authorities) > 0 {
		// During a change of CA the file holds both, and the later one counts.
		last := id.authorities[0]
		for _, authority := range id.authorities {
			if authority.NotAfter.After(last.NotAfter) {
				last = authority
			}
		}
		all = append(all, Status{Name: id.spec.CA, NotBefore: last.NotBefore, NotAfter: last.NotAfter})
	}
	if id.fault != nil && len(all) > 0 {
		all[0].Fault = id.fault.Error()
	}
	return all
}

// Expiring reports whether the certificate should have been replaced by now:
// it has under 14 days left, or for a short-lived one under a sixth of its life.
func (s Status) Expiring(now time.Time) bool {
	return !s.NotAfter.IsZero() && s.NotAfter.Sub(now) < min(14*24*time.Hour, s.NotAfter.Sub(s.NotBefore)/6)
}
