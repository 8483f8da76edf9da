package held_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

const (
	disc    = `<gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>45.4215 -75.6972</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">50</gs:radius></gs:Circle>`
	oval    = `<Ellipsoid><pos>45.4215 -75.6972 80</pos><semiMajorAxis>50</semiMajorAxis><semiMinorAxis>20</semiMinorAxis><verticalAxis>4</verticalAxis><orientation>10</orientation></Ellipsoid>`
	address = "<ca:civicAddress><ca:country>CA</ca:country><ca:A3>Ottawa</ca:A3><ca:FLR>3</ca:FLR></ca:civicAddress>"
)

// tuple has a location-info for each piece, and ends with the last if that is a timestamp or a method.
func tuple(pieces ...string) string {
	var infos, stamp string
	for _, piece := range pieces {
		switch {
		case strings.HasPrefix(piece, "<timestamp>"):
			stamp = piece
		case strings.HasPrefix(piece, "<method>"):
			infos += piece
		default:
			infos += "<gp:location-info>" + piece + "</gp:location-info>"
		}
	}
	return "<tuple><status><gp:geopriv>" + infos + "</gp:geopriv></status>" + stamp + "</tuple>"
}

func position(t *testing.T, holders string) *translate.Position {
	t.Helper()
	result := kit.Must(held.ReadResult([]byte(`<presence xmlns:gml="http://www.opengis.net/gml">`+holders+"</presence>"), noon))
	if result.Unusable != nil {
		t.Fatalf("%s: %v", holders, result.Unusable)
	}
	return result.Position
}

func TestOnlyANormalDistributionIsScaled(t *testing.T) {
	plain, tight, sixtyEight := translate.Conversion{}, translate.Conversion{Tight: true}, translate.Conversion{AssumedConfidence: 68}
	for _, c := range []struct {
		by               translate.Conversion
		confidence, want string
	}{
		{plain, `<confidence pdf="normal">68</confidence>`, "72 m at 90"}, {plain, `<confidence pdf="Normal">68%</confidence>`, "72 m at 90"},
		{plain, `<confidence pdf="unknown">68</confidence>`, "50 m at 68"}, {plain, `<confidence>68</confidence>`, "50 m at 68"},
		{tight, `<confidence pdf="rectangular">99</confidence>`, "50 m at 90"}, {tight, `<confidence pdf="normal">95</confidence>`, "44 m at 90"},
		{sixtyEight, `<confidence pdf="rectangular"/>`, "50 m at 68"},
		{tight, "", "50 m at 90"}, {sixtyEight, "", "72 m at 90"}, {sixtyEight, `<confidence pdf="normal">95</confidence>`, "50 m at 90"},
	} {
		l := kit.Must(c.by.Convert(*position(t, tuple(disc+c.confidence)), translate.FromNetwork))
		kit.Equal(t, fmt.Sprint(c.by, c.confidence), fmt.Sprintf("%g m at %d", l.Circle.Radius, l.Confidence), c.want)
	}
}

func TestShapesAsCarriersWriteThem(t *testing.T) {
	edit := func(shape, from, to string) string { return tuple(strings.Replace(shape, from, to, 1)) }
	at := func(pos string) string { return edit(disc, "45.4215 -75.6972", pos) }
	for want, documents := range map[geo.Shape][]string{
		geo.Circle{Centre: ottawa, Radius: 50}: {
			tuple(address, disc), tuple(address + disc), tuple(address) + tuple(disc), tuple("<location>" + address + "</location><location>" + disc + "</location>"),
			"<device><geopriv><location-info>" + address + "</location-info></geopriv></device>" + tuple(disc),
			edit(disc, ">50<", "><") + tuple(disc), edit(disc, "4326", "4267") + tuple(disc), edit(oval, ">10<", "><"),
			at("45,4215 -75,6972"), at("45.4215, -75.6972"), at("45.4215,-75.6972"), at("45.4215 , -75.6972"), at("45,4215, -75,6972"), at("45.4215N,75.6972W,80"),
			tuple(strings.ReplaceAll(disc, `"`, "")), `<note a=b.c/><![CDATA[<x y=z.w>]]>` + edit(disc, "<gml:pos>", "<gml:pos xmlns:gml=http://www.opengis.net/gml x='a=b'>"),
		},
		ottawa: {edit(disc, ">50<", "><"), edit(disc, ">50<", ">-1<"), edit(disc, ">50<", ">NaN<"), edit(disc, ">50<", ">null<"), tuple(strings.ReplaceAll(disc, "gs:radius", "x")), edit(oval, ">20<", ">-1<")},
	} {
		for _, document := range documents {
			kit.Equal(t, document, position(t, document).Shape, want)
		}
	}
	kit.Has(t, tell([]byte("<presence>"+at("45,42")+"</presence>")), "not two or three numbers")
}

