package config

// The YAML library parses; this file maps its tree onto the sections. It does
// so itself in order to report every fault at once, and to take each scalar as
// it was typed: a password 007 is not the number 7.
//
// A field's tags are key, and optionally default, oneof and required. The tag own
// marks a setting that rightly differs between the nodes of a cluster.

import (
	"cmp"
	"encoding"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml/ast"
)

// maxValues bounds what aliases can expand to.
const maxValues = 1_000_000

type decoder struct {
	*checker
	aliases aliases
	values  int
}

// decodeFile reports false if the file is not YAML at all.
func decodeFile[T File | EdgeFile | Script](c *checker, data []byte, into *T) bool {
	root, ok := parse(c, data)
	if ok {
		d := &decoder{checker: c, aliases: bindAliases(c, root)}
		d.value(root, reflect.ValueOf(into).Elem(), "", 1, "")
	}
	return ok
}

// resolve follows anchors, aliases and tags. It returns nil for no value.
func (d *decoder) resolve(node ast.Node, path string) ast.Node {
	for range maxNesting {
		switch n := node.(type) {
		case *ast.AnchorNode:
			node = n.Value
		case *ast.TagNode:
			node = n.Value
		case *ast.AliasNode:
			if node = d.aliases[n]; node == nil {
				d.add(n.GetToken().Position.Line, path, "an alias of no anchor before it; put a value that starts with * in quotes")
			}
		case *ast.NullNode:
			return nil
		default:
			return node
		}
	}
	return nil
}

func (d *decoder) value(node ast.Node, into reflect.Value, path string, line int, tag reflect.StructTag) {
	if d.values++; d.values > maxValues {
		if d.values == maxValues+1 {
			d.add(0, "", "the file expands to more than %d values", maxValues)
		}
		return
	}
	node = d.resolve(node, path)
	text, isScalar := scalarText(node)
	_, readsText := into.Addr().Interface().(encoding.TextUnmarshaler)
	switch kind := into.Kind(); {
	case kind == reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		d.value(node, into.Elem(), path, line, tag)
	case kind == reflect.Struct && (!readsText || (!isScalar && into.FieldByName("Place").IsValid())):
		d.section(node, into, path, line)
	case node == nil:
	case kind == reflect.Slice && !readsText:
		d.list(node, into, path, line, tag)
	case kind == reflect.Map:
		d.table(node, into, path, line, tag)
	case !isScalar:
		d.add(line, path, "want a single value")
	default:
		if err := d.scalar(text, into, tag); err != nil {
			d.add(line, path, "%v", err)
		}
		if secret, ok := into.Addr().Interface().(*Secret); ok {
			secret.Place = Place{path: path, line: line}
		}
	}
}

func scalarText(node ast.Node) (string, bool) {
	switch n := node.(type) {
	case nil, *ast.MappingNode, *ast.MappingValueNode, *ast.SequenceNode:
		return "", false
	case *ast.LiteralNode:
		return strings.TrimRight(n.Value.Value, "\n"), true
	case *ast.StringNode:
		return n.Value, true
	}
	return node.GetToken().Value, true
}

// list takes a single value as a list of one.
func (d *decoder) list(node ast.Node, into reflect.Value, path string, line int, tag reflect.StructTag) {
	items := []ast.Node{node}
	if sequence, ok := node.(*ast.SequenceNode); ok {
		items = slices.DeleteFunc(slices.Clone(sequence.Values), func(n ast.Node) bool { return n == nil || n.Type() == ast.NullType })
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		d.value(item, into.Index(i), fmt.Sprintf("%s[%d]", path, i), cmp.Or(item.GetToken().Position.Line, line), tag)
	}
}

type pair struct {
	key    string
	line   int
	value  ast.Node
	merged bool
}

// pairs lists a mapping's entries, with those from a merge key last.
func (d *decoder) pairs(node ast.Node, path string, line, depth int) (own []pair) {
	var entries []*ast.MappingValueNode
	switch n := node.(type) {
	case nil:
	case *ast.MappingNode:
		entries = n.Values
	case *ast.MappingValueNode:
		entries = []*ast.MappingValueNode{n}
	default:
		d.add(line, path, "want keys and values, as in {key: value}")
	}
	var merged []pair
	for _, entry := range entries {
		if d.values++; !entry.Key.IsMergeKey() {
			key, _ := scalarText(entry.Key)
			own = append(own, pair{strings.TrimSpace(key), entry.Key.GetToken().Position.Line, entry.Value, depth > 0})
			continue
		}
		sources := []ast.Node{entry.Value}
		if sequence, ok := entry.Value.(*ast.SequenceNode); ok {
			sources = sequence.Values
		}
		for _, source := range sources {
			if depth < 8 && d.values < maxValues {
				merged = append(merged, d.pairs(d.resolve(source, path), path, line, depth+1)...)
			}
		}
	}
	return append(own, merged...)
}

