package config_test

import (
	"testing"

	"github.com/poigate/poigate/internal/config"
	kit "github.com/poigate/poigate/internal/testkit"
)

const linksBase = `listeners: [{listen: "127.0.0.1:9210"}]
alis: [{name: east, sources: 127.0.0.0/8, credentials: {id: a, password: b}}]
wsps: [{name: north, esrds: "613511*", gmlcs: {name: a, url: "http://127.0.0.2:9210/"}}]
`

func TestSharedKeysAreReadAsSwanctlReadsThem(t *testing.T) {
	t.Parallel()
	parse := func(key string) (*config.Config, error) {
		return config.Parse("poigate.yaml", []byte(linksBase+"ipsec: {name: n, local: 192.0.2.1, remote: 192.0.2.2, subnets: 203.0.113.0/29, psk: "+key+"}"))
	}
	for written, key := range map[string]string{
		"plain words": "plain words", "0": "0", "0123": "0123",
		"0x00ff10": "\x00\xff\x10", "0X00FF10": "\x00\xff\x10", `"0x00:ff:10"`: "\x00\xff\x10", "0x00 ff 10": "\x00\xff\x10", "0xabc": "\x0a\xbc",
		"0sAP8Q": "\x00\xff\x10", "0SAP8=": "\x00\xff",
	} {
		cfg, err := parse(written)
		kit.Check(t, err)
		kit.Equal(t, written, cfg.IPsec[0].Settings.PSK, key)
	}
	for written, cause := range map[string]string{"0xsesame": "not hexadecimal", "0x": "not hexadecimal", "0sesame!": "not Base64"} {
		_, err := parse(written)
		kit.Fails(t, err, "psk", cause)
		kit.Lacks(t, err.Error(), "esame")
	}
}

func TestRSAKeyExchangeIsRefusedWhereItWouldDoNothing(t *testing.T) {
	t.Parallel()
	_, err := config.Parse("poigate.yaml", []byte(linksBase+"cluster: {url: 'tls://127.0.0.1:4222', secret: a-long-shared-secret, tls: {rsa_key_exchange: true}}"))
	kit.Fails(t, err, "rsa_key_exchange", "only for a link to an https URL")
}
