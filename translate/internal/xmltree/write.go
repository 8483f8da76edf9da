package xmltree

import (
	"strconv"
	"unicode/utf8"
)

// Writer builds a document in ASCII, which every peer reads alike whatever
// encoding it assumes. Text and attribute values are always escaped.
type Writer struct{ buffer []byte }

// NewWriter starts a document.
func NewWriter() *Writer {
	return &Writer{append(make([]byte, 0, 768), "<?xml version=\"1.0\"?>\n"...)}
}

// Bytes returns the document.
func (w *Writer) Bytes() []byte { return w.buffer }

// Markup adds the program's own markup, unescaped.
func (w *Writer) Markup(pieces ...string) {
	for _, piece := range pieces {
		w.buffer = append(w.buffer, piece...)
	}
}

// Open starts an element. Attributes come as names and values; one with an
// empty value is left out.
func (w *Writer) Open(name string, attributes ...string) {
	w.buffer = append(appendTag(w.buffer, name, attributes), ">\n"...)
}

// Close ends elements, innermost first.
func (w *Writer) Close(names ...string) {
	for _, name := range names {
		w.buffer = appendEndTag(w.buffer, name)
	}
}

// Empty adds an element without content.
func (w *Writer) Empty(name string, attributes ...string) {
	w.buffer = append(appendTag(w.buffer, name, attributes), "/>\n"...)
}

// Leaf adds an element with text, unless the text is empty.
func (w *Writer) Leaf(name, text string, attributes ...string) {
	if text != "" {
		w.buffer = appendEndTag(appendEscaped(append(appendTag(w.buffer, name, attributes), '>'), text), name)
	}
}

func appendTag(b []byte, name string, attributes []string) []byte {
	b = append(append(b, '<'), name...)
	for i := 0; i < len(attributes); i += 2 {
		if attributes[i+1] != "" {
			b = append(append(append(b, ' '), attributes[i]...), `="`...)
			b = append(appendEscaped(b, attributes[i+1]), '"')
		}
	}
	return b
}

func appendEndTag(b []byte, name string) []byte {
	return append(append(append(b, "</"...), name...), ">\n"...)
}

func appendEscaped(b []byte, text string) []byte {
	for _, c := range text {
		switch {
		case c == '<':
			b = append(b, "&lt;"...)
		case c == '>':
			b = append(b, "&gt;"...)
		case c == '&':
			b = append(b, "&amp;"...)
		case c == '"':
			b = append(b, "&quot;"...)
		case c >= ' ' && c < utf8.RuneSelf:
			b = append(b, byte(c))
		default:
			b = append(strconv.AppendInt(append(b, "&#"...), int64(legalRune(c)), 10), ';')
		}
	}
	return b
}
