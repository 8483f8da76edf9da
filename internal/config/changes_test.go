package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
)

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(small) }

const south = "  - {name: south, esrds: 416511*, gmlcs: {name: s, url: 'http://192.0.2.9/'}}\n"

// withTable loads a configuration whose ESRD table has these rows.
func withTable(t *testing.T, text string, rows ...string) *Config {
	dir := t.TempDir()
	kit.Write(t, dir, "cells.csv", "esrd,wsp,lat,lon,radius\n"+strings.Join(rows, "\n"))
	return kit.Must(Load(kit.Write(t, dir, "poigate.yaml", text+"esrd_table: {file: cells.csv}\n")))
}

func TestAliasMeansTheLatestAnchorBeforeIt(t *testing.T) {
	c := kit.Must(load(`listeners: {listen: ':9210'}
alis:
  - {name: east, sources: 192.0.2.1, credentials: [{id: a, password: &p one}, {id: b, password: *p}]}
  - {name: west, sources: 192.0.2.2, credentials: [&c {id: c, password: &p two}, {id: d, password: *p}, {<<: *c, id: e}]}
wsps: {name: north, credentials: [&c {id: f, password: &p three}, {<<: *c, id: g}], gmlcs: {name: a, url: 'http://192.0.2.1/'}}`))
	var passwords []string
	for _, credential := range append(c.ALIs[0].Credentials, c.ALIs[1].Credentials...) {
		passwords = append(passwords, credential.Password.Value)
	}
	kit.Equal(t, "passwords", fmt.Sprint(passwords, c.Policy.WSPs[0].Logins), "[one one two two two] [{f three} {g three}]")

	early := kit.Must(load(edited("007", "*p", "name: north", "name: &p north")))
	kit.Equal(t, "an alias above its only anchor", admits(early, "north"), true)
	kit.Has(t, early.Warnings().Error(), "line 6: an alias comes before its anchor")
	_, err := load(edited("007", "*p", "name: north", "name: &p north", "name: a,", "name: &p a,"))
	kit.Fails(t, err, "line 6: alis[0].credentials[0].password: an alias of no anchor before it")
}

func TestWarnings(t *testing.T) {
	login := func(password string) string {
		return small + "    credentials:\n      - password: " + password + "\n        id: gw\n"
	}
	for text, want := range map[string]string{
		small:                              "",
		edited("007", "'${ALI_PASSWORD}'"): "line 6: alis[0].credentials[0].password: looks like ${NAME}",
		login("${HIDDEN}"):                 "line 16: wsps[0].credentials[0].password: looks like ${NAME}",
		login("$HIDDEN_WORD"):              "looks like ${NAME}",
		login("$3cr3t{x}"):                 "",
		login("!hidden word"):              "line 16: wsps[0].credentials[0].password: the value starts with !",
		login("!hidden"):                   "the value starts with !",
		login("&hidden"):                   "the value starts with &",
		login("#hidden"):                   "password: is empty",
		login("'!hidden'"):                 "",
		login("!!str 7"):                   "",
		login("''"):                        "",
		edited("9310", "9210"):             "line 14: wsps[0].gmlcs[0].url: 127.0.0.1:9210 is this gateway itself",
		edited("127.0.0.1:9310", "LocalHost:9210"):                               "localhost:9210 is this gateway itself",
		edited("127.0.0.1:9210", "':9310'"):                                      "127.0.0.1:9310 is this gateway itself",
		edited("127.0.0.1:9310", "127.0.0.2:9210"):                               "",
		edited("127.0.0.1:9210", "':9310'", "127.0.0.1:9310", "192.0.2.77:9310"): "",
		small + "      - {name: b, url: 'http://127.0.0.1:9310/'}\n":             "is also GMLC a's",
		small + south:                                           "line 6: alis[0].credentials[0].id: the login ali is passed through to north, south",
		edited("007", "007, wsp: north") + south:                "",
		edited("sources:", "wsps: north\n    sources:") + south: "",
		login("x") + south:                                      "",
	} {
		c, _ := load(text)
		got := c.Warnings().Error()
		if !strings.Contains(got, want) || (want == "" && got != "") || strings.Contains(strings.ToLower(got), "hidden") {
			t.Errorf("got %q, want %q, for:\n%s", got, want, text)
		}
	}
}

func TestLoginOfAnALIThatIsKnownByItsCertificateIsPassedThroughToo(t *testing.T) {
	dir := t.TempDir()
	authority := certs.Authority{Dir: dir}
	kit.Must(authority.Create(time.Hour))
	kit.Must(authority.Issue(time.Hour, "gw"))
	text := edited("credentials: [{id: ali, password: 007}]", "certificates: ali.example", ":9210", ":9210\n    tls: {ca: ca.pem, cert: gw.pem, key: gw.key}") + south
	kit.Has(t, kit.Must(Load(kit.Write(t, dir, "p.yaml", text))).Warnings().Error(), "any login that east sends is passed through to north, south")
}

