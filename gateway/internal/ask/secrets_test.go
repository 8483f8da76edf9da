package ask

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

func scrubbed(password, message string) string {
	s := secrets{}.with(translate.Login{ID: "gw", Password: password}, true)
	clean, _ := s.scrub(nil, []byte(message), nil)
	return string(clean)
}

func TestPasswordIsFoundHoweverItIsSpelt(t *testing.T) {
	const password = `é<a&b> "9"`
	for _, spelling := range []string{
		password, strings.ToUpper(password), `é&lt;a&amp;b&gt; &quot;9&quot;`, `&#233;&#x3C;a&#38;b> "9"`, `&eacute;&amp;lt;a&amp;amp;b&amp;gt; "9"`,
		`%C3%A9%3ca%26b%3E+%229%22`, `\u00e9\u003ca&b> \"9\"`, "Z3c6w6k8YSZiPiAiOSI",
	} {
		kit.Equal(t, spelling, scrubbed(password, "bad ("+spelling+") twice "+spelling+"."), "bad ([removed]) twice [removed].")
	}
	const sentence = "<a>bad login " + password + "</a>"
	kit.Equal(t, "UTF-16", scrubbed(password, kit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sentence))), "<a>bad login [removed]</a>")
	kit.Equal(t, "Latin-1", scrubbed(password, kit.Must(charmap.ISO8859_1.NewEncoder().String(sentence))), "<a>bad login [removed]</a>")
	kit.Equal(t, "cut", scrubbed("a-long-secret", "bad login a-long-sec"), "bad login [removed]")
	kit.Equal(t, "short", scrubbed("in", "login: in"), "login: [removed]")
	kit.Equal(t, "not quoted", scrubbed("a-long-secret", "a-long-way &amp; 100% \\"), "a-long-way &amp; 100% \\")
}