func TestTimesAsCarriersWriteThem(t *testing.T) {
	then := noon.Add(-time.Hour)
	for text, want := range map[string]time.Time{
		"2026-06-01T11:00:00Z": then, "2026-06-01T11:00:00": then, "2026-06-01 11:00:00.07": then.Add(70 * time.Millisecond), "2026-06-01t07:00:00-0400": then,
		"2026-06-01 11:00:00 UTC": then, "2026-06-01 07:00:00 -04:00": then, "0": noon, "null": noon, "-0001-11-30T00:00:00": noon,
		"": noon, "0001-01-01T00:00:00": noon, "0000-00-00T00:00:00Z": noon, "1970-01-01T00:00:00Z": noon, "1969-12-31T19:00:00-05:00": noon, "9999-12-31T23:59:59Z": noon,
	} {
		p := position(t, tuple(disc, "<timestamp>"+text+"</timestamp>"))
		kit.Equal(t, text, p.Time, want)
		written := held.Response{Location: kit.Must(translate.Conversion{}.Convert(*p, translate.FromNetwork))}.WritePIDF()
		kit.Equal(t, text+": said to be of unknown age", strings.Contains(string(written), "age of this location is unknown"), want.Equal(noon))
	}
}

func TestMisplacedTimestampStillDatesTheLocation(t *testing.T) {
	for _, end := range []string{"</gp:geopriv>", "</status>"} {
		p := position(t, strings.Replace(tuple(disc), end, "<timestamp>2026-06-01T06:00:00Z</timestamp>"+end, 1))
		kit.Equal(t, end, p.Time, noon.Add(-6*time.Hour))
	}
}

func TestAnswerAboutTwoNumbersIsUnusable(t *testing.T) {
	kit.Has(t, tell([]byte(`<presence entity="tel:+16135550142, tel:+16135550177">`+tuple(disc)+"</presence>")), "two different numbers")
}

func TestWhatComesBesideTheShape(t *testing.T) {
	const motion = "<dyn:Dynamic><dyn:speed>3.5</dyn:speed><dyn:heading>278 5</dyn:heading></dyn:Dynamic>"
	p := position(t, tuple(address)+tuple(oval+motion))
	kit.Equal(t, "all of it", fmt.Sprint(p.Civic, " floor ", p.Floor, " ", p.Altitude.Metres, *p.Altitude.Uncertainty, *p.Speed, *p.Direction), "Ottawa, CA floor 3 80 4 3.5 278")
	kit.Equal(t, "a vertical axis of -1", position(t, tuple(strings.Replace(oval, ">4<", ">-1<", 1))).Altitude.Uncertainty, nil)
	for _, elsewhere := range []string{tuple(address, "<method>Cell</method>"), strings.ReplaceAll(tuple(address), "tuple", "person")} {
		kit.Equal(t, elsewhere, position(t, tuple(disc)+elsewhere).Civic, translate.Civic{})
	}
}

func TestRequestKeepsItsUrgencyAndItsNumber(t *testing.T) {
	thirty := translate.Some(30 * time.Second)
	for want, r := range map[string][]translate.Request{
		`"emergencyRouting"`:      {{QoP: translate.QoP{Urgency: translate.NoDelay}}, {QoP: translate.QoP{Urgency: translate.LowDelay, Timer: thirty}}, {LocType: translate.CurrentFast}},
		`"emergencyDispatch"`:     {{}, {LocType: translate.CurrentAccurate}},
		`"true">geodetic<`:        {{}},
		`"false">geodetic civic<`: {{Civic: true}},
		`"30000"`:                 {{QoP: translate.QoP{Urgency: translate.DelayTolerant, Timer: thirty}}},
		">tel:+4755501420<":       {{MSID: translate.MSID{Type: translate.MSISDN, Value: "4755501420"}, International: true}, {MSID: translate.MSID{Type: translate.MSISDN, Value: "+4755501420"}}},
	} {
		for _, request := range r {
			kit.Has(t, string(held.RequestFor(&request).Write("47")), want)
		}
	}
	request, _ := held.ReadRequest([]byte("<locationRequest responseTime=3000 xmlns:x=http://x.example/a><device><imsi>001010000004217</imsi></device></locationRequest>"))
	kit.Equal(t, "an IMSI", request.Device, translate.MSID{Type: translate.IMSI, Value: "001010000004217"})
}
