package ticket_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/doors/ticket"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

var (
	now   = time.UnixMilli(1_800_000_000_000)
	keys  = kit.Must(ticket.NewKeys("a-secret-of-some-length"))
	usual = ticket.Ticket{
		WSPs: []ticket.Tag{ticket.TagOf("north")}, MSID: translate.MSID{Type: translate.MSISDN, Value: "+16135550142"}, ESRD: "6135110001", Expires: now.Add(time.Hour),
	}
)

func opens(k ticket.Keys, token string, at time.Time) bool {
	_, ok := k.Open(token, at)
	return ok
}

func TestEveryCallerComesBackFromATokenOfOneLength(t *testing.T) {
	for _, msid := range []translate.MSID{
		{}, usual.MSID, {Type: translate.MDN, Value: "0015550"}, {Type: translate.IMEI, Value: "9901542032375199"}, {Type: translate.IMSI, Value: "001010123456789"},
	} {
		for _, esrd := range []string{"", "0000000000", "9999999999"} {
			want := usual
			want.MSID, want.ESRD = msid, esrd
			token := keys.Seal(want)
			if got, ok := keys.Open(token, now); !ok || !reflect.DeepEqual(got, want) || !got.Covers("North") || got.Covers("south") {
				t.Errorf("got %v; want %v", got, want)
			}
			kit.Equal(t, "length", len(token), 75)
			kit.Lacks(t, token, keys.Seal(want)[4:20])
		}
	}
}

// Live calls hold tokens across an upgrade.
func TestTokenOfVersion1Opens(t *testing.T) {
	if got, ok := keys.Open("AdJKN0Z5TX1ZQQDljIo8RKfapOK3bZTLLVx7HhQ6hV-y5E34o4AYPMkPNu1h56LzBXg6Jn1pNf0", now); !ok || !reflect.DeepEqual(got, usual) {
		t.Errorf("got %v; a new one is %s", got, keys.Seal(usual))
	}
}

func TestNoAlteredOrExpiredTokenOpens(t *testing.T) {
	token := keys.Seal(usual)
	for i := range len(token) {
		kit.Equal(t, "cut short", opens(keys, token[:i], now), false)
		for _, c := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_=\n" {
			for _, altered := range []string{token[:i] + string(c) + token[i+1:], token[:i] + string(c) + token[i:]} {
				kit.Equal(t, altered, opens(keys, altered, now), altered == token)
			}
		}
	}
	kit.Equal(t, "around its expiry", fmt.Sprint(opens(keys, token, usual.Expires.Add(-time.Millisecond)), opens(keys, token, usual.Expires)), "true false")
}

func TestSecretIsKeptAndADamagedOneIsLeftAlone(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	first := kit.Must(ticket.KeepSecret(dir, ticket.NewSecret()))
	kit.Equal(t, "the second time", kit.Must(ticket.KeepSecret(dir, ticket.NewSecret())), first)
	kit.Equal(t, "mode", kit.Must(os.Stat(filepath.Join(dir, ticket.SecretFile))).Mode().Perm(), 0o600)
	path := kit.Write(t, dir, ticket.SecretFile, "")
	_, err := ticket.KeepSecret(dir, first)
	kit.Fails(t, err, path)
}
