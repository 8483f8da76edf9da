package xmltree

import "strings"

// parsePlain reads the subset of XML that nearly every message is in: ASCII
// with quoted attributes, and no prefixes, entities, comments or CDATA. It
// gives up on anything else, faults included, which leaves every decision to
// encoding/xml. FuzzPlainAgreesWithGeneral holds the two together.
func parsePlain(data []byte) (*Node, bool) {
	for _, c := range data {
		if c >= 0x7f || c == '&' || c == '[' || c == ']' || (c < ' ' && c != '\n' && c != '\r' && c != '\t') {
			return nil, false
		}
	}
	rest, ok := skipProlog(string(data))
	b := newBuilder()
	defer b.release()
	for ok && !b.done {
		end := strings.IndexByte(rest, '<')
		if end < 0 || end+1 == len(rest) {
			return nil, false
		}
		if text := rest[:end]; text != "" {
			if strings.IndexByte(text, '\r') >= 0 {
				text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
			}
			b.characters(text)
		}
		if rest[end+1] == '/' {
			rest, ok = b.plainEndTag(rest[end+2:])
		} else {
			rest, ok = b.plainStartTag(rest[end+1:])
		}
	}
	return b.stack[0].node, ok
}

func skipProlog(s string) (string, bool) {
	if after, found := strings.CutPrefix(s, `<?xml version="1.0"`); found {
		if _, s, found = strings.Cut(after, "?>"); !found {
			return "", false
		}
	}
	if after, found := strings.CutPrefix(skipSpace(s), "<!DOCTYPE"); found {
		doctype, rest, found := strings.Cut(after, ">")
		return rest, found && strings.Count(doctype, `"`)%2 == 0 && !strings.ContainsAny(doctype, "<'")
	}
	return s, true
}

func (b *builder) plainStartTag(s string) (string, bool) {
	element, s := cutName(s)
	if element == "" || b.open("", element) != nil {
		return "", false
	}
	for {
		s = skipSpace(s)
		if rest, found := strings.CutPrefix(s, ">"); found {
			return rest, true
		}
		if rest, found := strings.CutPrefix(s, "/>"); found {
			return rest, b.close("", element) == nil
		}
		name, rest := cutName(s)
		if name == "" || !strings.HasPrefix(rest, `="`) {
			return "", false
		}
		value, rest, found := strings.Cut(rest[2:], `"`)
		if !found || strings.ContainsAny(value, "<\r") {
			return "", false
		}
		b.attribute("", name, value)
		s = rest
	}
}

func (b *builder) plainEndTag(s string) (string, bool) {
	name, s := cutName(s)
	rest, found := strings.CutPrefix(s, ">")
	return rest, found && b.depth > 0 && b.close("", name) == nil
}

func cutName(s string) (name, rest string) {
	end := 0
	for ; end < len(s); end++ {
		c := s[end]
		letter := c|0x20 >= 'a' && c|0x20 <= 'z'
		digit := c >= '0' && c <= '9'
		if !letter && c != '_' && (end == 0 || !digit) {
			break
		}
	}
	return s[:end], s[end:]
}

func skipSpace(s string) string {
	for s != "" && s[0] <= ' ' {
		s = s[1:]
	}
	return s
}
