package xmltree

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
)

func dump(n *Node) string {
	text := fmt.Sprintf("%s%q(", n.Name, n.Text())
	for a := n.attrs; a != nil; a = a.next {
		text += fmt.Sprintf("%s=%q ", a.name, a.value)
	}
	for child := range n.Children() {
		text += dump(child)
	}
	return text + ")"
}

const usual = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<!DOCTYPE a SYSTEM \"A_1.DTD\">\r\n<a v=\"1\" w=\"\">\r\n <b>one\r\ntwo</b> x <c_2 /><b k=\"v\">3</b><p:d-e xmlns:p=\"u\" p:k=\"v\">4</p:d-e></a>\n"

func TestUsualDocumentTakesThePlainPath(t *testing.T) {
	tree, ok := parsePlain([]byte(usual))
	kit.Equal(t, "plain", ok, true)
	kit.Equal(t, "text", tree.Root().Child("B").Text(), "one\ntwo")
}

func FuzzPlainAgreesWithGeneral(f *testing.F) {
	for _, seed := range []string{usual, "x<a>1<b/> <b/>2</a>junk", `<a b="1"c=">">></a>`, "<a><b></a></b>", `<!DOCTYPE "a>"<a/>`, `<?xml version="1.0"?><a:b a:c=d>&lt;<![CDATA[x]]></a:b>`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		general, err := parseGeneral(data)
		if plain, ok := parsePlain(data); ok && (err != nil || dump(plain.Root()) != dump(general.Root())) {
			t.Errorf("plain read %s; encoding/xml said %v", dump(plain.Root()), err)
		}
	})
}

func TestEntitiesAreNeitherFetchedNorExpanded(t *testing.T) {
	secret := kit.Write(t, t.TempDir(), "secret", "fetched")
	root := kit.Must(Parse([]byte(`<!DOCTYPE a [<!ENTITY f SYSTEM "file://` + secret + `"><!ENTITY x "expanded">]><a>&f;&x;&amp;&#233;</a>`))).Root()
	kit.Equal(t, "text", root.Text(), "&f;&x;&é")
}

func TestFaultsAreNamed(t *testing.T) {
	for document, cause := range map[string]string{
		"": "not XML", "<a><b>1</b>": "cut off", "<a><b>1</b": "cut off", "<a><b>1</a>": `"b" is closed by "a"`, "</a>": "never opened",
		strings.Repeat("<a>", MaxDepth+1): "nested more than", "<a>" + strings.Repeat("<b/>", MaxElements) + "</a>": "more than 10000 elements",
	} {
		_, err := Parse([]byte(document))
		kit.Fails(t, err, cause)
	}
}

func TestAnyTextSurvivesWritingAndReading(t *testing.T) {
	random, alphabet := rand.New(rand.NewPCG(1, 2)), []rune("<>&\"' ]!-?a1é☎\n\r\t/")
	for range 500 {
		text := "x"
		for range random.IntN(20) {
			text += string(alphabet[random.IntN(len(alphabet))])
		}
		text += "x"
		w := NewWriter()
		w.Leaf("a", text, "b", text)
		root := kit.Must(Parse(w.Bytes())).Root()
		kit.Equal(t, "text and attribute", [2]string{root.Text(), root.Attr("b")}, [2]string{text, text})
	}
}
