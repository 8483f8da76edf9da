package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

const lteCell = "00101A1B20C3D4E5"

// serveWithNoALI starts a gateway with SIP at ${lrf}, and returns it and its GMLC.
func serveWithNoALI(r *rig.Rig, route, more string) (*kit.Process, *sim.GMLC) {
	r.Write("cells.csv", fmt.Sprintf("esrd,wsp,latitude,longitude,range,cell_id\n%s,north,%v,%v,3000,%s\n", rig.ESRD, sim.Home.Lat, sim.Home.Lon, lteCell))
	r.GMLC("b", sim.Error(4))
	gmlc := r.GMLC("a", sim.Near(50))
	return serve(r, rig.Config{
		WSP: `provider: {name: North, id: north.example, contact: "tel:+16135550100"}`,
		Top: rig.Bridge("") + "esrd_table: {file: cells.csv}\njournal: {enabled: true}\n" +
			`sip: {listen: "${lrf}", route: "` + route + `", peers: {name: ims, sources: 127.0.0.0/8, wsp: north}, ` + more + "}",
	}), gmlc
}

func TestSIPpCallsAndSubscribes(t *testing.T) {
	sipp := kit.Program(t, "sipp")
	t.Parallel()
	for _, transport := range []string{"u1", "t1"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			_, gmlc := serveWithNoALI(r, "sip:esrp.example", "")
			host, port, _ := strings.Cut(r.Address("sipp"), ":")
			kit.Check(t, kit.Background(t, nil, sipp, "-sf", kit.Project("e2e", "testdata", "call.xml"), "-t", transport, "-m", "5", "-r", "100",
				"-i", host, "-p", port, "-ci", host, "-mi", host, "-nostdin", "-timeout", "45s", "-timeout_error", r.Address("lrf")).Ended())
			kit.Equal(t, "calls at the GMLC", len(gmlc.Calls()), 5)
		})
	}
}

func TestLocateAsAnIMSCoreAndTheCallCountsOnce(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "lrf", rig.Host(r.Address("sips")))
	gateway, _ := serveWithNoALI(r, "sip:esrp.example", `tls_listen: "${sips}", tls: {cert: lrf.pem, key: lrf.key}`)
	kit.Has(t, poigate(r, "locate sip:${lrf} 613-555-0142 --cell "+lteCell+" --id psap --password pw --follow 1s"),
		"Route:     sip:esrp.example\n", "/ProviderInfo", "For routing", "For dispatch", "45.421500, -75.697200", "terminated;reason=timeout", "exit 0")
	r.ALI("").Ask(rig.Initial()).Circle(50)
	kit.Has(t, poigate(r, "locate sip:${lrf};transport=tcp --imei 490154203237518 --id psap --password wrong"), "refused the login", "exit 1")
	kit.Has(t, poigate(r, "locate sips:${sips} --ca ca.pem"), "URI:       sips:", "exit 0")
	kit.Has(t, poigate(r, "locate sips:${sips}"), "certificate", "exit 1")
	gateway.Signal(syscall.SIGTERM)
	kit.Check(t, gateway.Ended())

	kit.Has(t, poigate(r, "trace --config poigate.yaml 6135550142"), "ims", "psap", "east", "notified a subscriber")
	calls := regexp.MustCompile(`"calls": *(\d+)`).FindStringSubmatch(poigate(r, "report --config poigate.yaml --format json"))
	kit.Equal(t, "calls in the report", fmt.Sprint(calls[min(1, len(calls)):]), "[3]")
}
