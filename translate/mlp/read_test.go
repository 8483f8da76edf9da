package mlp_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	coord  = "<coord><X>45 25 17.400N</X><Y>075 41 49.920W</Y></coord>"
	circle = `<CircularArea srsName="www.epsg.org#4326">` + coord + "<radius>50</radius></CircularArea>"
	answer = `<?xml version="1.0"?><svc_result ver="3.2.0"><eme_lia ver="3.2.0"><eme_pos><msid type="MSISDN">6135550142</msid>` +
		`<pd><time utc_off="0000">20260601120000</time><shape>` + circle + "</shape><lev_conf>90</lev_conf></pd></eme_pos></eme_lia></svc_result>"
	plainly = "45.421500 -75.697200 circle of 50.0 m 90% 2026-06-01 12:00:00"
)

// tell says in one line what a message is read as.
func tell(data string, codings mlp.Codings) string {
	message, err := mlp.Parse([]byte(data))
	if err != nil {
		return err.Error()
	}
	if !message.IsResult() {
		request, refusal := message.Request()
		if refusal != nil {
			return refusal.Error()
		}
		return fmt.Sprint("request ", request.MSID.Value, " ", request.LocType)
	}
	result, err := message.Result(codings)
	switch {
	case err != nil:
		return err.Error()
	case result.Failure != nil:
		return result.Failure.Error()
	case len(result.Entries) == 0:
		return "req_id " + result.RequestID
	}
	var entries []string
	for _, e := range result.Entries {
		switch p := e.Position; {
		case e.Failure != nil:
			entries = append(entries, e.Failure.Error())
		case p == nil:
			entries = append(entries, e.Unusable.Error())
		default:
			centre := geo.Enclosing(p.Shape).Centre
			entries = append(entries, fmt.Sprintf("%.6f %.6f %s %g%% %s", centre.Lat, centre.Lon, geo.Describe(p.Shape), p.Confidence, p.Time.Format("2006-01-02 15:04:05")))
		}
	}
	return strings.Join(entries, " | ")
}

func edited(pairs ...string) string {
	return tell(strings.NewReplacer(pairs...).Replace(answer), mlp.Codings{})
}

func TestAnswersAsEquipmentWritesThem(t *testing.T) {
	for name, edits := range map[string][]string{
		"stray bytes":        {"<?xml", "\x00\xff\r\n <?xml", "</svc_result>", "</svc_result>\x00\x1a0"},
		"DOCTYPE and CDATA":  {"?>", `?><!DOCTYPE svc_result [<!ENTITY % e SYSTEM "x.dtd"> %e;]>`, ">50<", "><![CDATA[50]]><!-- m --><"},
		"prefixes":           {"<?", "<?", "</", "</m:", "<", "<m:"},
		"a vendor's radius":  {"<radius>", `<v:radius xmlns:v="v">1</v:radius><radius xmlns="urn:v">2</radius><radius>`},
		"a SOAP envelope":    {"<svc_result", "<s:Envelope><s:Body><svc_result", "</svc_result>", "</svc_result></s:Body></s:Envelope>"},
		"padding":            {">50<", ">\n 000050.0 <", ">90<", "> 090.0 <"},
		"a decimal comma":    {">50<", ">50,0<"},
		"kilometres":         {"<radius>50</radius>", "<radius>0.05</radius><distanceUnit>KM</distanceUnit>"},
		"letter case":        {"CircularArea", "CIRCULARAREA", "X>", "x>", "www.epsg.org", "EPSG"},
		"local time":         {`"0000">20260601120000`, `"-0330">20260601083000`},
		"a short offset":     {`"0000">20260601120000`, `"+5">20260601170000`},
		"an ISO time":        {"20260601120000", "2026-06-01T14:00:00+02:00"},
		"a control code":     {"</pd>", "</pd><note>\x01 a & b</note>"},
		"an unreadable alt":  {"<lev_conf>", "<alt>NaN</alt><lev_conf>"},
		"result 0 beside it": {"</eme_lia>", `<result resid="0">OK</result></eme_lia>`},
	} {
		kit.Equal(t, name, edited(edits...), plainly)
	}
}

func TestNothingIsGuessed(t *testing.T) {
	for cause, edits := range map[string][]string{
		`unknown distanceUnit "furlong"`: {"</radius>", "</radius><distanceUnit>furlong</distanceUnit>"},
		"unknown datum":                  {"#4326", "#4267"},
		"UTM":                            {"</Y>", "</Y><Zone>18</Zone>"},
		"is ambiguous":                   {">50<", ">1,500<"},
		"radius is not a number":         {">50<", ">50 ft<"},
		"two values for radius":          {"</radius>", "</radius><radius>5</radius>"},
		"two values for one axis":        {"</X>", "</X><X>1</X>"},
		"2 known shapes":                 {circle, circle + circle},
		"unknown shape":                  {"CircularArea", "Blob"},
		"no time":                        {"20260601120000", ""},
		"not YYYYMMDDhhmmss":             {"20260601120000", "20261301120000"},
		"not an offset":                  {`"0000"`, `"EST"`},
		"not one percentage":             {">90<", ">190<"},
		"more than 1000 points":          {circle, "<LineString>" + strings.Repeat(coord, 1001) + "</LineString>"},
		"more than 50 parts":             {circle, "<MultiPolygon>" + strings.Repeat(circle, 51) + "</MultiPolygon>"},
		"less than its inner":            {circle, "<CircularArcArea>" + coord + "<inRadius>9</inRadius><outRadius>5</outRadius><startAngle>0</startAngle><stopAngle>9</stopAngle></CircularArcArea>"},
		"resid 6":                        {"</pd>", `</pd><poserr><result resid="6"/></poserr>`},
	} {
		kit.Has(t, edited(edits...), cause)
	}
	for end := range len(answer) {
		kit.Has(t, tell(answer[:end], mlp.Codings{}), "resid 106")
	}
}

