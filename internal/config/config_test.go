package config

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/text/encoding/unicode"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const small = `listeners:
  - listen: 127.0.0.1:9210
alis:
  - name: east
    sources: [127.0.0.1]
    credentials: [{id: ali, password: 007}]
wsps:
  - name: north
    esrds: [0135110001, 613511*]
    msid_type: MDN
    uncertainty: k_code
    resid_map: {504: 004}
    gmlcs:
      - {name: a, url: "http://127.0.0.1:9310/"}
`

func load(text string) (*Config, error) { return Parse("poigate.yaml", []byte(text)) }

func admits(c *Config, password string) bool {
	_, ok := c.Policy.Admit(policy.Peer{Addr: netip.MustParseAddr("127.0.0.1"), Login: translate.Login{ID: "ali", Password: password}}, time.Now())
	return ok
}

func TestDefaults(t *testing.T) {
	c := kit.Must(Parse("/etc/poigate/poigate.yaml", []byte(small)))
	kit.Equal(t, "timers", c.Policy.Timers, policy.Timers{Connect: 15 * time.Second, Grace: 2 * time.Second, Replay: 10 * time.Second, Hold: time.Minute})
	kit.Equal(t, "heartbeat", c.Policy.Heartbeat, policy.Heartbeat{Mode: policy.WhenIdle, Interval: time.Minute, WarnAfter: 10 * time.Minute})
	kit.Equal(t, "journal", fmt.Sprint(c.Journal.Enabled, c.Journal.EraseAfter, " ", c.StateDir), "true 720h0m0s /etc/poigate/state")
}

func TestFileAsPeopleTypeIt(t *testing.T) {
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(small) }
	for name, text := range map[string]string{
		"plain":            small,
		"CRLF and a mark":  "\uFEFF" + edit("\n", "\r\n"),
		"UTF-16":           kit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(edit("\n", "\r\n"))),
		"letter case":      edit("MDN", "mdn", "k_code", "K-Code", "9210", "9210\n    WSP: North", "http:", "HTTP:"),
		"document markers": "%YAML 1.2\n---\n# notes\n" + small + "...\n",
		"no list":          edit("[127.0.0.1]", "127.0.0.1", "[{id: ali, password: 007}]", "{id: ali, password: !!str 007}"),
		"pasted spaces":    edit("listen: ", "listen:\u00a0"),
		"empty sections":   small + "timers:\nhandset:\n",
		"anchors":          edit("- name: north", "- &north\n    name: north") + "  - <<: *north\n    name: south\n    esrds: 416511*\n",
	} {
		c, err := load(text)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		w := c.Policy.ByESRD("0135110001")
		kit.Equal(t, name, fmt.Sprint(admits(c, "007"), admits(c, "7"), w.Name, w.MSIDType, w.Codings.Horizontal, w.ResidMap), "true falsenorthMDNk_codemap[504:4]")
	}
}

func TestPasswordsAreTakenAsTyped(t *testing.T) {
	passwords := []string{"0012", "0x1F", "1e3", "1_000", "1.50", "+12", "0o17", "yes", "True", ".inf", "2027-03-31", "12:30"}
	random, alphabet := rand.New(rand.NewPCG(1, 2)), []rune(`a1 #:{}[],&*!|>'"%@\é`)
	for range 300 {
		password := "x"
		for range random.IntN(12) {
			password += string(alphabet[random.IntN(len(alphabet))])
		}
		passwords = append(passwords, strconv.Quote(password+"x"))
	}
	for _, typed := range passwords {
		password, err := strconv.Unquote(typed)
		if err != nil {
			password = typed
		}
		c, err := load(strings.Replace(small, "[{id: ali, password: 007}]", "\n      - id: ali\n        password: "+typed, 1))
		kit.Equal(t, typed, err == nil && admits(c, password), true)
	}
}

