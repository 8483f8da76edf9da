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
	w.tag(name, attributes)
	w.Markup(">\n")
}

// Close ends elements, innermost first.
func (w *Writer) Close(names ...string) {
	for _, name := range names {
		w.Markup("</", name, ">\n")
	}
}

// Empty adds an element without content.
func (w *Writer) Empty(name string, attributes ...string) {
	w.tag(name, attributes)
	w.Markup("/>\n")
}

// Leaf adds an element with text, unless the text is empty.
func (w *Writer) Leaf(name, text string, attributes ...string) {
	if text == "" {
		return
	}
	w.tag(name, attributes)
	w.Markup(">")
	w.escape(text)
	w.Close(name)
}

func (w *Writer) tag(name string, attributes []string) {
	w.Markup("<", name)
	for i := 0; i < len(attributes); i += 2 {
		if attributes[i+1] != "" {
			w.Markup(" ", attributes[i], `="`)
			w.escape(attributes[i+1])
			w.Markup(`"`)
		}
	}
}

func (w *Writer) escape(text string) {
	for _, c := range text {
		switch {
		case c == '<':
			w.Markup("&lt;")
		case c == '>':
			w.Markup("&gt;")
		case c == '&':
			w.Markup("&amp;")
		case c == '"':
			w.Markup("&quot;")
		case c >= ' ' && c < utf8.RuneSelf:
			w.buffer = append(w.buffer, byte(c))
		default:
			w.Markup("&#", strconv.Itoa(int(legalRune(c))), ";")
		}
	}
}
