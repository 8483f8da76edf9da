package config

import (
	"slices"
	"strings"

	"github.com/goccy/go-yaml/ast"
)

// aliases has the value that each alias stands for.
type aliases map[*ast.AliasNode]ast.Node

// binder walks a document in the order of its text.
type binder struct {
	bound   aliases
	anchors map[string][]ast.Node
	early   []*ast.AliasNode
}

// bindAliases gives each alias the latest anchor of its name before it (YAML 1.2, 7.1).
func bindAliases(c *checker, root ast.Node) aliases {
	b := &binder{bound: aliases{}, anchors: map[string][]ast.Node{}}
	ast.Walk(b, root)
	// Version 1 files may have an alias above its anchor. With one anchor, that is not ambiguous.
	for _, alias := range b.early {
		if later := b.anchors[alias.Value.GetToken().Value]; len(later) == 1 {
			b.bound[alias] = later[0]
			c.warn(alias.GetToken().Position.Line, "", "an alias comes before its anchor, which other programs refuse; move the anchor up")
		}
	}
	return b.bound
}

// Visit implements ast.Visitor.
func (b *binder) Visit(node ast.Node) ast.Visitor {
	switch n := node.(type) {
	case *ast.AnchorNode:
		name := n.Name.GetToken().Value
		b.anchors[name] = append(b.anchors[name], n.Value)
	case *ast.AliasNode:
		if earlier := b.anchors[n.Value.GetToken().Value]; len(earlier) > 0 {
			b.bound[n] = earlier[len(earlier)-1]
		} else {
			b.early = append(b.early, n)
		}
	}
	return b
}

// yamlTags are those that YAML defines. The decoder needs none, and obeys none.
var yamlTags = strings.Fields("! !!str !!int !!float !!bool !!null !!map !!seq !!set !!omap !!binary !!timestamp !!merge")

// warnOfSwallowed names a value whose start YAML took for its own syntax. It
// quotes none of it, since such a value is usually a password.
func (d *decoder) warnOfSwallowed(p pair, path string) {
	values := []ast.Node{p.value}
	if sequence, ok := p.value.(*ast.SequenceNode); ok {
		values = sequence.Values
	}
	for _, value := range values {
		switch n := value.(type) {
		case *ast.TagNode:
			if !slices.Contains(yamlTags, n.Start.Value) {
				d.warn(p.line, path, "the value starts with !, so YAML takes its first word for a tag and drops it; put the value in quotes")
			}
		case *ast.AnchorNode:
			if n.Value == nil || n.Value.Type() == ast.NullType {
				d.warn(p.line, path, "the value starts with &, so YAML takes it for an anchor and drops it; put the value in quotes")
			}
		}
	}
}
