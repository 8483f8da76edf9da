package mlp_test

import (
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// relay is what an ALI of this dialect gets for the usual answer with these edits.
func relay(d mlp.Dialect, edits ...string) string {
	entry := kit.Must(kit.Must(mlp.Parse([]byte(strings.NewReplacer(edits...).Replace(answer)))).Result(mlp.Codings{})).Entries[0]
	location := kit.Must(translate.Conversion{}.Convert(*entry.Position, translate.FromNetwork))
	return string(d.Answer(&translate.Request{MSID: entry.MSIDs[0]}, translate.Answer{Location: location}, noon))
}

func TestRadiusZeroIsDeliveredAsZero(t *testing.T) {
	kit.Has(t, relay(mlp.Dialect{}, ">50<", ">0<"), "<radius>0<")
	kit.Has(t, relay(mlp.Dialect{Profile: mlp.Lite112}, ">50<", ">0<"), "<semiMajor>0<")
}

func TestVerticalUncertaintyFollowsTheConfidence(t *testing.T) {
	edits := []string{"<lev_conf>90", "<alt>95</alt><alt_unc>10</alt_unc><lev_conf>68"}
	kit.Has(t, relay(mlp.Dialect{}, edits...), "<alt>95<", "<alt_unc>17<", "<lev_conf>90<")
	kit.Has(t, relay(mlp.Dialect{Profile: mlp.Lite112}, edits...), "<alt_acc>10<", "<lev_conf>68<")
	kit.Has(t, relay(mlp.Dialect{}, "</Y>", "</Y><Z>95</Z>"), "<alt>95<")
	kit.Lacks(t, relay(mlp.Dialect{}, "</Y>", "</Y><Z>0</Z>"), "<alt>")
}

func TestAddressAndFloorReachALIsThatCanTakeThem(t *testing.T) {
	part := func(name, text string) string {
		return `<civicloc_element element_type="` + name + `">` + text + "</civicloc_element>"
	}
	edits := []string{"</shape>", "</shape><civicloc>" + part("FLR", "3") + part("COUNTRY", "CA") + part("RD", "Elm") + part("RD", "Orme") + part("HNO", "12") + "</civicloc>"}
	modern := relay(mlp.Dialect{Version: mlp.V34}, edits...)
	kit.Has(t, modern, part("COUNTRY", "CA"), part("RD", "Elm"), part("FLR", "3"))
	kit.Has(t, relay(mlp.Dialect{Profile: mlp.Lite112}, edits...), "<line1>12 Elm<", "<line2>CA<", "<line3>Floor 3<")
	kit.Lacks(t, relay(mlp.Dialect{}, edits...), "Elm")
	kit.Lacks(t, relay(mlp.Dialect{Profile: mlp.Lite112, Version: mlp.V34}, append(edits, "<eme_pos>", `<eme_pos pos_method="CELL">`)...), "Elm")
	kit.XMLLint(t, []byte(modern), "--dtdvalid", kit.Data(t, "mlp", "dtd-3.4", "MLP_v3_4.dtd"))
}

func TestFloorCountedFromTheGroundIsNeverTakenForALabel(t *testing.T) {
	level := func(xml string) []string { return []string{"</lev_conf>", "</lev_conf>" + xml} }
	eighth := level("<floor_number>8</floor_number><floor_number_unc>0.7</floor_number_unc>")
	kit.Has(t, relay(mlp.Dialect{Version: mlp.V35}, eighth...), "</lev_conf>\n<floor_number>8</floor_number>\n<floor_number_unc>0.7<")
	kit.Lacks(t, relay(mlp.Dialect{Version: mlp.V35}, eighth...), "civicloc")
	kit.Has(t, relay(mlp.Dialect{Version: mlp.V34}, eighth...), `"FLR">8 above ground +/- 0.7<`)
	kit.Has(t, relay(mlp.Dialect{Profile: mlp.Lite112}, level("<floor_number>-1.5</floor_number>")...), "Floor 1.5 below ground<")
	kit.Lacks(t, relay(mlp.Dialect{}, eighth...), "floor", "ground")

	label := []string{"</shape>", `</shape><civicloc><civicloc_element element_type="FLR">9</civicloc_element></civicloc>`}
	kit.Lacks(t, relay(mlp.Dialect{Version: mlp.V35}, label...), "floor_number")
	kit.Has(t, relay(mlp.Dialect{Version: mlp.V35}, append(label, eighth...)...), `"FLR">9<`, "<floor_number>8<")
}

func TestWishForAnAddressReachesGMLCsThatKnowOfOne(t *testing.T) {
	asked := translate.Heartbeat(translate.MSISDN)
	asked.Civic = true
	for _, d := range []mlp.Dialect{{}, {Version: mlp.V34}, {Profile: mlp.Lite112, Version: mlp.V35}} {
		read, _ := kit.Must(mlp.Parse(d.Request(&asked, nil))).Request()
		kit.Equal(t, string(d.Version), read.Civic, d.Version != "")
	}
	kit.XMLLint(t, mlp.Dialect{Version: mlp.V34}.Request(&asked, nil), "--dtdvalid", kit.Data(t, "mlp", "dtd-3.4", "MLP_v3_4.dtd"))
}

func TestUrgencyAndAgeSurviveEveryDialectThatHasAPlaceForThem(t *testing.T) {
	dialects := []mlp.Dialect{{Profile: mlp.Lite112}, {Profile: mlp.Lite112, Version: mlp.V31}, {Version: mlp.V31}, {}, {Version: mlp.V35}}
	pass := func(d mlp.Dialect, r translate.Request) translate.Request {
		read, refusal := kit.Must(mlp.Parse(d.Request(&r, nil))).Request()
		kit.Equal(t, "refusal", refusal, nil)
		return read
	}
	for _, urgency := range []translate.Urgency{"", translate.LowDelay, translate.DelayTolerant} {
		asked := translate.Heartbeat(translate.MSISDN)
		asked.QoP.Urgency, asked.QoP.MaxAge = urgency, translate.Some(5*time.Second)
		for i, first := range dialects {
			for j, second := range dialects {
				got := pass(second, pass(first, asked))
				kit.Equal(t, "urgency", got.QoP.Urgency, urgency)
				kit.Equal(t, "max_loc_age", got.QoP.MaxAge == asked.QoP.MaxAge, i > 0 && j > 0) // 3.0 has no eqop
			}
		}
	}
	routing := translate.Request{LocType: translate.CurrentOrLast, QoP: translate.QoP{Urgency: translate.NoDelay}}
	kit.Has(t, string(dialects[0].Request(&routing, nil)), "CURRENT_FAST")
	routing.LocType = translate.Initial
	kit.Has(t, string(dialects[0].Request(&routing, nil)), "INITIAL")
}
