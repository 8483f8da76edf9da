package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate/geo"
)

// Changes says in words what putting next in place of this configuration would alter. It shows no secret.
func (c *Config) Changes(next *Config) []string {
	return append(c.Settings().Changes(next.Settings()), cellChanges(c.Policy.Cells, next.Policy.Cells)...)
}

// At loads the same text as if it stood at another path, where its relative paths then start.
func (c *Config) At(path string) (*Config, error) { return Parse(path, c.text) }

// At is as a gateway's.
func (e *EdgeFile) At(path string) (*EdgeFile, error) { return parseEdge(path, e.text) }

// Changes says in words how next differs. It shows no secret.
func (s Settings) Changes(next Settings) (lines []string) {
	for _, path := range differing(s, next, Setting.same) {
		before, was := s[path]
		after, is := next[path]
		switch {
		case path == boundWSPs: // each listener's own line says it
		case !was && after.Section:
			lines = append(lines, path+" is added"+next.summary(path))
		case !is && before.Section:
			lines = append(lines, path+" is removed")
		case before.Secret || after.Secret:
			lines = append(lines, path+" changes to another secret")
		case before.List || after.List:
			lines = append(lines, path+" "+listChange(before.Values, after.Values))
		default:
			lines = append(lines, fmt.Sprintf("%s changes from %s to %s", path, before.words(), after.words()))
		}
	}
	return lines
}

// differing returns the paths that differ, in order, without those inside a section that only one side has.
func differing[T Setting | string](a, b map[string]T, same func(T, T) bool) (paths []string) {
	all := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(all)
	lone := map[string]bool{}
	inLone := func(path string) bool {
		for i := range path {
			if path[i] == '.' && lone[path[:i]] {
				return true
			}
		}
		return false
	}
	for _, path := range slices.Compact(all) {
		x, inA := a[path]
		y, inB := b[path]
		if lone[path] = inA != inB; !inLone(path) && (inA != inB || !same(x, y)) {
			paths = append(paths, path)
		}
	}
	return paths
}

func (s Setting) words() string {
	switch text := strings.Join(s.Values, ", "); {
	case text == "" || (s.Default && text == "0"):
		return "nothing"
	case s.Default:
		return text + " (the default)"
	default:
		return text
	}
}

// summary gives what a new section sets, but for its name and its secrets.
func (s Settings) summary(section string) string {
	var parts []string
	for path, setting := range s {
		if key, inside := strings.CutPrefix(path, section+"."); inside && !setting.Default && !setting.Section && !setting.Secret && key != "name" && !strings.HasSuffix(key, ".name") {
			parts = append(parts, key+" "+Some(setting.Values))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	slices.Sort(parts)
	return ", with " + strings.Join(parts, "; ")
}

func listChange(before, after []string) string {
	only := func(these, not []string) []string {
		return slices.DeleteFunc(slices.Clone(these), func(v string) bool { _, found := slices.BinarySearch(not, v); return found })
	}
	switch gained, lost := only(after, before), only(before, after); {
	case len(before) == 0 || len(after) == 0: // an empty list often means all
		return fmt.Sprintf("changes from %s to %s", Setting{Values: before}.words(), Setting{Values: after}.words())
	case len(gained) > 0 && len(lost) > 0:
		return "gains " + Some(gained) + " and loses " + Some(lost)
	case len(gained) > 0:
		return "gains " + Some(gained)
	case len(lost) > 0:
		return "loses " + Some(lost)
	}
	return "repeats its values differently"
}

func cellChanges(before, after *policy.Cells) (lines []string) {
	changed := map[string][]string{}
	note := func(how, esrd string) { changed[how] = append(changed[how], esrd) }
	for number, old := range before.All() {
		esrd := esrdText(number)
		cell, found := after.Find(esrd)
		switch {
		case !found:
			note("removed from "+old.WSP.Name, esrd)
			continue
		case !strings.EqualFold(cell.WSP.Name, old.WSP.Name):
			note("moved from "+old.WSP.Name+" to "+cell.WSP.Name, esrd)
		}
		if cell.Sector.Centre != old.Sector.Centre {
			note("at another site", fmt.Sprintf("%s (by %.1f km)", esrd, geo.Distance(old.Sector.Centre, cell.Sector.Centre)/1000))
		} else if cell.Sector != old.Sector {
			note("with another sector", esrd)
		}
		if cell.WSP, cell.Sector = old.WSP, old.Sector; cell != old {
			note("with another PSAP, area class, msid type or address", esrd)
		}
	}
	for number, cell := range after.All() {
		if _, found := before.Find(esrdText(number)); !found {
			note("added to "+cell.WSP.Name, esrdText(number))
		}
	}
	ids := maps.Collect(before.IDs())
	for id, esrd := range after.IDs() {
		if _, found := before.Find(esrdText(esrd)); found && ids[id] != esrd {
			note("with a new cell_id", esrdText(esrd))
		}
		delete(ids, id)
	}
	for _, esrd := range slices.Sorted(maps.Values(ids)) {
		if _, found := after.Find(esrdText(esrd)); found {
			note("that lost a cell_id", esrdText(esrd))
		}
	}
	for _, how := range slices.Sorted(maps.Keys(changed)) {
		lines = append(lines, fmt.Sprintf("the ESRD table has %s %s: %s", Count(len(changed[how]), "cell"), how, Some(changed[how])))
	}
	return lines
}
