package demo

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/simulators/ims"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

// NorthCell is the one that an IMS core's calls come from.
const NorthCell = "00101A1B20C3D4E5"

// cells is the ESRD table.
var cells = fmt.Sprintf("esrd,wsp,latitude,longitude,range,psap,cell_id\n6135110002,north,%v,%v,3000,Ottawa,%s\n", sim.Home.Lat, sim.Home.Lon, NorthCell)

// noALI is one call, told in scenes that follow on from each other.
type noALI struct {
	*World
	redirect ims.Redirect
	// located lets the GMLC answer.
	located chan struct{}
}

func (w *World) scenesWithNoALI(indoors geo.Point) []scene {
	call := &noALI{World: w, located: make(chan struct{})}
	return []scene{
		{name: "No ALI: INVITE", gmlcs: "a: starts locating", want: geo.Circle{}, play: call.invite, says: func() string { return "300 to " + call.redirect.Route + ", with a URI" }},
		{name: "  for routing", gmlcs: "a: still locating, so the sector", want: geo.Circle{Centre: sim.Home, Radius: 3000}, play: func(ctx context.Context) (geo.Circle, error) {
			defer close(call.located)
			return call.dereference(ctx, held.Request{Routing: true, Geodetic: true})
		}},
		{name: "  for dispatch", gmlcs: "a: 800 m", want: geo.Circle{Centre: sim.Home, Radius: 800}, play: func(ctx context.Context) (geo.Circle, error) {
			w.north[0].Play(sim.Near(800).After(120 * time.Millisecond))
			return call.dereference(ctx, held.Request{Geodetic: true})
		}},
		{name: "  by NOTIFY", gmlcs: "not asked; the handset: 12 m", want: geo.Circle{Centre: indoors, Radius: 12}, play: func(ctx context.Context) (geo.Circle, error) {
			return call.subscribe(ctx, indoors)
		}},
	}
}

const noALINumber = "+16135550107"

func (c *noALI) invite(ctx context.Context) (_ geo.Circle, err error) {
	c.north[0].Play(sim.Near(800).When(c.located))
	before := len(c.north[0].Calls())
	if c.redirect, err = c.core.Call(ctx, ims.Call{Number: noALINumber, Cell: NorthCell}); err != nil {
		return geo.Circle{}, err
	}
	if c.redirect.Route != "sip:ottawa@esrp.example" || !c.redirect.Routing || c.redirect.LocationURL == "" {
		return geo.Circle{}, errors.New("the 300 lacks the cell's route, or a location URI")
	}
	return geo.Circle{}, awaitCall(ctx, &c.north[0], before)
}

func (c *noALI) dereference(ctx context.Context, request held.Request) (geo.Circle, error) {
	return askHELD(ctx, strings.Replace(c.redirect.LocationURL, "://", "://psap:demo@", 1), request)
}

func (c *noALI) subscribe(ctx context.Context, fix geo.Point) (geo.Circle, error) {
	subscription, err := c.core.Subscribe(ctx, c.redirect.LocationSIP, time.Minute)
	if err != nil {
		return geo.Circle{}, err
	}
	if _, err := subscription.Next(ctx); err != nil { // what is known so far
		return geo.Circle{}, err
	}
	if _, err := post(ctx, "http://"+c.Handset+"/els", elsForm(noALINumber, fix, time.Now())); err != nil {
		return geo.Circle{}, err
	}
	notification, err := subscription.Next(ctx)
	if err != nil {
		return geo.Circle{}, err
	}
	circle, err := readCircle(notification.Body)
	return circle, errors.Join(err, subscription.Renew(ctx, 0))
}
