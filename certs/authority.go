package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// Authority is a small CA, for two parties that have no PKI. It is a folder
// with ca.pem and ca.key in it.
type Authority struct{ Dir string }

const authorityName = "ca"

func (a Authority) spec(name string) Spec {
	base := filepath.Join(a.Dir, strings.ReplaceAll(name, ":", "_"))
	return Spec{CA: filepath.Join(a.Dir, authorityName+".pem"), Cert: base + ".pem", Key: base + ".key"}
}

// Create makes the CA. It refuses to replace one.
func (a Authority) Create(lifetime time.Duration) (Spec, error) {
	spec := a.spec(authorityName)
	if _, err := os.Stat(spec.Key); err == nil {
		return spec, fmt.Errorf("%s exists: replacing a CA would void every certificate it has issued", spec.Key)
	}
	if err := os.MkdirAll(a.Dir, 0o700); err != nil {
		return spec, err
	}
	return spec, sign(spec, nil, &x509.Certificate{
		Subject:  pkix.Name{CommonName: "poigate CA " + rand.Text()[:8]},
		NotAfter: time.Now().Add(lifetime), KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		IsCA: true, MaxPathLenZero: true,
	})
}

// Issue makes a certificate for DNS names and addresses, good for either end
// of a link. Its files take the first name, and replace any earlier ones.
func (a Authority) Issue(lifetime time.Duration, names ...string) (Spec, error) {
	template := &x509.Certificate{
		NotAfter: time.Now().Add(lifetime), KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, name := range names {
		foreign := func(c rune) bool {
			return c != '.' && c != '-' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z')
		}
		if ip := net.ParseIP(name); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if name == "" || name[0] == '.' || strings.ContainsFunc(name, foreign) {
			return Spec{}, fmt.Errorf("%q is neither a DNS name nor an address", name)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	if len(names) == 0 || strings.EqualFold(names[0], authorityName) {
		return Spec{}, errors.New(`a certificate needs a first name other than "ca"`)
	}
	own := a.spec(authorityName)
	signer, err := tls.LoadX509KeyPair(own.Cert, own.Key)
	if err != nil {
		return Spec{}, fmt.Errorf("no CA in %s: %w", a.Dir, err)
	}
	template.Subject.CommonName = names[0]
	return a.spec(names[0]), sign(a.spec(names[0]), &signer, template)
}

func sign(to Spec, signer *tls.Certificate, template *x509.Certificate) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template.BasicConstraintsValid, template.NotBefore = true, time.Now().Add(-time.Hour) // for a peer whose clock is behind
	parent, parentKey := template, crypto.PrivateKey(key)
	if signer != nil {
		parent, parentKey = signer.Leaf, signer.PrivateKey
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), parentKey)
	if err != nil {
		return err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := writePEM(to.Key, "PRIVATE KEY", secret, 0o600); err != nil {
		return err
	}
	return writePEM(to.Cert, "CERTIFICATE", certificate, 0o644)
}

// writePEM renames the file into place, so that no reader sees half of it.
func writePEM(path, kind string, der []byte, mode os.FileMode) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	if err := errors.Join(pem.Encode(file, &pem.Block{Type: kind, Bytes: der}), file.Chmod(mode), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return os.Rename(file.Name(), path)
}
