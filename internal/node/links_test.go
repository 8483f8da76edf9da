package node_test

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

func TestOpenLinksBesideAGatewayTellsTheStagesApart(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "gateway")
	r.Issue(time.Hour, "edge")
	r.GMLC("a", sim.Near(50))
	tls := func(name string) string { return "tls: {ca: ca.pem, cert: " + name + ".pem, key: " + name + ".key}" }
	edge := kit.Must(node.StartEdge(kit.Must(config.LoadEdge(r.Write("edge.yaml",
		"tunnels: {name: t, listen: '${edge}', peers: gateway, "+tls("edge")+"}\ngmlcs: '${a}'"))), node.Options{Log: io.Discard}))
	t.Cleanup(edge.Stop)
	c := rig.Config{
		Top: "tunnels: [{name: out, dial: '${edge}', peers: edge, " + tls("gateway") + "}, {name: in, listen: '${in}', peers: edge, " + tls("gateway") + "}]",
		GMLCs: "{name: direct, url: 'http://${a}/'}, {name: tunnelled, url: 'http://${a}/', tunnel: out}, {name: taken, url: 'http://${a}/', tunnel: in}," +
			"{name: dead, url: 'http://${b}/'}, {name: plain, url: 'https://${admin}/'}",
	}
	r.Start(c)

	cfg := kit.Must(config.Load(r.Write("poigate.yaml", c.Text())))
	links := kit.Must(node.OpenLinks(cfg, nil))
	defer links.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	states := links.Await(ctx)
	kit.Equal(t, "the tunnel that dials is up", states[0].Name == "out" && states[0].Up, true)
	kit.Has(t, states[1].Fault, "address already in use")
	failsAt := map[string]tunnels.Stage{"taken": tunnels.StageTunnel, "dead": tunnels.StageConnection, "plain": tunnels.StageTLS}
	for _, gmlc := range cfg.Policy.WSPs[0].GMLCs {
		var stage tunnels.Stage
		if conn, err := links.Dialers[gmlc].Dial(ctx); err != nil {
			stage = tunnels.StageOf(err)
		} else {
			_ = conn.Close()
		}
		kit.Equal(t, gmlc.Name, stage, failsAt[gmlc.Name])
	}
}

// The name is malformed for DNS, so nothing is asked of a nameserver.
func TestNameThatNeverResolvedIsAnAlarmUntilAReloadRemovesIt(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	g := r.Start(rig.Config{Top: "timers: {connect: 200ms}", GMLCs: "{name: a, url: 'http://gmlc..example:9210/'}"})
	g.Ask(rig.Initial()).Resid(1, "name look-up failed: no such host")
	g.AwaitAlarm(gateway.WSPDown, true)
	g.AwaitAlarm(alarm.NameUnresolved, true)
	kit.Check(t, g.Reload(rig.Config{}))
	g.AwaitAlarm(alarm.NameUnresolved, false)
}
