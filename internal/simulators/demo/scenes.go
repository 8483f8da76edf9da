package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

// The cells of the two WSPs.
const (
	NorthESRD = "6135110001"
	SouthESRD = "4165110001"
)

var toronto = geo.Point{Lat: 43.6532, Lon: -79.3832}

// scene is one thing that the gateway does. What it shows is what came back.
type scene struct {
	name, gmlcs string
	play        func(context.Context) (geo.Circle, error)
	// want is a circle, unless wantResid is set.
	want      geo.Circle
	wantResid translate.Resid
	// says tells an answer that is no circle.
	says func() string
}

// reset gives the GMLCs the scripts that they keep between scenes and after them.
func (w *World) reset() {
	w.north[0].Play(sim.Near(50).After(120 * time.Millisecond))
	w.north[1].Play(sim.Error(translate.UnknownSubscriber))
	w.south[0].Play(sim.Error(504))
	w.south[1].Play(sim.Fix(sim.Ellipse(toronto, 20, 12, 30), 90).After(150 * time.Millisecond))
}

func ask(ctx context.Context, ali sim.ALI, number translate.Number, esrd string, kind translate.LocType) (geo.Circle, error) {
	reply, err := ali.Ask(ctx, sim.Call(number, esrd, kind))
	if err != nil {
		return geo.Circle{}, err
	}
	return reply.Circle()
}

func (w *World) scenes() []scene {
	home, moved, indoors := geo.Circle{Centre: sim.Home, Radius: 50}, geo.Travel(sim.Home, 70, 400), geo.Travel(sim.Home, 200, 300)
	var foundAt time.Time
	return append([]scene{
		{name: "Plain call", gmlcs: "a: circle; b: not my call (4)", want: home, play: func(ctx context.Context) (geo.Circle, error) {
			return ask(ctx, w.primary, "6135550101", NorthESRD, translate.Initial)
		}},
		{name: "K-codes, by QUIC", gmlcs: "b: ellipse, K=20 by K=12", want: geo.Circle{Centre: toronto, Radius: 58}, play: func(ctx context.Context) (geo.Circle, error) {
			return ask(ctx, w.primary, "4165550102", SouthESRD, translate.Initial)
		}},
		{name: "Remapped resid", gmlcs: "b: 5; then a: 504, its word for 4", wantResid: translate.AbsentSubscriber, play: func(ctx context.Context) (geo.Circle, error) {
			w.south[0].Play(sim.Error(504).After(100 * time.Millisecond))
			w.south[1].Play(sim.Error(translate.AbsentSubscriber))
			return ask(ctx, w.primary, "4165550103", SouthESRD, translate.Initial)
		}},
		{name: "Dead GMLC", gmlcs: "a: circle; b: refuses connections", want: home, play: func(ctx context.Context) (geo.Circle, error) {
			w.north[1].Stop()
			circle, err := ask(ctx, w.primary, "6135550104", NorthESRD, translate.Initial)
			return circle, errors.Join(err, w.north[1].Start())
		}},
		{name: "ALI switchover", gmlcs: "asked once; the standby ALI collects", want: home, play: w.switchover},
		{name: "Rebid", gmlcs: "asked afresh; the caller has moved", want: geo.Circle{Centre: moved, Radius: 25}, play: func(ctx context.Context) (geo.Circle, error) {
			w.north[0].Play(sim.Fix(sim.Circle(moved, 25), 90).After(120 * time.Millisecond))
			return ask(ctx, w.standby, "6135550105", NorthESRD, translate.Current)
		}},
		{name: "Cell first", gmlcs: "a: 2,000 m; the handset's fix is on its way", want: geo.Circle{Centre: sim.Home, Radius: 2000}, play: func(ctx context.Context) (geo.Circle, error) {
			w.north[0].Play(sim.Near(2000).After(120 * time.Millisecond))
			foundAt = time.Now().Add(-2 * time.Second)
			return ask(ctx, w.primary, "6135550106", NorthESRD, translate.Initial)
		}},
		{name: "Handset beats cell", gmlcs: "rebid: a: 2,000 m; the handset: 12 m", want: geo.Circle{Centre: indoors, Radius: 12}, play: func(ctx context.Context) (geo.Circle, error) {
			w.north[0].Play(sim.Near(2000).After(120 * time.Millisecond))
			if _, err := post(ctx, "http://"+w.Handset+"/els", elsForm("+16135550106", indoors, foundAt)); err != nil {
				return geo.Circle{}, err
			}
			return ask(ctx, w.primary, "6135550106", NorthESRD, translate.Current)
		}},
		{name: "HELD query", gmlcs: "a: arc band, for the first caller", want: geo.Circle{Centre: geo.Travel(sim.Home, 0, 1286.4), Radius: 1756}, play: w.queryHELD},
	}, w.scenesWithNoALI(indoors)...)
}

