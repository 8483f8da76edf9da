package certs_test

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
)

func TestPEMFilesAsUsersSaveThem(t *testing.T) {
	t.Parallel()
	spec := kit.Must(newAuthority(t).Issue(time.Hour, "gateway"))
	other := kit.Must(newAuthority(t).Issue(time.Hour, "other"))
	replacing := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	for name, save := range map[string]func(string) string{
		"as written":         func(text string) string { return text },
		"byte-order mark":    func(text string) string { return "\uFEFF" + text },
		"no last line break": strings.TrimSpace,
		"CRLF":               replacing("\n", "\r\n"),
		"CR":                 replacing("\n", "\r"),
		"indented":           replacing("\n", " \n    "),
		"blank lines":        replacing("\n", "\n\n"),
		"with a title":       func(text string) string { return "Bag Attributes\n    friendlyName: é\n" + text },
	} {
		for _, wide := range []bool{false, true} {
			dir := t.TempDir()
			write := func(file, text string) string {
				if wide {
					text = kit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))
				}
				return kit.Write(t, dir, file, text)
			}
			saved := certs.Spec{
				CA:   write("ca.pem", save(kit.Read(other.CA))+save(kit.Read(spec.CA))), // joined as by cat
				Cert: write("cert.pem", save(kit.Read(spec.Cert))), Key: write("key.pem", save(kit.Read(spec.Key))),
			}
			identity, err := certs.Load(saved)
			if err != nil {
				t.Errorf("%s: %v", name, err)
				continue
			}
			kit.Equal(t, name, identity.Certificate().Leaf.Subject.CommonName, "gateway")
			kit.Equal(t, name+": CAs", len(kit.Must(certs.Read(saved.CA))), 2)
		}
	}
}
