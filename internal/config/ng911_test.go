package config

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
)

func TestManualsExampleWithNoALILoadsAndItsFaultsAreNamed(t *testing.T) {
	example, dir := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(kit.Read(kit.Project("docs", "ng911.md")))[1], t.TempDir()
	for _, variable := range regexp.MustCompile(`env: (\w+)`).FindAllStringSubmatch(example, -1) {
		t.Setenv(variable[1], "a-secret-of-some-length")
	}
	authority := certs.Authority{Dir: dir}
	kit.Write(t, dir, "pca.pem", kit.Read(kit.Must(authority.Create(time.Hour)).CA))
	kit.Must(authority.Issue(time.Hour, "lis"))
	kit.Write(t, dir, "cells.csv", regexp.MustCompile(`.*,south,.*\n`).ReplaceAllString(kit.Read(kit.Project("configs", "cells.csv")), ""))
	loadWith := func(edits ...string) (*Config, error) {
		return Load(kit.Write(t, dir, "poigate.yaml", strings.NewReplacer(edits...).Replace(example)))
	}

	c, err := loadWith("wsp: north", "wsp: NORTH", "Ottawa", "OTTAWA", "sip:default@esrp.example", `"<SIP:default@esrp.example>"`)
	kit.Check(t, err)
	kit.Equal(t, "routes", c.SIP.Route+" "+c.SIP.Routes["ottawa"], "sip:default@esrp.example sip:ottawa@esrp.example")
	kit.Equal(t, "the core's WSP", c.SIP.Peers[0].WSP+c.SIP.Peers[0].WSPs[0], "northnorth")
	kit.Equal(t, "a URI's life", c.HELD.URILifetime.Duration, time.Hour)

	for want, edits := range map[string][]string{
		"sip.listen: takes UDP and TCP off loopback": {"protected_link: true", ""},
		"sip.host: is required":                      {"192.0.2.1:5060", ":5060", "host: lis.north.example", ""},
		"held.url: is required with sip":             {"192.0.2.1:9444", "0.0.0.0:9444", "url: https://lis.north.example:9444", ""},
		"is not a SIP URI":                           {"sip:default@esrp.example", `"sip:esrp.example>\r\nVia: x"`},
		`has the PSAP "Otawa"`:                       {"Ottawa", "Otawa"},
		"a call could be either's":                   {`certificates: ["*"], wsps: [north], height: true}` + "\n", "sources: 192.0.2.32/28, wsp: north}\n"},
		"give wsp for a peer that sends calls":       {", wsp: north", ""},
		"needs sip.tls.ca":                           {"ca: pca.pem, ", ""},
		"esrd_header: must be a header's name":       {"wsp: north", `wsp: north, esrd_header: "X-ESRD:"`},
		"uri_keys: each needs at least 16":           {"{env: URI_KEY}", "short"},
		"refresh_every: must be from 1s":             {"30s", "10ms"},
		"contact: must be a URI":                     {"tel:+16135550100", "613-555-0100"},
		"is not a language":                          {"[en, fr]", "English"},
		"needs the held section":                     {example[strings.Index(example, "held:"):strings.Index(example, "\nsip:")], ""},
	} {
		_, err := loadWith(edits...)
		kit.Fails(t, err, want)
	}
}
