package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"

	"github.com/poigate/poigate/translate"
)

// Limits on a document, well above any real message.
const (
	MaxDepth    = 32
	MaxElements = 10000
)

var (
	errCutOff        = errors.New("the document is cut off")
	declaredEncoding = regexp.MustCompile(`^[^>]*encoding\s*=\s*["']?([\w.:-]+)`)
)

// Parse reads the first element of data, whatever surrounds it.
func Parse(data []byte) (*Tree, error) {
	if tree, ok := parsePlain(data); ok {
		return tree, nil
	}
	return parseGeneral(data)
}

func parseGeneral(data []byte) (*Tree, error) {
	declared := ""
	if match := declaredEncoding.FindSubmatch(data[:min(len(data), 256)]); match != nil {
		declared = string(match[1])
	}
	if start, end := bytes.IndexByte(data, '<'), bytes.LastIndexByte(data, '>'); start >= 0 && end > start && data[start+1] != 0 && data[end-1] != 0 {
		data = data[start : end+1] // stray bytes must not decide the encoding
	}
	text := strings.Map(legalRune, translate.DecodeText(data, declared))
	start := strings.IndexByte(text, '<')
	if start < 0 {
		return nil, errors.New("the body is not XML")
	}
	tree, err := decode(text[start:])
	if err != nil {
		if quoted := quoteValues(text[start:]); quoted != text[start:] {
			return decode(quoted)
		}
	}
	return tree, err
}

func decode(text string) (*Tree, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	// Lenience admits resid=4 and a bare ampersand. RawToken, unlike Token,
	// invents no end tags, so a cut-off document cannot look whole.
	decoder.Strict = false
	b := newBuilder()
	defer b.release()
	for !b.done {
		token, err := decoder.RawToken()
		if err != nil {
			return nil, syntaxError(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			err = b.open(token.Name.Space, token.Name.Local)
			for _, a := range token.Attr {
				b.attribute(a.Name.Space, a.Name.Local, a.Value)
			}
		case xml.EndElement:
			err = b.close(token.Name.Space, token.Name.Local)
		case xml.CharData:
			b.characters(string(token))
		}
		if err != nil {
			return nil, err
		}
	}
	return b.tree, nil
}

func syntaxError(err error) error {
	syntax, ok := errors.AsType[*xml.SyntaxError](err)
	switch {
	case errors.Is(err, io.EOF), ok && strings.Contains(syntax.Msg, "EOF"):
		return errCutOff
	case ok:
		return fmt.Errorf("malformed XML on line %d: %s", syntax.Line, translate.Excerpt(syntax.Msg))
	}
	return fmt.Errorf("malformed XML: %s", translate.Excerpt(err.Error()))
}

// legalRune replaces the characters that XML 1.0 forbids.
func legalRune(c rune) rune {
	if (c < ' ' && c != '\t' && c != '\n' && c != '\r') || c == 0xFFFE || c == 0xFFFF {
		return '\uFFFD'
	}
	return c
}

// builder grows a tree from tags and text, within the limits.
type builder struct {
	tree     *Tree
	stack    [MaxDepth]level
	depth    int
	elements int
	done     bool
	// These are unused: at first the tree's own, then a block at a time.
	nodes []Node
	attrs []attr
	// nextAttr is where the open tag's next attribute is linked in.
	nextAttr **attr
}

// A builder is too large for a new goroutine's stack.
var builders = sync.Pool{New: func() any { return &builder{} }}

const block = 8

func newBuilder() *builder {
	b := builders.Get().(*builder)
	b.tree = trees.Get().(*Tree)
	b.nodes, b.attrs = b.tree.nodes[:], b.tree.attrs[:]
	return b
}

func (b *builder) release() {
	for i := 0; i < MaxDepth && b.stack[i].node != nil; i++ {
		b.stack[i] = level{}
	}
	b.tree, b.depth, b.elements, b.done, b.nodes, b.attrs, b.nextAttr = nil, 0, 0, false, nil, nil, nil
	builders.Put(b)
}

type level struct {
	node, lastChild *Node
	prefix          string
	more            *strings.Builder // for text that comes in several pieces
}

func (b *builder) open(prefix, name string) error {
	if b.depth == MaxDepth {
		return fmt.Errorf("elements are nested more than %d deep", MaxDepth)
	}
	if b.elements++; b.elements > MaxElements {
		return fmt.Errorf("the document has more than %d elements", MaxElements)
	}
	if len(b.nodes) == 0 {
		b.nodes = make([]Node, block)
	}
	node := &b.nodes[0]
	node.Name, b.nodes = name, b.nodes[1:]
	if b.depth > 0 {
		parent := &b.stack[b.depth-1]
		if parent.lastChild == nil {
			parent.node.first = node
		} else {
			parent.lastChild.next = node
		}
		parent.lastChild = node
	}
	b.stack[b.depth] = level{node: node, prefix: prefix}
	b.depth++
	if b.nextAttr = &node.attrs; prefix != "" {
		b.attribute("", "", prefix)
	}
	return nil
}

// attribute keeps unprefixed attributes. A prefixed one is kept only if it
// shares its element's prefix: any other is a vendor's.
func (b *builder) attribute(prefix, name, value string) {
	if prefix != "" && prefix != b.stack[b.depth-1].prefix {
		return
	}
	if len(b.attrs) == 0 {
		b.attrs = make([]attr, block)
	}
	a := &b.attrs[0]
	a.name, a.value, b.attrs = name, value, b.attrs[1:]
	*b.nextAttr, b.nextAttr = a, &a.next
}

// hasText reports whether the open element has any yet. Until then, white space means nothing.
func (b *builder) hasText() bool { return b.depth > 0 && b.stack[b.depth-1].node.text != "" }

func (b *builder) characters(text string) {
	if !b.hasText() {
		text = skipSpace(text)
	}
	if b.depth == 0 {
		return
	}
	switch top := &b.stack[b.depth-1]; {
	case top.more != nil:
		top.more.WriteString(text)
	case top.node.text == "":
		top.node.text = text
	default:
		top.more = &strings.Builder{}
		top.more.WriteString(top.node.text)
		top.more.WriteString(text)
	}
}

func (b *builder) close(prefix, name string) error {
	if b.depth == 0 {
		return fmt.Errorf("malformed XML: %s is closed but was never opened", translate.Excerpt(name))
	}
	top := &b.stack[b.depth-1]
	if top.prefix != prefix || top.node.Name != name {
		return fmt.Errorf("malformed XML: %s is closed by %s", translate.Excerpt(top.node.Name), translate.Excerpt(name))
	}
	if top.more != nil {
		top.node.text = top.more.String()
	}
	b.depth--
	b.done = b.depth == 0
	return nil
}