func (w *World) switchover(ctx context.Context) (geo.Circle, error) {
	const number = "6135550105"
	before := len(w.north[0].Calls())
	pending, err := w.primary.Send(ctx, sim.Call(number, NorthESRD, translate.Initial))
	if err != nil {
		return geo.Circle{}, err
	}
	if err := awaitCall(ctx, &w.north[0], before); err != nil {
		return geo.Circle{}, err
	}
	pending.Vanish()
	time.Sleep(250 * time.Millisecond)
	circle, err := ask(ctx, w.standby, number, NorthESRD, translate.Initial)
	if asked := len(w.north[0].Calls()) - before; asked != 1 {
		return circle, fmt.Errorf("the GMLC was asked %d times", asked)
	}
	return circle, err
}

func awaitCall(ctx context.Context, gmlc *sim.GMLC, before int) error {
	for len(gmlc.Calls()) == before && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	return ctx.Err()
}

func (w *World) queryHELD(ctx context.Context) (geo.Circle, error) {
	w.north[0].Play(sim.Fix(sim.Arc(sim.Home, 1000, 2000, 300, 120), 90).After(120 * time.Millisecond))
	request := held.Request{Device: translate.MSID{Type: translate.MSISDN, Value: "6135550101"}, Geodetic: true}
	return askHELD(ctx, "http://psap:demo@"+w.HELD+"/held", request)
}

func askHELD(ctx context.Context, uri string, request held.Request) (geo.Circle, error) {
	body, err := post(ctx, uri, string(request.Write("1")))
	if err != nil {
		return geo.Circle{}, err
	}
	return readCircle(body)
}

func readCircle(body []byte) (geo.Circle, error) {
	switch result, err := held.ReadResult(body, time.Now()); {
	case err != nil:
		return geo.Circle{}, err
	case result.Error != nil:
		return geo.Circle{}, result.Error.Failure()
	case result.Position == nil:
		return geo.Circle{}, result.Unusable
	default:
		return geo.Enclosing(result.Position.Shape), nil
	}
}

func elsForm(number string, at geo.Point, found time.Time) string {
	return url.Values{
		"device_number": {number}, "location_latitude": {fmt.Sprint(at.Lat)}, "location_longitude": {fmt.Sprint(at.Lon)},
		"location_accuracy": {"12"}, "location_confidence": {"0.9"}, "location_source": {"wifi"}, "location_time": {strconv.FormatInt(found.UnixMilli(), 10)},
	}.Encode()
}

func post(ctx context.Context, to, body string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	return io.ReadAll(response.Body)
}

// Play runs the scenes and prints a table of them. It fails if any went wrong.
func (w *World) Play(ctx context.Context, out io.Writer) error {
	lines, wrong := []string{"SCENE\tTHE GMLCS\tTHE ANSWER\tTIME\t"}, 0
	for _, s := range w.scenes() {
		ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
		start := time.Now()
		circle, err := s.play(ctx)
		cancel()
		w.reset()
		answer, right := fmt.Sprintf("%.5f, %.5f within %g m", circle.Centre.Lat, circle.Centre.Lon, circle.Radius), err == nil
		if failure, ok := errors.AsType[*translate.Failure](err); ok {
			answer, right = failure.Error(), failure.Resid == s.wantResid
		} else if err != nil {
			answer = err.Error()
		} else if s.says != nil {
			answer = s.says()
		}
		verdict := "ok"
		if !right || circle.Radius != s.want.Radius || geo.Distance(circle.Centre, s.want.Centre) > 1 {
			verdict, wrong = "WRONG", wrong+1
		}
		lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%d ms\t%s", s.name, s.gmlcs, answer, time.Since(start).Milliseconds(), verdict))
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if _, err := fmt.Fprintln(table, strings.Join(lines, "\n")); err != nil {
		return err
	}
	if err := table.Flush(); err != nil || wrong == 0 {
		return err
	}
	return fmt.Errorf("%d scenes went wrong", wrong)
}