func TestCellsFarFromTheRest(t *testing.T) {
	first := 0
	town := func(wsp string, count int, lat, lon float64) (rows string) {
		for i := range count {
			rows += fmt.Sprintf("613511%04d,%s,%.3f,%.3f,2500\n", first+i, wsp, lat+float64(i/3)/100, lon)
		}
		first += 100
		return rows
	}
	for _, test := range []struct {
		rows func() string
		want string
	}{
		{func() string { return town("north", 20, 45.4, -75.7) + town("north", 1, 45.4, 75.7) }, "ESRD 6135110100: about 9500 km from the rest of north's cells; has the longitude the wrong sign?"},
		{func() string { return town("north", 30, 45.4, -75.7) + town("north", 12, 45.4, 75.7) }, "6135110104 and 7 more: about"},
		{func() string { return town("north", 20, 45.4, -75.7) + town("north", 3, -75.7, 45.4) }, "are latitude and longitude swapped?"},
		{func() string { return town("north", 20, 45.4, -75.7) + town("north", 1, 54.4, -75.7) }, "ESRD 6135110100: about 1000 km"},
		{func() string { return town("north", 1, 45.4, -75.7) + town("north", 1, 45.4, 75.7) }, "ESRD 6135110100"},
		{func() string {
			return town("north", 20, 45.4, -75.7) + town("north", 1, 45.4, 75.7) + town("north", 1, 43.6, 78.4)
		}, "ESRD 6135110200"},
		{func() string { return town("north", 20, 45.4, -75.7) + town("north", 15, 49.2, -123.1) }, ""},
		{func() string { return town("north", 20, 45.4, -75.7) + town("north", 1, 46.4, -77) }, ""},
		{func() string { return town("north", 20, 45.4, -75.7) + town("south", 1, 49.2, -123.1) }, ""},
		{func() string { return town("north", 20, -16.8, 179.99) + town("north", 1, -16.8, -179.99) }, ""},
	} {
		first = 0
		got := withTable(t, edited("007", "007, wsp: north")+south, test.rows()).Warnings().Error()
		if !strings.Contains(got, test.want) || (test.want == "" && got != "") || (first == 200 && strings.Contains(got, "6135110001")) {
			t.Errorf("got %q, want %q", got, test.want)
		}
	}
}

func TestChangesInWords(t *testing.T) {
	old := withTable(t, small+south, "6135110001,north,45.4,-75.7,2500", "6135110002,north,45.4,-75.7,2500", "6135110003,north,45.4,-75.7,2500")
	next := withTable(t, edited("007", "new-secret", "0135110001", "9055110001", "    uncertainty: k_code\n", "", "004}", "4, 505: 6}")+
		"      - {name: b, url: 'http://192.0.2.2/'}\ntimers: {grace: 0}\n", "6135110001,north,45.5,-75.7,2500", "6135110003,north,45.4,-75.7,900", "6135110004,north,45.4,-75.7,2500")
	kit.Equal(t, "changes", strings.Join(old.Changes(next), "\n"), `alis.east.credentials.ali.password changes to another secret
timers.grace changes from 2s (the default) to 0s
wsps.north.esrds gains 9055110001 and loses 0135110001
wsps.north.gmlcs.b is added, with url http://192.0.2.2:80/
wsps.north.resid_map.505 changes from nothing to 6
wsps.north.uncertainty changes from k_code to metres (the default)
wsps.south is removed
the ESRD table has 1 cell added to north: 6135110004
the ESRD table has 1 cell at another site: 6135110001 (by 11.1 km)
the ESRD table has 1 cell removed from north: 6135110002
the ESRD table has 1 cell with another sector: 6135110003`)

	respelt := kit.Must(load(edited("wsps:\n", "wsps:\n"+south, "MDN", "mdn", "0135110001, 613511*", "6135110000-6135119999, 0135110001") + "timers: {hold: 1m}\n"))
	kit.Equal(t, "changes of spelling and order", len(kit.Must(load(small+south)).Changes(respelt)), 0)
}