func TestSecretsFromFilesAndTheEnvironment(t *testing.T) {
	t.Setenv("ALI_PASSWORD", "from-env")
	dir := t.TempDir()
	kit.Write(t, dir, "secret", "\uFEFFfrom-file\r\n")
	c := kit.Must(Load(kit.Write(t, dir, "p.yaml", strings.Replace(small, "007}", "{file: secret}}, {id: ali, password: {env: ALI_PASSWORD}}", 1))))
	kit.Equal(t, "admitted", fmt.Sprint(admits(c, "from-file"), admits(c, "from-env"), admits(c, "")), "true true false")
}

func TestEveryFaultIsNamedAtOnce(t *testing.T) {
	_, err := load(strings.NewReplacer("msid_type", "msid_typ", "k_code", "kode", "[127.0.0.1]", "[127.0.0]", "9210", "9210\n    wsp: nort", "http:", "ftp:").Replace(small))
	kit.Equal(t, "faults", err.Error(), `poigate.yaml: line 3: listeners[0].wsp: unknown name "nort"; did you mean north?
poigate.yaml: line 6: alis[0].sources[0]: "127.0.0" is not an address or a network like 192.0.2.0/24
poigate.yaml: line 11: wsps[0].msid_typ: unknown key; did you mean msid_type?
poigate.yaml: line 12: wsps[0].uncertainty: unknown value "kode"; the choices are metres, k_code, k_code_high_accuracy, k_code_altitude
poigate.yaml: line 15: wsps[0].gmlcs[0].url: want a URL like http://192.0.2.10:9210/`)
}

func TestFaults(t *testing.T) {
	const gmlc = `gmlcs: {name: a, url: "http://127.0.0.1:1/"`
	for more, fault := range map[string]string{
		"wsps: [":                           "not valid YAML",
		"---\nalis: []":                     "one YAML document",
		"version: 2":                        "reads version 1",
		"timers: {hold: soon}":              "not a duration",
		"timers: {grace: 1m}":               "must be from",
		"timers: 5":                         "want keys and values",
		"x: " + strings.Repeat("[", 99):     "nested more than",
		"admin: {listen: '0.0.0.0:9219'}":   "off loopback",
		"admin: {listen: '127.0.0.1:9210'}": "already taken, on line 2",
		"admin: {listen: '[::1]:1', users: {name: a, password_hash: b}}":                  "not a bcrypt hash",
		"handset: {listen: ':1', tls: {cert: no.pem, key: no.key}}":                       "no.pem",
		"held: {listen: '[::1]:1', clients: {name: a, wsps: north}}":                      "password: is required",
		"cluster: {listen: '[::1]:1', secret: short}":                                     "at least 16",
		"cluster: {listen: '[::1]:1', peers: '192.0.2.1:1', secret: {env: UNSET_SECRET}}": "peers: is off loopback",
		"esrd_table: {file: no.csv}":                                                      "no.csv",
		"  - {name: NORTH, " + gmlc + "}}":                                                "used twice",
		"  - {name: b, esrds: 613511*, " + gmlc + "}}":                                    "neither is narrower",
		"  - {name: b, " + gmlc + ", tls: {name: x}}}":                                    "needs https",
		"  - {name: b, " + gmlc + ", tunnel: x}}":                                         "none is defined",
		"  - {name: b, async: {url: 'http://[::1]/'}, " + gmlc + "}}":                     "needs reports",
		"  - {name: b, resid_map: {4: 0}, " + gmlc + "}}":                                 "from 1 to 999",
		"  - {name: b}": "gmlcs: is required",
		"  - {name: b, " + gmlc + ", ipsec: s}}\nipsec: {name: s, local: 192.0.2.1, remote: 192.0.2.2, subnets: 10.0.0.0/8, psk: x}": "reached in plain text",
	} {
		_, err := load(small + more + "\n")
		kit.Fails(t, err, fault)
	}
	_, err := load(strings.Replace(small, "wsps:", "  - {name: west, sources: 127.0.0.0/8, credentials: {id: ali, password: 007}}\nwsps:", 1))
	kit.Fails(t, err, "the same login from the same sources")
	_, err = load(strings.Replace(small, "007}]", "hunter2 \n: {", 1))
	kit.Lacks(t, err.Error(), "hunter2")
}

