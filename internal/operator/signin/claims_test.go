package signin

import (
	"encoding/json"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
)

func TestClaimsAsProvidersWriteThem(t *testing.T) {
	var c claims
	kit.Check(t, json.Unmarshal([]byte(`{
		"groups": ["noc", "north"], "one": "noc", "none": [], "null": null, "number": 7, "mixed": ["noc", 7],
		"roles": {"south": {"1": "x"}, "noc": {}}, "realm_access": {"roles": ["noc"]}, "https://id.example/groups": ["north"],
		"email": "taker@psap.example", "name": "two\nlines"
	}`), &c))
	for claim, want := range map[string]string{
		"groups": "noc north", "one": "noc", "roles": "noc south", "realm_access.roles": "noc", "https://id.example/groups": "north",
		"none": "", "null": "", "number": "", "mixed": "", "absent": "", "absent.roles": "", "one.two": "",
	} {
		kit.Equal(t, claim, strings.Join(c.texts(claim), " "), want)
	}
	kit.Equal(t, "a name", c.name("name", "17"), "two\uFFFDlines")
	kit.Equal(t, "no name", c.name("preferred_username", "17"), "taker@psap.example")
	kit.Equal(t, "nor an address", claims{}.name("preferred_username", "17"), "17")
}
