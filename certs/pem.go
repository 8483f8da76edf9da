package certs

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"regexp"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	// boundary takes in whatever cat or an editor has left around a block's first or last line.
	boundary = regexp.MustCompile(`[ \t\x{FEFF}]*(-----(?:BEGIN|END) [A-Z0-9 ]+-----)[ \t]*`)
	lineEnd  = regexp.MustCompile(`[ \t]*[\r\n][\s]*`)
)

// readPEM reads a file as Windows may have saved it, or as cat may have joined
// two: encoding/pem passes in silence over a block that does not start its own line.
func readPEM(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return lineEnd.ReplaceAll(boundary.ReplaceAll(data, []byte("\n$1\n")), []byte("\n")), nil
}

// Read returns the certificates in a PEM file, of which there is at least one.
func Read(path string) ([]*x509.Certificate, error) {
	data, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	all, err := parseCertificates(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return all, nil
}

func parseCertificates(data []byte) (all []*x509.Certificate, err error) {
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			certificate, err := x509.ParseCertificate(block.Bytes)
			if err != nil {
				return nil, err
			}
			all = append(all, certificate)
		}
	}
	if all == nil {
		return nil, errors.New("no PEM certificate in the file")
	}
	return all, nil
}