func TestFingerprintLeavesOutWhatIsEachNodesOwn(t *testing.T) {
	const one, two = "6135110001,north,45.4,-75.7,2500", "6135110002,north,45.5,-75.7,2500"
	cluster := func(n int) string {
		return fmt.Sprintf("cluster: {listen: '127.0.0.%d:9222', secret: a-long-shared-secret}\nheld: {listen: '127.0.0.%[1]d:9444', url: 'http://n%[1]d.example/', clients: {name: c, password: p, wsps: north}}\n", n)
	}
	own := withTable(t, small+cluster(1), one, two).Fingerprint()
	for want, other := range map[string]*Config{
		"": withTable(t, edited("127.0.0.1:9210", "127.0.0.2:9211", `9310/"`, `9310/", maintenance: {from: 2027-01-01, until: 2027-01-02}`)+cluster(2)+
			"admin: {listen: '127.0.0.2:9219'}\nlimits: {held: 5}\nalarms: {syslog: {url: 'udp://127.0.0.9'}}\ntimers: {hold: 60}\n", two, one),
		"esrd_table.rows":                    withTable(t, small+cluster(2), one),
		"alis.east.credentials.ali.password": withTable(t, edited("007", "008")+cluster(2), one, two),
		"listeners.wsp timers.grace":         withTable(t, edited(":9210", ":9210\n    wsp: north")+cluster(2)+"timers: {grace: 0}\n", one, two),
		"wsps.south":                         withTable(t, small+south+cluster(2), one, two),
	} {
		kit.Equal(t, "differences", strings.Join(own.Differences(other.Fingerprint()), " "), want)
	}
}

func TestGlanceSeesPastATypo(t *testing.T) {
	const head = "state_dir: /var/lib/poigate\nadmin:\n  listen: 127.0.0.1:9219\n"
	for _, text := range []string{
		head + edited("msid_type", "msid_typ"), edited("[127.0.0.1]", "[127.0.0.1") + head, head + edited("  - name: north", "\t- name north"),
		strings.Replace(head, "state_dir", "state_dri", 1) + small, "\uFEFF" + strings.ReplaceAll(head+"wsps: 'oops\n", "\n", "\r\n"), head + head + small,
	} {
		file, err := Glance(kit.Write(t, t.TempDir(), "p.yaml", text))
		if err != nil || file.StateDir != "/var/lib/poigate" || file.Admin == nil || file.Admin.Listen != "127.0.0.1:9219" {
			t.Errorf("got %v for:\n%s", err, text)
		}
	}
	dir := t.TempDir()
	kit.Equal(t, "the default", kit.Must(Glance(kit.Write(t, dir, "p.yaml", "# state_dir: x\nwsps: ["))).StateFolder(), filepath.Join(dir, "state"))
	_, err := Glance(kit.Write(t, dir, "p.yaml", "state_dir: '/var\n"+small))
	kit.Fails(t, err, "not valid YAML")
}

func TestLastGoodCopyOutlivesItsFileAndItsTable(t *testing.T) {
	c := withTable(t, small, "6135110001,north,45.4,-75.7,2500")
	dir := filepath.Dir(c.StateFolder())
	path := filepath.Join(dir, "poigate.yaml")
	_, _, err := LoadLastGood(path)
	kit.Fails(t, err, "no copy has been kept")
	kit.Check(t, c.Keep())

	kit.Write(t, dir, "cells.csv", "esrd,wsp\n6135110001,north\n6135110002,north\n")
	kit.Fails(t, c.Keep(), "has changed since it was read")
	kit.Check(t, kit.Must(Load(path)).Keep())
	kit.Equal(t, "files kept", len(kit.Must(os.ReadDir(c.StateFolder()))), 2)
	kit.Check(t, os.Remove(path))
	kit.Check(t, os.Remove(filepath.Join(dir, "cells.csv")))
	kept, _, err := LoadLastGood(path)
	kit.Check(t, err)
	kit.Equal(t, "cells and password", fmt.Sprint(kept.Policy.Cells.Len(), admits(kept, "007")), "2 true")

	_, _, err = LoadLastGood(filepath.Join(dir, "another.yaml"))
	kit.Fails(t, err, "is a copy of "+path)
	kit.Write(t, c.StateFolder(), lastGoodName, `{"version": 2}`)
	_, _, err = LoadLastGood(path)
	kit.Fails(t, err, "is of version 2")
}

func TestFaultsInAlarms(t *testing.T) {
	for text, want := range map[string]string{
		"alarms: {syslog: {url: '192.0.2.1:514'}}":                                                "want a URL like udp://",
		"alarms: {syslog: {url: 'tcp://192.0.2.1', tls: {name: x}}}":                              "an encrypted link needs tls://",
		"alarms: {snmp: {url: 'udp://192.0.2.1'}}":                                                "give community for SNMP v2c",
		"alarms: {snmp: {url: 'udp://192.0.2.1', user: u, auth_password: x}}":                     "at least 8",
		"alarms: {snmp: {url: 'udp://192.0.2.1', community: c, privacy: aes}}":                    "is for SNMP v3",
		"alarms: {snmp: {url: 'udp://192.0.2.1', user: u, engine_id: 0x80}}":                      "5 to 32 bytes",
		"      - {name: b, url: 'http://b/', maintenance: {from: 2027-01-02, until: 2027-01-02}}": "must be after from",
	} {
		_, err := load(small + text)
		kit.Fails(t, err, want)
	}
}
