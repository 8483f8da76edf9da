package xmltree

import (
	"regexp"
	"strings"
)

var (
	// markup is a start tag, or a section in which what looks like one is text.
	markup = regexp.MustCompile(`(?s)<!\[CDATA\[.*?(?:]]>|$)|<!--.*?(?:-->|$)|<\w[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*)*>`)
	value  = regexp.MustCompile(`"[^"]*"|'[^']*'|=\s*[^\s"']+`)
)

// quoteValues puts quotes around attribute values that have none. By itself
// encoding/xml reads such a value only up to its first dot, slash or sign.
func quoteValues(text string) string {
	return markup.ReplaceAllStringFunc(text, func(tag string) string {
		if tag[1] == '!' {
			return tag
		}
		inside := strings.TrimSuffix(tag[:len(tag)-1], "/")
		return value.ReplaceAllStringFunc(inside, func(found string) string {
			if bare, unquoted := strings.CutPrefix(found, "="); unquoted {
				return `="` + strings.TrimSpace(bare) + `"`
			}
			return found
		}) + tag[len(inside):]
	})
}
