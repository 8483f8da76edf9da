package signin

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"unicode"
)

// claims are what a provider says of a person.
type claims map[string]json.RawMessage

// texts reads a claim in the forms that providers give groups in: a text, a
// list, or an object's keys. Dots lead into objects, as in realm_access.roles.
func (c claims) texts(name string) []string {
	var (
		text   string
		list   []string
		object claims
	)
	raw, found := c[name]
	switch outer, inner, nested := strings.Cut(name, "."); {
	case !found && nested && json.Unmarshal(c[outer], &object) == nil:
		return object.texts(inner)
	case json.Unmarshal(raw, &text) == nil && text != "":
		return []string{text}
	case json.Unmarshal(raw, &list) == nil && len(list) > 0:
		return list
	case json.Unmarshal(raw, &object) == nil:
		return slices.Sorted(maps.Keys(object))
	}
	return nil
}

// name is what to call the person, on one line.
func (c claims) name(claim, subject string) string {
	name := slices.Concat(c.texts(claim), c.texts("email"), []string{subject})[0]
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, name[:min(len(name), 255)])
}
