package translate_test

import (
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

func TestIdentitiesAsProxiesPassThemOn(t *testing.T) {
	const ims, number = "@ims.mnc001.mcc001.3gppnetwork.org", "MSISDN +16135550142"
	for text, want := range map[string]string{
		`"Desk" <sip:+16135550142@wsp.example;user=phone>;tag=1`:       number,
		`"Desk" <tel:+16135550142>, "Desk" <sip:desk@wsp.example>`:     number,
		`"Desk, \"<tel:+16135550177>\"" <tel:+16135550142>`:            number,
		`"O"Neil" <tel:+16135550142>`:                                  number,
		"tel:6135550177 <TEL:+16135550142>":                            number,
		"tel:+16135550142, sip:desk@wsp.example":                       number,
		"sip:6135550142@wsp.example,tel:+16135550142, tel:16135550142": number,
		"sip:+16135550142":                                                                          number,
		"sips:%2B16135550142:secret@wsp.example":                                                    number,
		"sip:+16135550142" + ims:                                                                    number,
		"<sip:001010000004217" + ims + ">, <tel:+16135550142>":                                      number,
		"sip:6135550142;user=phone":                                                                 "MSISDN 6135550142",
		"tel:9115550142;phone-context=+1":                                                           "MSISDN 9115550142",
		"sip:001010000004217" + ims:                                                                 "IMSI 001010000004217",
		"sip:001001000004217" + ims + ";user=phone":                                                 "IMSI 001001000004217",
		`"<urn:gsma:imei:00123456-555014-0;svn=42>"`:                                                "IMEI 001234565550140",
		"sip:IMSI001010000004217@wsp.example":                                                       "IMSI 001010000004217",
		"<urn:gsma:imei:00123456-555014-0>, <urn:gsma:imei:00123456-555014-2>":                      "IMEI 001234565550140",
		"<urn:gsma:imei:00123456-555014-0>, <urn:gsma:imei:00123456-555017-0>":                      "",
		"sip:001010000004217" + ims + ", sip:001010000004218" + ims + ", sip:001010000004217" + ims: "",
		"sip:001010000004217@wsp.example":                                                           "",
		"sip:192.0.2.144":                                                                           "",
		"sip:192.0.2.144:5060":                                                                      "",
		`"6135550142" <sip:anonymous@anonymous.invalid>`:                                            "",
		"urn:service:sos":                                                                           "",
		`""`:                                                                                        "",
	} {
		var id translate.Identity
		kit.Check(t, id.Read(text))
		kit.Equal(t, text, strings.TrimSpace(string(id.MSID().Type)+" "+string(id.MSID().Value)), want)
	}
}

func TestTwoNumbersAreNeverGuessedBetween(t *testing.T) {
	for _, headers := range [][]string{
		{"<sip:+16135550142@wsp.example>, <tel:+16135550177>"}, {"tel:6135550142", "sip:6135550177"}, {"tel:6135550142,tel:6135550177,tel:6135550142"},
		{"tel:6135550142", "tel:6135550177", "tel:6135550142"},
	} {
		var id translate.Identity
		var err error
		for _, header := range headers {
			err = id.Read(header)
		}
		kit.Fails(t, err, "two different numbers")
		kit.Equal(t, "what is left", id.MSID(), translate.MSID{})
	}
}

func FuzzIdentity(f *testing.F) {
	f.Add(`"a\"" <sip:001010000004217@ims.mnc001.mcc001.3gppnetwork.org>, tel:%2B1-613-555-0142;x, <urn:gsma:imei:00123456-555014-0>`)
	f.Fuzz(func(t *testing.T, text string) {
		var id translate.Identity
		_ = id.Read(text)
		if _, ok := id.MSID().Value.Digits(); !ok && id.MSID() != (translate.MSID{}) {
			t.Errorf("read %+v", id)
		}
	})
}
