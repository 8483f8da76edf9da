package aml_test

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate/aml"
	"github.com/poigate/poigate/translate/geo"
)

const (
	els = "v=1&device_number=%2B16135550142&device_imei=001234565550142&cell_network_mcc=001&cell_network_mnc=01&device_model=100%;x" +
		"&location_latitude=45.4215&location_longitude=-75.6972&location_accuracy=12.5&location_confidence=0.89999998&location_source=WiFi&location_time=1780315200000"
	sms1 = `A"ML=1;lt=+45.42150;lg=-075.69720;rd=12;top=20260601120000;lc=90;pm=W;si=001010000000000;ei=001234565550142;mcc=001;mnc=01;ml=1`
	sms2 = `A"ML=2;en=911;et=1780315204;lo=45.4215,-75.6972,12;lt=-4;lc=90;ls=W;ei=001234565550142;nc=00101;hc=00101;lg=fr-CA`
)

func tell(m aml.Message, err error) string {
	if err != nil {
		return err.Error()
	}
	text := fmt.Sprint(m.Number, "/", m.IMEI, "/", m.Serving, "/", m.Home, " ")
	if p := m.Position; p != nil {
		return text + fmt.Sprint(p.Shape, " ", p.Confidence, " ", p.Method, " ", p.Time.Format(time.DateTime))
	}
	return text + m.NoFix.Error()
}

func pack(text string) string {
	packed := make([]byte, (len(text)*7+7)/8)
	for bit := range len(text) * 7 {
		packed[bit/8] |= text[bit/7] >> (bit % 7) & 1 << (bit % 8)
	}
	return hex.EncodeToString(packed)
}

func TestELS(t *testing.T) {
	const fix = "{{45.4215 -75.6972} 12.5} 90 WLAN 2026-06-01 12:00:00"
	kit.Equal(t, "plain", tell(aml.ReadELS([]byte(els))), "6135550142/001234565550142/00101/ "+fix)
	for _, c := range [][3]string{
		{"0.89999998", "90", fix}, {"location_confidence=0.89999998", "location_certainty=90", fix}, {"%2B", "+", "6135550142/"}, {"12.5", "12%2C5", fix},
		{"location_confidence", "x", "} 68 "}, {"=12.5", "=0", "no accuracy"}, {"=45.4215&location_longitude=-75.6972", "=0&location_longitude=0", "0/0"},
		{"location_time", "time", "no time"}, {"1780315200000", "1780315200", "no time"}, {"v=1", "location_latitude=1", "two values"},
	} {
		kit.Has(t, tell(aml.ReadELS([]byte(strings.Replace(els, c[0], c[1], 1)))), c[2])
	}
}

func TestSMSInEveryForm(t *testing.T) {
	const portHeader = "06050400000000"
	for _, text := range []string{sms1, sms2} {
		for _, form := range []string{text, text + "\r\n", pack(text), strings.ToUpper(pack(text)), portHeader + pack(text), hex.EncodeToString([]byte(text))} {
			kit.Equal(t, form, tell(aml.ReadSMS(form)), "/001234565550142/00101/00101 {{45.4215 -75.6972} 12} 90 WLAN 2026-06-01 12:00:00")
		}
	}
	kit.Has(t, tell(aml.ReadSMS(strings.Replace(sms1, "ML=1", "ML=3", 1))), "unknown AML version")
	kit.Has(t, tell(aml.ReadSMS(strings.Replace(sms1, "rd=12", "rd=N", 1))), "no accuracy")
}

func TestFixesSurviveEveryForm(t *testing.T) {
	random := rand.New(rand.NewPCG(103, 625))
	for range 300 {
		c := geo.Circle{Centre: geo.Point{Lat: float64(random.IntN(18e6)-9e6) / 1e5, Lon: float64(random.IntN(36e6)-18e6) / 1e5}, Radius: float64(1 + random.IntN(9999))}
		replace := strings.NewReplacer("45.42150", fmt.Sprint(c.Centre.Lat), "+45.42150", fmt.Sprintf("%+.5f", c.Centre.Lat), "45.4215", fmt.Sprint(c.Centre.Lat),
			"-075.69720", fmt.Sprintf("%+010.5f", c.Centre.Lon), "-75.6972", fmt.Sprint(c.Centre.Lon), "12.5", fmt.Sprint(c.Radius), "12;", fmt.Sprint(c.Radius, ";")).Replace
		for _, m := range []aml.Message{kit.Must(aml.ReadELS([]byte(replace(els)))), kit.Must(aml.ReadSMS(pack(replace(sms1)))), kit.Must(aml.ReadSMS(replace(sms2)))} {
			kit.Check(t, m.NoFix)
			kit.Equal(t, "circle", m.Position.Shape, geo.Shape(c))
		}
	}
}

func TestPublicExamples(t *testing.T) {
	dir := kit.Data(t, "aml")
	read := func(name string) string { return kit.Read(filepath.Join(dir, name)) }
	for name, want := range map[string]string{
		"datasms-v1.hex":               "/358239059042542/310260/98765 {{37.42175 -122.08461} 20} 68 GPS 2015-06-13 01:09:48",
		"sms-v1-amllib.txt":            "/20820/20820 {{48.82639 -2.36619} 52} 68 GPS",
		"sms-v1-google-location.txt":   "{{51.53321 -0.12601} 14} 68 WLAN 2022-01-31 17:17:48",
		"sms-v1-google-nolocation.txt": "0/0",
		"sms-v2-amllib.txt":            "/310260/310260 {{-37.42175 -122.08461} 2000.1} 68 GPS 2020-06-26 13:13:10",
	} {
		kit.Has(t, tell(aml.ReadSMS(read(name))), want)
	}
	kit.Has(t, tell(aml.ReadELS([]byte(read("https-uk-legacy.form")))), "/23415/23415 {{55.85732 -4.26325} 10.4} 83 GPS 2016-10-11 12:37:24")
	signed := read("https-hmac-key-AML.form")
	kit.Equal(t, "signatures", fmt.Sprint(aml.Signed([]byte(signed), []byte("AML")), aml.Signed([]byte(signed), []byte("aml")),
		aml.Signed([]byte(strings.Replace(signed, "10.4", "10.5", 1)), []byte("AML")), aml.Signed([]byte(signed+"&x=1"), []byte("AML"))), "true false false false")

	noFix := "incorrectDateFormat invalidLatitude noHeaderValue noLatitude noTimeOfPositioning validAmlMessageNoLocation"
	for line := range strings.Lines(read("sms-v1-gridgears-cases.tsv")) {
		if name, text, found := strings.Cut(line, "\t"); found {
			kit.Equal(t, name, strings.Contains(tell(aml.ReadSMS(text)), "{{54.76397 -0.18305} 50}"), !strings.Contains(noFix+" ", name+" "))
		}
	}
}

func FuzzHandsetMessage(f *testing.F) {
	for _, seed := range []string{els, sms1, sms2, pack(sms1)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		aml.Signed([]byte(text), []byte("key"))
		fromELS, _ := aml.ReadELS([]byte(text))
		fromSMS, _ := aml.ReadSMS(text)
		for _, m := range []aml.Message{fromELS, fromSMS} {
			if p := m.Position; p != nil {
				if c := p.Shape.(geo.Circle); !c.Centre.Valid() || !(c.Radius > 0) || p.Confidence > 100 || m.NoFix != nil {
					t.Errorf("read %+v", p)
				}
			}
		}
	})
}