func (d *decoder) table(node ast.Node, into reflect.Value, path string, line int, tag reflect.StructTag) {
	into.Set(reflect.MakeMap(into.Type()))
	for _, p := range d.pairs(node, path, line, 0) {
		key, value := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		if err := d.scalar(p.key, key, tag); err != nil {
			d.add(p.line, path, "%v", err)
		} else if into.MapIndex(key).IsValid() {
			d.add(p.line, path, "%s is given twice", p.key)
		}
		d.value(p.value, value, path+"."+p.key, p.line, "")
		into.SetMapIndex(key, value)
	}
}

func (d *decoder) section(node ast.Node, into reflect.Value, path string, line int) {
	place := Place{path, line, map[string]int{}}
	fields := keyedFields(into)
	keys := make([]string, len(fields))
	for i, field := range fields {
		keys[i] = field.Tag.Get("key")
	}
	before := len(d.faults)
	pairs := d.pairs(node, path, line, 0)
	readable := len(d.faults) == before
	for _, p := range pairs {
		key := strings.ToLower(p.key)
		d.warnOfSwallowed(p, place.pathOf(key))
		switch i := slices.Index(keys, key); {
		case i < 0:
			d.add(p.line, place.pathOf(p.key), "unknown key; %s", hint(key, keys))
		case place.has(key) && !p.merged:
			d.add(p.line, place.pathOf(key), "given twice, first on line %d", place.keys[key])
		case !place.has(key) && d.resolve(p.value, place.pathOf(key)) != nil:
			place.keys[key] = p.line
			d.value(p.value, into.FieldByIndex(fields[i].Index), place.pathOf(key), p.line, fields[i].Tag)
		}
	}
	for i, field := range fields {
		value := into.FieldByIndex(field.Index)
		_, required := field.Tag.Lookup("required")
		fallback, hasDefault := field.Tag.Lookup("default")
		switch empty := value.Kind() == reflect.Slice && value.Len() == 0 || value.Kind() == reflect.String && value.Len() == 0; {
		case required && readable && (!place.has(keys[i]) || empty):
			d.fault(place, keys[i], "is required")
		case place.has(keys[i]):
		case hasDefault:
			if err := d.scalar(fallback, value, field.Tag); err != nil {
				panic(err) // a mistaken tag, which any test of the section finds
			}
		case value.Kind() == reflect.Struct && !required && value.FieldByName("Place").IsValid():
			d.section(nil, value, place.pathOf(keys[i]), line) // for its defaults
		}
	}
	into.FieldByName("Place").Set(reflect.ValueOf(place))
}

func (d *decoder) scalar(text string, into reflect.Value, tag reflect.StructTag) error {
	trimmed := strings.TrimSpace(text)
	if choices := tag.Get("oneof"); choices != "" {
		return choose(trimmed, strings.Fields(choices), into)
	}
	switch target := into.Addr().Interface().(type) {
	case *Secret:
		return target.UnmarshalText([]byte(text))
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(trimmed))
	case *Path:
		if *target = Path(trimmed); trimmed != "" && !filepath.IsAbs(trimmed) {
			*target = Path(filepath.Join(filepath.Dir(d.file), trimmed))
		}
		return nil
	}
	switch into.Kind() {
	case reflect.Bool:
		word := strings.ToLower(trimmed)
		into.SetBool(word == "true" || word == "yes" || word == "on")
		if !into.Bool() && word != "false" && word != "no" && word != "off" {
			return fmt.Errorf("%q is neither true nor false", text)
		}
	case reflect.Int:
		number, err := strconv.ParseInt(strings.ReplaceAll(trimmed, "_", ""), 10, 32)
		if err != nil || number < 0 {
			return fmt.Errorf("%q is not a whole number", text)
		}
		into.SetInt(number)
	default:
		into.SetString(trimmed)
	}
	return nil
}

func choose(text string, choices []string, into reflect.Value) error {
	plain := strings.NewReplacer("-", "", "_", "", ".", "", " ", "", "meters", "metres")
	for _, choice := range choices {
		if plain.Replace(strings.ToLower(text)) == plain.Replace(strings.ToLower(choice)) {
			into.SetString(choice)
			return nil
		}
	}
	return fmt.Errorf("unknown value %q; %s", text, hint(text, choices))
}
