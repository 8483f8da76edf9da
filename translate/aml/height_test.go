package aml_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate/aml"
)

func TestDataSMSPackedHighBitFirst(t *testing.T) {
	for padding := range 8 {
		text := sms1 + strings.Repeat("1", padding)
		packed := make([]byte, (len(text)*7+7)/8)
		for bit := range len(text) * 7 {
			packed[bit/8] |= text[bit/7] >> (6 - bit%7) & 1 << (7 - bit%8)
		}
		for _, header := range []string{"", "06050400000000"} {
			kit.Has(t, tell(aml.ReadSMS(header+hex.EncodeToString(packed))), "{{45.4215 -75.6972} 12} 90 WLAN")
		}
	}
}

func TestSMSInOtherEncodings(t *testing.T) {
	var data []byte
	for _, c := range []byte(sms1) {
		data = append(data, 0, c)
	}
	for _, text := range []string{hex.EncodeToString(data), string(data), "\uFEFF" + sms1} {
		kit.Has(t, tell(aml.ReadSMS(text)), "{{45.4215 -75.6972} 12} 90 WLAN")
	}
}

func TestInternationalSenderIsNotTakenForAMadeUpNumber(t *testing.T) {
	for text, want := range map[string]string{"+4759110142": "4759110142", "tel:+4759110142": "4759110142", "+16139110142": "", "6139110142": ""} {
		var m aml.Message
		m.SetNumber(text)
		kit.Equal(t, text, string(m.Number), want)
	}
}

func TestHeightFloorAndMotion(t *testing.T) {
	p := kit.Must(aml.ReadELS([]byte(els + "&location_altitude=87.5&location_vertical_accuracy=4&location_floor=P+1&location_speed=1.5&location_bearing=0"))).Position
	kit.Equal(t, "ELS", fmt.Sprintln(p.Altitude.Metres, *p.Altitude.Uncertainty, p.Altitude.Confidence, p.Floor, *p.Speed, *p.Direction), "87.5 4 90 P 1 1.5 0\n")
	p = kit.Must(aml.ReadELS([]byte(els + "&location_altitude=0.0&location_floor=null&location_speed=0.0&location_bearing=0.0"))).Position
	kit.Equal(t, "none of them", p.Altitude == nil && p.Floor == "" && p.Speed == nil && p.Direction == nil, true)

	kit.Equal(t, "version 1", kit.Must(aml.ReadSMS(sms1+";al=87.0")).Position.Altitude.Metres, 87)
	kit.Equal(t, "al=0", kit.Must(aml.ReadSMS(sms1+";al=0")).Position.Altitude, nil)
	kit.Equal(t, "version 2", *kit.Must(aml.ReadSMS(sms2 + ";lz=87.0,4")).Position.Altitude.Uncertainty, 4)
}
