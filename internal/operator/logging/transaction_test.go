package logging

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

func logged(text bool, serviceID string) string {
	var out bytes.Buffer
	Transactions{&out, slog.LevelInfo, text}.Record(&gateway.Record{
		ID: "n-2", Kind: gateway.Invite, Emergency: "n-1", Rule: "asked", Client: "ims", WSP: "north", Elapsed: 212 * time.Millisecond,
		Computer: gateway.Computer{Addr: netip.MustParseAddr("192.0.2.1"), ServiceID: serviceID},
		Request:  translate.Request{MSID: translate.MSID{Value: "6135550142"}}, Answer: translate.Answer{Failure: &translate.Failure{Resid: 4}},
		Legs: []gateway.Leg{{WSP: "north", GMLC: "a", Outcome: gateway.Silent, Cause: "late"}},
	})
	return out.String()
}

func TestLineInBothFormats(t *testing.T) {
	kit.Has(t, logged(false, ""), `","level":"INFO","msg":"invite","id":"n-2","emergency":"n-1","client":"ims","from":"192.0.2.1","wsp":"north","number":"*0142",`+
		`"result":"4","rule":"asked","ms":212,"taken":false,"legs":"a: silent 0ms (late)"}`+"\n")
	kit.Has(t, logged(true, "a=b"), ` level=INFO msg=invite id=n-2 emergency=n-1 client=ims from=192.0.2.1 service_id="a=b" wsp=north number=*0142 `+
		`result=4 rule=asked ms=212 taken=false legs="a: silent 0ms (late)"`+"\n")
}

func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"a b", `","taken":true`, "one\ntwo", `back\slash`, "\x1b[2J\x7f", "Gatineau é\u2028", "\xff"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var line struct {
			Time      time.Time
			ServiceID string `json:"service_id"`
		}
		kit.Check(t, json.Unmarshal([]byte(logged(false, text)), &line))
		kit.Equal(t, "JSON", line.ServiceID, string([]rune(text)))
		written := logged(true, text)
		kit.Equal(t, "lines", strings.Count(written, "\n"), 1)
		if _, value, _ := strings.Cut(written, " service_id="); strings.HasPrefix(value, `"`) {
			kit.Equal(t, "quoted", kit.Must(strconv.Unquote(kit.Must(strconv.QuotedPrefix(value)))), text)
		} else {
			word, _, _ := strings.Cut(value, " ")
			kit.Equal(t, "bare", word, text)
		}
	})
}
