package policy

import (
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/translate/mlp"
)

func TestInternationalNumberGetsNoSecondCountryCode(t *testing.T) {
	lite, canada := &ALI{Dialect: mlp.Dialect{Profile: mlp.Lite112}}, &ALI{}
	norway := &WSP{CountryCode: "47", International: true, Dialect: lite.Dialect}
	national, e164 := &WSP{CountryCode: "1"}, &WSP{CountryCode: "1", International: true}
	for _, c := range []struct {
		ali            *ALI
		wsp            *WSP
		sent, mlp, tel translate.Number
	}{
		{lite, norway, "4755501420", "4755501420", "+4755501420"},
		{canada, norway, "+4755501420", "4755501420", "+4755501420"},
		{lite, e164, "4755501420", "4755501420", "+4755501420"},
		{lite, national, "4755501420", "4755501420", "+4755501420"},
		{canada, national, "+4755501420", "+4755501420", "+4755501420"},
		{lite, national, "16135550142", "6135550142", "+16135550142"},
		{canada, e164, "6135550142", "16135550142", "+16135550142"},
		{lite, e164, "9115550142", "9115550142", "9115550142;phone-context=+1"},
		{lite, e164, "4759110142", "4759110142", "+4759110142"}, // not NPA-911-XXXX
	} {
		r := translate.Request{MSID: translate.MSID{Type: translate.MSISDN, Value: c.sent}}
		c.ali.Interpret(&r)
		kit.Equal(t, "unaskable", c.wsp.Unaskable(&r), nil)
		r = c.wsp.Rewrite(r, Cell{})
		kit.Equal(t, "in MLP", r.MSID.Value, c.mlp)
		kit.Has(t, string(held.RequestFor(&r).Write(c.wsp.CountryCode)), ">tel:"+string(c.tel)+"<")
	}
	reported := translate.MSID{Type: translate.MSISDN, Value: "4755501420"}
	kit.Equal(t, "a report to a lite112 ALI", lite.SpellFrom(norway, reported), reported)
	kit.Equal(t, "a report to a Canadian ALI", canada.SpellFrom(norway, reported), reported)
	kit.Equal(t, "a national number's report", lite.SpellFrom(national, reported).Value, "14755501420")
}
