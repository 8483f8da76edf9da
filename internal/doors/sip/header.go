package sip

import (
	"bytes"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// compactNames are the one-letter forms (RFC 3261 7.3.3, RFC 6665 8.2.1).
var compactNames = map[string]string{"Via": "v", "From": "f", "To": "t", "Call-ID": "i", "Contact": "m", "Content-Type": "c", "Event": "o"}

type headed interface{ Headers() []sip.Header }

// lines returns the values of the headers with a name.
func lines(m headed, name string) (values []string) {
	compact := compactNames[name]
	for _, h := range m.Headers() {
		if has := h.Name(); (len(has) == len(name) && strings.EqualFold(has, name)) || (len(has) == 1 && strings.EqualFold(has, compact)) {
			values = append(values, plain(h.Value()))
		}
	}
	return values
}

// plain puts a space for each control character, which could end a line where the text is written again.
func plain(text string) string {
	var cleaned []byte
	for i := range len(text) {
		if text[i] < ' ' || text[i] == 0x7f {
			if cleaned == nil {
				cleaned = []byte(text)
			}
			cleaned[i] = ' '
		}
	}
	if cleaned == nil {
		return text
	}
	return string(cleaned)
}

// line returns the first header with a name, or "".
func line(m headed, name string) string {
	if values := lines(m, name); len(values) > 0 {
		return values[0]
	}
	return ""
}

// entries returns the items of a header that is a list, on however many lines.
func entries(m headed, name string) (items []string) {
	for _, value := range lines(m, name) {
		items = append(items, split(value, ',')...)
	}
	return items
}

// split cuts at each separator outside quotes and angle brackets. It returns at least one part.
func split(text string, separator byte) (parts []string) {
	start, quoted, bracketed := 0, false, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == '<' || c == '>':
			bracketed = c == '<'
		case c == separator && !bracketed:
			parts, start = append(parts, strings.TrimSpace(text[start:i])), i+1
		}
	}
	return append(parts, strings.TrimSpace(text[start:]))
}

// bare is a header's value without its parameters, in lower case.
func bare(value string) string { return strings.ToLower(split(value, ';')[0]) }

// parameter returns a header's parameter, without its quotes.
func parameter(value, name string) (string, bool) {
	for _, part := range split(value, ';')[1:] {
		if key, text, _ := strings.Cut(part, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(text, `" `), true
		}
	}
	return "", false
}

var quoting = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quoted(text string) string { return `"` + quoting.Replace(plain(text)) + `"` }

// warning tells a peer's operator why a request was refused (RFC 3261 20.43).
func warning(why string) sip.Header { return sip.NewHeader("Warning", "399 poigate "+quoted(why)) }

// withHeader adds a header to a SIP URI (RFC 3261 19.1.1).
func withHeader(uri []byte, name, value string) []byte {
	const hexadecimal, unreserved = "0123456789ABCDEF", "-_.!~*'()[]/?:+$"
	separator := byte('?')
	if bytes.LastIndexByte(uri, '?') > bytes.LastIndexByte(uri, '@') { // a user can have one too
		separator = '&'
	}
	uri = append(append(append(uri, separator), name...), '=')
	for _, c := range []byte(value) {
		if (c >= '0' && c <= '9') || (c|0x20 >= 'a' && c|0x20 <= 'z') || strings.IndexByte(unreserved, c) >= 0 {
			uri = append(uri, c)
		} else {
			uri = append(uri, '%', hexadecimal[c>>4], hexadecimal[c&15])
		}
	}
	return uri
}