func TestRejectedRowsStopTheLoadUnlessSkipped(t *testing.T) {
	dir := t.TempDir()
	kit.Write(t, dir, "cells.csv", "esrd,wsp\n6.1E+09,north\n9055110001,north\n")
	_, err := Load(kit.Write(t, dir, "p.yaml", small+"esrd_table: {file: cells.csv}"))
	kit.Fails(t, err, "cells.csv: line 2: ESRD 6.1E+09 was damaged")
	c := kit.Must(Load(kit.Write(t, dir, "p.yaml", small+"esrd_table: {file: cells.csv, skip_rejected: yes}")))
	kit.Equal(t, "rows", [2]int{c.Policy.Cells.Len(), len(c.Rejected)}, [2]int{1, 1})
}

func TestExamplesLoad(t *testing.T) {
	paths := append(kit.Must(filepath.Glob(kit.Project("configs", "*.yaml"))), kit.Must(filepath.Glob(kit.Project("configs", "transports", "*.yaml")))...)
	paths = append(paths, kit.Must(filepath.Glob(kit.Project("configs", "compose", "[ne]*.yaml")))...)
	dir := t.TempDir()
	authority := certs.Authority{Dir: filepath.Join(dir, "pki")}
	kit.Must(authority.Create(time.Hour))
	for _, name := range []string{"gateway.example", "edge.example", "node1", "node2", "edge"} {
		kit.Must(authority.Issue(time.Hour, name))
	}
	kit.Write(t, dir, "cells.csv", kit.Read(kit.Project("configs", "cells.csv")))
	for _, path := range paths {
		text := kit.Read(path)
		for _, variable := range regexp.MustCompile(`env: (\w+)`).FindAllStringSubmatch(text, -1) {
			t.Setenv(variable[1], string(kit.Must(bcrypt.GenerateFromPassword([]byte(variable[1]), bcrypt.MinCost))))
		}
		var err error
		switch copied := kit.Write(t, dir, filepath.Base(path), text); {
		case filepath.Base(path) == "simulate.yaml":
			_, err = LoadScript(copied)
		case IsEdge(copied):
			_, err = LoadEdge(copied)
		default:
			_, err = Load(copied)
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	if len(paths) < 11 {
		t.Errorf("only %d examples were found", len(paths))
	}
}

func TestEveryKeyIsInTheManual(t *testing.T) {
	manual := kit.Read(kit.Project("docs", "configuration.md"))
	var visit func(reflect.Type)
	visit = func(kind reflect.Type) {
		for kind.Kind() == reflect.Pointer || kind.Kind() == reflect.Slice {
			kind = kind.Elem()
		}
		if kind.Kind() != reflect.Struct {
			return
		}
		for _, field := range reflect.VisibleFields(kind) {
			if key := field.Tag.Get("key"); key != "" {
				if !regexp.MustCompile("[`.{ ]" + key + "[`:.]").MatchString(manual) {
					t.Errorf("%s.%s is not in docs/configuration.md", kind.Name(), key)
				}
				visit(field.Type)
			}
		}
	}
	visit(reflect.TypeFor[File]())
	visit(reflect.TypeFor[EdgeFile]())
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(small))
	f.Add([]byte(small + "timers: &t {<<: *t, hold: 1}\nhandset: {listen: ':1', sms: {sources: '::1'}}\ntunnels: [{name: a, dial: 'a:1'}]\nheld: {clients: [{wsps: [north]}]}\n"))
	namesFile := regexp.MustCompile(`(?i)(file|ca|cert|key)\W*:`)
	f.Fuzz(func(t *testing.T, data []byte) {
		if strings.ContainsAny(string(data), "\\\x00") || namesFile.Match(data) {
			return // it would read this machine's files
		}
		c, err := Parse(filepath.Join(os.DevNull, "p.yaml"), data)
		if _, named := errors.AsType[Faults](err); !named && (err != nil || len(c.Policy.WSPs) == 0 || c.Policy.WSPs[0].GMLCs[0].URL == nil) {
			t.Errorf("neither faults nor a whole policy: %v", err)
		}
	})
}
