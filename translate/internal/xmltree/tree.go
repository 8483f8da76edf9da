// Package xmltree reads a small XML document, as real equipment writes it,
// into a tree, and writes one. It never fetches or expands an entity.
package xmltree

import (
	"iter"
	"strings"
	"sync"
)

// Tree is a document. It has room for a usual message's elements and attributes.
type Tree struct {
	nodes [32]Node
	attrs [16]attr
}

var trees = sync.Pool{New: func() any { return new(Tree) }}

// Root is the document's element.
func (t *Tree) Root() *Node { return &t.nodes[0] }

// Release lets another document have the tree's memory. None of its nodes may
// be used after that, but texts that were read from them stay as they are.
func (t *Tree) Release() {
	*t = Tree{}
	trees.Put(t)
}

// Node is an element. Its methods accept a nil Node, which has no content, and
// match names in any letter case and any namespace.
type Node struct {
	Name string
	text string
	// attrs starts with the element's prefix, if it has one, under the empty name.
	attrs       *attr
	first, next *Node
}

type attr struct {
	name, value string
	next        *attr
}

// Prefix is the element's namespace prefix.
func (n *Node) Prefix() string { return n.Attr("") }

// Is reports whether the element has this name.
func (n *Node) Is(name string) bool {
	return n != nil && len(n.Name) == len(name) && strings.EqualFold(n.Name, name)
}

// Text is the element's own text, without the space around it.
func (n *Node) Text() string {
	if n == nil {
		return ""
	}
	return strings.TrimSpace(n.text)
}

// Attr is an attribute's value, without the space around it.
func (n *Node) Attr(name string) string {
	if n != nil {
		for a := n.attrs; a != nil; a = a.next {
			if len(a.name) == len(name) && strings.EqualFold(a.name, name) {
				return strings.TrimSpace(a.value)
			}
		}
	}
	return ""
}

// Children yields the child elements in order.
func (n *Node) Children() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		if n == nil {
			return
		}
		for child := n.first; child != nil; child = child.next {
			if !yield(child) {
				return
			}
		}
	}
}

// All returns the children with this name.
func (n *Node) All(name string) (found []*Node) {
	for child := range n.Children() {
		if child.Is(name) {
			found = append(found, child)
		}
	}
	return found
}

// Child returns the first child with this name, or nil.
func (n *Node) Child(name string) *Node {
	for child := range n.Children() {
		if child.Is(name) {
			return child
		}
	}
	return nil
}

// Contradicts reports whether a later sibling has the same name and other text.
func (n *Node) Contradicts() bool {
	for other := n; other != nil; other = other.next {
		if other != n && other.Is(n.Name) && other.Text() != n.Text() {
			return true
		}
	}
	return false
}

// Find returns the first element, n itself or one below it, with this name.
func (n *Node) Find(name string) *Node {
	if n.Is(name) {
		return n
	}
	for child := range n.Children() {
		if found := child.Find(name); found != nil {
			return found
		}
	}
	return nil
}

// DropForeign removes every element below n that is marked as belonging to
// another vocabulary, so that a vendor's ext:radius is never read as radius.
func (n *Node) DropForeign(prefix, namespace string) {
	for link := &n.first; *link != nil; {
		child := *link
		if child.attrs != nil && child.isForeign(prefix, namespace) {
			*link = child.next
			continue
		}
		child.DropForeign(prefix, namespace)
		link = &child.next
	}
}

func (n *Node) isForeign(prefix, namespace string) bool {
	own, declared := n.Prefix(), n.Attr("xmlns")
	return (own != "" && own != prefix) || (declared != "" && declared != namespace)
}