func TestUnitsAndCodes(t *testing.T) {
	arc := "<CircularArcArea>" + coord + "<inRadius>1000</inRadius><outRadius>20</outRadius><startAngle>-1.5707963</startAngle><stopAngle>3.1415927</stopAngle>" +
		"<angularUnit>radians</angularUnit></CircularArcArea>"
	kCodes := mlp.Codings{Horizontal: translate.KCode}
	kit.Has(t, tell(strings.Replace(answer, circle, arc, 1), kCodes), "arc band from 1000 to 1057 m, spanning 180° from 270°")
	kit.Has(t, tell(strings.Replace(answer, ">50<", ">500<", 1), kCodes), "not a k_code")
	kit.Has(t, edited(">50<", ">NaN<"), " point ")
	for _, resid := range []string{`"004"`, "4", `' 4 '`} {
		kit.Equal(t, resid, tell("<svc_result><eme_lia><result resid="+resid+">x</result></eme_lia></svc_result>", kCodes), "resid 4 UNKNOWN SUBSCRIBER")
	}
}

// Each public sample gives the right position or a named refusal. The positions
// were worked out from the samples' text, apart from the reader.
func TestPublicSamples(t *testing.T) {
	want := map[string]string{
		"brazil32_eme_lir_bare_msid":         "request 5511900000001 CURRENT",
		"brazil32_eme_lir_full":              "request 0341202209",
		"colombia32_ellipse_space_hemi":      "4.651691 -74.105980 ellipse of 19.0 by 19.0 m",
		"mobilearts32_async_ack":             "req_id 1",
		"mobilearts32_slia_ext":              "55.794700 37.561870 circle of 271.0 m 0% 2017-01-25 15:43:44",
		"mobilearts32_slirep":                "55.794700 37.561870 circle of 271.0 m",
		"nextel30_circle":                    "-12.059158 -76.951396 circle of 4999.0 m",
		"nextel30_multi_znan":                "-12.088512 -77.093620 circle of 46.0 m 0% 2011-12-27 02:19:17 | resid 6",
		"nextel30_poserr_conf100":            "not reachable | -11.986667 -77.061943 circle of 592.0 m 100%",
		"nextel30_slir_singlequote":          "resid 108",
		"paic34_arc_unquoted":                "has no outRadius",
		"paic34_decimal_circle":              "-45.002102 110.100067 circle of 4.6 m 0% 2021-04-26 23:02:20",
		"paic34_ellipse":                     "6.195592 -75.558107 ellipse of 3.9 by 2.1 m, at 21°",
		"paic34_polygon_inner_only":          "0 outer boundaries",
		"paic34_poserr_plus_result":          "resid 4",
		"poland32_emerep":                    "0 shapes",
		"restcomm31_circle":                  "-27.473611 153.028611 circle of 5000.0 m",
		"restcomm31_pd_noshape":              "0 shapes",
		"restcomm31_radius_minus1":           "-35.637603 -58.756047 point",
		"restcomm31_result4":                 "resid 4",
		"restcomm31_slir":                    "resid 108",
		"spec35_eme_lia":                     "30.412092 -45.469315 circle of 15.0 m 0% 2002-06-23 10:44:53",
		"spec35_eme_lir":                     `resid 112 PROTOCOL ELEMENT VALUE NOT SUPPORTED: geo_info code "4325"`,
		"spec35_eme_lir_async":               "request 520002-51-431172-6-06 CURRENT_OR_LAST",
		"spec35_eme_lirep":                   "30.412092 -45.469315 circle of 15.0 m",
		"spec35_emerep":                      "30.462583 45.430772 circle of 15.0 m 0% 2002-06-22 22:00:03",
		"spec35_gem":                         "resid 108",
		"tcs32_arc":                          "arc band from 0 to 71 m, spanning 66° from 266° 67%",
		"tcs32_circle_noconf":                "19.545295 -99.204172 circle of 46.0 m 0% 2015-04-15 15:02:50",
		"tcs32_circle_with_ellipse_children": "CircularArea has no radius",
	}
	dir := kit.Data(t, "mlp", "samples")
	for name, reading := range want {
		kit.Has(t, tell(string(kit.Must(os.ReadFile(filepath.Join(dir, name+".xml")))), mlp.Codings{}), reading)
	}
}
