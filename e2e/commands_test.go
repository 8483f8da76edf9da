package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

func TestDemoAndTheCommandsThatItPrints(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	once := poigate(r, "demo --once")
	kit.Has(t, once, "exit 0")
	kit.Equal(t, "scenes", strings.Count(once, " ok\n"), 13)

	demo := kit.Background(t, nil, binary, "demo")
	awaitOutput(t, demo, "Query page")
	commands := regexp.MustCompile(`poigate ((?:locate|trace) .*)`).FindAllStringSubmatch(demo.Output(), -1)
	kit.Has(t, poigate(r, commands[0][1]), "45.421500, -75.697200", "BID-0028:  passes", "exit 0")
	kit.Has(t, poigate(r, commands[1][1]), "not taken by 127.0.0.1 primary", "taken by 127.0.0.1 standby")
	login := regexp.MustCompile(`Console: +(\S+) .* password (\w+)`).FindStringSubmatch(demo.Output())
	kit.Has(t, r.HTTP("POST", login[1]+"login", "name=demo&password="+login[2], "Content-Type", "application/x-www-form-urlencoded").Header.Get("Set-Cookie"), "HttpOnly")
	demo.Signal(syscall.SIGINT)
	kit.Check(t, demo.Ended())
}

func TestFromInitToAReport(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	kit.Has(t, poigate(r, "init"), "exit 0")
	kit.Has(t, poigate(r, "init"), "exists", "exit 1")
	path := filepath.Join(r.Dir, "poigate.yaml")
	r.Write("poigate.yaml", strings.NewReplacer("127.0.0.1:9210", "${mlp}", "127.0.0.1:9219", "${admin}", "127.0.0.1:9310", "${a}", "127.0.0.1:9311", "${b}").Replace(kit.Read(path)))
	kit.Has(t, poigate(r, "check"), "ok: 1 listener", "exit 0")
	kit.Has(t, poigate(r, "health"), "exit 1")
	awaitOutput(t, kit.Background(t, nil, binary, "simulate", "--listen", r.Address("a"), "--script", kit.Project("configs", "simulate.yaml")), "listening")
	awaitOutput(t, kit.Background(t, nil, binary, "simulate", "--listen", r.Address("b"), "--resid", "4"), "listening")
	gateway := kit.Background(t, nil, binary, "serve", "--config", path)
	awaitMetric(r, "poigate_ready 1")
	kit.Has(t, poigate(r, "health"), "exit 0")

	const login = " --esrd 6135110001 --id ali-east --password change-me"
	kit.Has(t, poigate(r, "locate http://${a}/ 613-555-0102"+login), "ellipse of 120.0", "fails", "not a CircularArea", "exit 1")
	kit.Has(t, poigate(r, "locate http://${mlp}/ 613-555-0102"+login), "circle of 171.0 m", "passes", "exit 0")
	kit.Has(t, poigate(r, "locate http://${mlp}/ 6135550104"+login), "resid 6", "exit 1")
	kit.Has(t, poigate(r, "locate http://${mlp}/ 9115550142 --profile lite112"+login), "resid 504 NOT HERE")
	kit.Has(t, poigate(r, "locate http://${mlp}/ --heartbeat"+login), "as it should be", "exit 0")
	kit.Has(t, poigate(r, "locate http://${none}/ 6135550104"), "connection refused", "exit 1")
	awaitMetric(r, "poigate_journal_written_total 3")
	kit.Has(t, poigate(r, "trace 613 555 0104"), "resid 6 POSITION METHOD FAILURE")

	gateway.Signal(syscall.SIGTERM)
	kit.Check(t, gateway.Ended())
	kit.Has(t, poigate(r, "trace 0102 --messages"), "within 171 m", "<pwd>[removed]</pwd>", "exit 0")
	kit.Has(t, poigate(r, "trace 6135550102 --at 2020-01-01"), "nothing found", "exit 1")
	kit.Has(t, poigate(r, "report --radii 200 --by wsp"), "<200 M", "33.3%", "6: 1, 504: 1", "exit 0")
	poigate(r, "report --journal state/journal.db --format html -o report.html")
	kit.Has(t, kit.Read(filepath.Join(r.Dir, "report.html")), "<h2>By WSP</h2>")
}

func TestCheckWritesAnErrorReturnFile(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Write("cells.csv", "ESRD;WSP\n6,13511E+09;north\n6135110002;North\n")
	r.Write("poigate.yaml", rig.Config{Top: "esrd_table: {file: cells.csv}", WSP: "circel: tight"}.Text())
	kit.Has(t, poigate(r, "check --rejects rejects.csv"), "cells.csv: line 2", "wsps[0].circel: unknown key; did you mean circle?", "exit 1")
	kit.Has(t, kit.Read(filepath.Join(r.Dir, "rejects.csv")), "damaged by the spreadsheet", `"6,13511E+09",north`)
	kit.Has(t, poigate(r, "check --rejects cells.csv"), "would overwrite")
	kit.Has(t, poigate(r, "serve"), "circel", "exit 1")
}

func TestTranslate(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Write("poigate.yaml", rig.Config{WSP: "msid_format: e164, uncertainty: k_code", WSPs: []string{rig.South}}.Text())
	request := poigate(r, "translate -c poigate.yaml -", string(r.ALI("").Write(rig.Initial())))
	kit.Has(t, request, ">16135550142<", "exit 0")
	kit.Lacks(t, request, "east-secret")
	answer := sim.BodyOf(sim.Fix(sim.Ellipse(sim.Home, 20, 12, 0), 90)(sim.Seen{Request: sim.Call("1"+rig.Number, rig.ESRD, translate.Initial)}))
	kit.Has(t, poigate(r, "translate -c poigate.yaml -", answer), ">6135550142<", "<radius>58<", "exit 0")
	kit.Has(t, poigate(r, "translate -c poigate.yaml --wsp south -", answer), "<radius>20<")
	kit.Has(t, poigate(r, "translate -", strings.Replace(answer, "45 25", "95 25", 1)), "latitude is out of range", "exit 1")
}

func TestLocateSpeaksHELD(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	serve(r, rig.Config{Top: rig.Bridge("")})
	kit.Has(t, poigate(r, "locate http://${held}/held 6135550142 --profile held --id finder --password pw"), "circle of 50.0 m", "exit 0")
	kit.Has(t, poigate(r, "locate http://${held}/held 6135550142 --profile held --id psap --password pw"), "locationUnknown", "exit 1")
	kit.Has(t, poigate(r, "locate http://${held}/held 6135550142 --profile held --id psap --password wrong"), "refused the login", "exit 1")
}

func TestSmallCommands(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	kit.Has(t, poigate(r, "version"), "poigate dev")
	hash, _, _ := strings.Cut(poigate(r, "password", "a long password\r\n"), "\n")
	kit.Check(t, bcrypt.CompareHashAndPassword([]byte(hash), []byte("a long password")))
	kit.Has(t, poigate(r, "password", "short\n"), "at least", "exit 1")
	kit.Has(t, poigate(r, "certs issue edge"), "no CA in pki", "exit 1")
	kit.Has(t, poigate(r, "certs ca"), "exit 0")
	kit.Equal(t, "the key's mode", kit.Must(os.Stat(filepath.Join(r.Dir, "pki", "ca.key"))).Mode().Perm(), 0o600)
}
