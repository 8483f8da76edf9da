package xmltree

import "strings"

// What a byte can be in a plain document.
const (
	notPlain = 1 << iota
	startsName
	inName
)

var classes = func() (classes [256]uint8) {
	for c := range classes {
		switch {
		case c >= 0x7f || c == '&' || c == '[' || c == ']' || (c < ' ' && c != '\n' && c != '\r' && c != '\t'):
			classes[c] = notPlain
		case c == '_' || (c|0x20 >= 'a' && c|0x20 <= 'z'):
			classes[c] = startsName | inName
		case c >= '0' && c <= '9' || c == '-':
			classes[c] = inName
		}
	}
	return classes
}()

// parsePlain reads the subset of XML that nearly every message is in: ASCII
// with quoted attributes, and no entities, comments or CDATA. It
// gives up on anything else, faults included, which leaves every decision to
// encoding/xml. FuzzPlainAgreesWithGeneral holds the two together.
func parsePlain(data []byte) (*Tree, bool) {
	var seen uint8
	for _, c := range data {
		seen |= classes[c]
	}
	if seen&notPlain != 0 {
		return nil, false
	}
	rest, ok := skipProlog(string(data))
	b := newBuilder()
	defer b.release()
	for ok && !b.done {
		if !b.hasText() {
			rest = skipSpace(rest)
		}
		end := 0
		if !strings.HasPrefix(rest, "<") {
			end = strings.IndexByte(rest, '<')
		}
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
	return b.tree, ok
}

func skipProlog(s string) (string, bool) {
	if after, found := strings.CutPrefix(s, `<?xml version="1.0"`); found {
		if _, s, found = strings.Cut(after, "?>"); !found {
			return "", false
		}
	}
	if after, found := strings.CutPrefix(skipSpace(s), "<!DOCTYPE"); found {
		doctype, rest, found := strings.Cut(after, ">")
		return rest, found && strings.Count(doctype, `"`)%2 == 0 && !strings.Contains(doctype, "<") && !strings.Contains(doctype, "'")
	}
	return s, true
}

func (b *builder) plainStartTag(s string) (string, bool) {
	space, element, s := cutPrefixedName(s)
	if element == "" || b.open(space, element) != nil {
		return "", false
	}
	for {
		s = skipSpace(s)
		if rest, found := strings.CutPrefix(s, ">"); found {
			return rest, true
		}
		if rest, found := strings.CutPrefix(s, "/>"); found {
			return rest, b.close(space, element) == nil
		}
		prefix, name, rest := cutPrefixedName(s)
		if name == "" || !strings.HasPrefix(rest, `="`) {
			return "", false
		}
		rest = rest[2:]
		end := 0
		for end < len(rest) && rest[end] != '"' && rest[end] != '<' && rest[end] != '\r' {
			end++
		}
		if end == len(rest) || rest[end] != '"' {
			return "", false
		}
		b.attribute(prefix, name, rest[:end])
		s = rest[end+1:]
	}
}

func (b *builder) plainEndTag(s string) (string, bool) {
	if b.depth == 0 {
		return "", false
	}
	top := &b.stack[b.depth-1]
	prefix, size := top.prefix, len(top.node.Name)
	if prefix != "" {
		if len(s) <= len(prefix) || s[len(prefix)] != ':' {
			return "", false
		}
		prefix, s = s[:len(prefix)], s[len(prefix)+1:]
	}
	if len(s) <= size || s[size] != '>' {
		return "", false
	}
	return s[size+1:], b.close(prefix, s[:size]) == nil
}

func cutPrefixedName(s string) (prefix, name, rest string) {
	if name, rest = cutName(s); name != "" && strings.HasPrefix(rest, ":") {
		prefix = name
		name, rest = cutName(rest[1:])
	}
	return prefix, name, rest
}

func cutName(s string) (name, rest string) {
	if s == "" || classes[s[0]]&startsName == 0 {
		return "", s
	}
	end := 1
	for end < len(s) && classes[s[end]]&inName != 0 {
		end++
	}
	return s[:end], s[end:]
}

func skipSpace(s string) string {
	for s != "" && s[0] <= ' ' {
		s = s[1:]
	}
	return s
}
