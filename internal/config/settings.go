package config

import (
	"cmp"
	"crypto/sha256"
	"encoding"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/policy"
)

// Settings is what a configuration means, whatever its order, spelling and
// anchors. A key is a path such as wsps.north.gmlcs.a.url: an entry of a list
// goes by its name.
type Settings map[string]Setting

// Setting is one value, a list of values, or an entry or optional section that is there.
type Setting struct {
	Values []string
	// Section is set for an entry or a section, which has no value of its own.
	Section bool
	Default bool
	// Secret values are digests, and are never shown.
	Secret bool
	// Own is set for what rightly differs between the nodes of a cluster.
	Own bool
	// List is set where there can be several values.
	List bool
	// file is set for a path. beside is then the way to it from the configuration.
	file   bool
	beside string
}

// same takes two paths for the same if they would be once one file replaced the other.
func (s Setting) same(other Setting) bool {
	return slices.Equal(s.Values, other.Values) || (s.beside != "" && s.beside == other.beside)
}

// settingsOf takes a File or an EdgeFile.
func (from *source) settingsOf(file reflect.Value) Settings {
	s := Settings{}
	s.addSection(file.Elem(), "", false)
	for path, setting := range s {
		if setting.file && setting.Values[0] != "" {
			setting.beside, _ = filepath.Rel(filepath.Dir(from.checked.file), setting.Values[0])
			s[path] = setting
		}
	}
	return s
}

// ownSections decide nothing of what a client is answered.
var ownSections = strings.Fields("version state_dir log admin alarms acme tunnels ipsec cluster journal limits heartbeat listeners")

// ownKeys are, in any section, where a node listens and the way that it takes to others.
var ownKeys = strings.Fields("listen protected_link tunnel ipsec oidc tiles")

// ownPushURL ends the key by which a node names itself to a WSP's GMLCs.
const ownPushURL = ".async.url"

// Settings returns those of a gateway, but for the rows of its ESRD table.
func (c *Config) Settings() Settings {
	s := c.settingsOf(reflect.ValueOf(&c.File))
	// Each node has its own addresses, but a WSP that is bound to one must be bound on all.
	var bound []string
	for _, w := range c.Policy.Listeners {
		if w != nil {
			bound = append(bound, w.Name)
		}
	}
	slices.Sort(bound)
	s[boundWSPs] = Setting{Values: slices.Compact(bound), Default: len(bound) == 0, List: true}
	return s
}

const boundWSPs = "listeners.wsp"

// Settings returns those of an edge.
func (e *EdgeFile) Settings() Settings { return e.settingsOf(reflect.ValueOf(e)) }

func keyedFields(section reflect.Value) []reflect.StructField {
	return slices.DeleteFunc(reflect.VisibleFields(section.Type()), func(f reflect.StructField) bool { return f.Tag.Get("key") == "" })
}

// isSection reports whether a type is written as keys and values.
func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func (s Settings) addSection(section reflect.Value, path string, own bool) {
	for _, field := range keyedFields(section) {
		key := field.Tag.Get("key")
		at := strings.TrimPrefix(path+"."+key, ".")
		_, tagged := field.Tag.Lookup("own")
		isOwn := own || tagged || slices.Contains(ownSections, at) || slices.Contains(ownKeys, key) ||
			strings.HasSuffix(at, ownPushURL) ||
			field.Type == reflect.TypeFor[*TLS]() || field.Type == reflect.TypeFor[Path]()
		s.add(section.FieldByIndex(field.Index), at, isOwn, field.Tag)
	}
}

func (s Settings) add(value reflect.Value, path string, own bool, tag reflect.StructTag) {
	switch t := value.Type(); {
	case t.Kind() == reflect.Pointer:
		if !value.IsNil() {
			s[path] = Setting{Section: true, Own: own}
			s.add(value.Elem(), path, own, tag)
		}
	case isSection(t):
		s.addSection(value, path, own)
	case t.Kind() == reflect.Slice && isSection(t.Elem()):
		for i := range value.Len() {
			name := path + "." + entryName(value.Index(i), i)
			for s[name].Section { // two logins with one id, during a change of passwords
				name += "+"
			}
			s[name] = Setting{Section: true, Own: own}
			s.addSection(value.Index(i), name, own)
		}
	case t.Kind() == reflect.Map:
		for key, item := range value.Seq2() {
			s.add(item, path+"."+spell(key), own, "")
		}
	case t.Kind() == reflect.Slice:
		setting := Setting{List: true, Own: own, Default: value.Len() == 0, Secret: t.Elem() == reflect.TypeFor[Secret]()}
		for _, item := range value.Seq2() {
			setting.Values = append(setting.Values, spell(item))
		}
		slices.Sort(setting.Values)
		s[path] = setting
	default:
		fallback := reflect.New(t).Elem()
		if text, found := tag.Lookup("default"); found {
			_ = (&decoder{checker: &checker{}}).scalar(text, fallback, tag) // the decoder has proved it
		}
		text := spell(value)
		s[path] = Setting{Values: []string{text}, Default: text == spell(fallback), Own: own, Secret: t == reflect.TypeFor[Secret](), file: t == reflect.TypeFor[Path]()}
	}
}

// entryName is what tells an entry from the others in its list.
func entryName(entry reflect.Value, index int) string {
	for _, name := range [...]string{"Name", "ID", "Listen", "URL"} {
		if field := entry.FieldByName(name); field.IsValid() && !field.IsZero() {
			return spell(field)
		}
	}
	return fmt.Sprint(index + 1)
}

// spell writes a value in one way, however it was typed.
func spell(value reflect.Value) string {
	if value.IsZero() && value.Kind() != reflect.Bool && value.Kind() != reflect.Int && value.Type() != reflect.TypeFor[Duration]() {
		return ""
	}
	switch v := value.Interface().(type) {
	case Secret:
		if v.Value == "" {
			return ""
		}
		return fmt.Sprintf("%x", sha256.Sum256([]byte(v.Value)))
	case Name:
		return v.folded()
	case Moment:
		return v.UTC().Format(time.RFC3339)
	case URL:
		return v.Scheme + "://" + string(v.Address()) + cmp.Or(v.RequestURI(), "/")
	case policy.Range:
		if v.Low == v.High {
			return fmt.Sprintf("%010d", v.Low)
		}
		return fmt.Sprintf("%010d-%010d", v.Low, v.High)
	}
	if value.CanInt() && value.Type().Kind() == reflect.Int {
		return fmt.Sprint(value.Int()) // a resid's number, not its name
	}
	return fmt.Sprint(value.Interface())
}

// eachSection visits every section of one type, at any depth, with a path as in Settings.
func eachSection[T Secret | Credential | Login](value reflect.Value, path string, visit func(section *T, path string)) {
	switch value.Kind() {
	case reflect.Pointer:
		if !value.IsNil() {
			eachSection(value.Elem(), path, visit)
		}
	case reflect.Slice:
		for i := range value.Len() {
			if value.Type().Elem().Kind() == reflect.Struct {
				eachSection(value.Index(i), path+"."+entryName(value.Index(i), i), visit)
			}
		}
	case reflect.Struct:
		if section, ok := reflect.TypeAssert[*T](value.Addr()); ok {
			visit(section, path)
			return
		}
		for _, field := range keyedFields(value) {
			eachSection(value.FieldByIndex(field.Index), strings.TrimPrefix(path+"."+field.Tag.Get("key"), "."), visit)
		}
	}
}
