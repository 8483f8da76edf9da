package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Fault is one thing wrong with a configuration.
type Fault struct {
	File    string
	Line    int
	Key     string
	Message string
}

func (f Fault) String() string {
	place := f.File
	if f.Line > 0 {
		place += fmt.Sprintf(": line %d", f.Line)
	}
	if f.Key != "" {
		place += ": " + f.Key
	}
	return place + ": " + f.Message
}

// Faults is the error for a configuration: everything wrong with it, in order.
type Faults []Fault

func (f Faults) Error() string {
	lines := make([]string, len(f))
	for i, fault := range f {
		lines[i] = fault.String()
	}
	return strings.Join(lines, "\n")
}

// Place is where a section stands in the file. The decoder fills it in.
type Place struct {
	path string
	line int
	keys map[string]int
}

// has reports whether the section sets a key.
func (p Place) has(key string) bool { return p.keys[key] > 0 }

func (p Place) pathOf(key string) string { return strings.Trim(p.path+"."+key, ".") }

func (p Place) lineOf(key string) int { return cmp.Or(p.keys[key], p.line) }

// checker gathers faults, so that one run names them all.
type checker struct {
	file   string
	faults Faults
	// warnings are about what loads, but is surely not what was meant.
	warnings Faults
}

func (c *checker) warn(line int, key, format string, args ...any) {
	if !slices.ContainsFunc(c.warnings, func(f Fault) bool { return f.Key == key && f.Line == line && key != "" }) {
		c.warnings = append(c.warnings, Fault{c.file, line, key, fmt.Sprintf(format, args...)})
	}
}

func (c *checker) add(line int, key, format string, args ...any) {
	// A value that could not be read is empty afterwards, which is no second fault.
	if !slices.ContainsFunc(c.faults, func(f Fault) bool { return f.Key == key && f.Line == line && key != "" }) {
		c.faults = append(c.faults, Fault{c.file, line, key, fmt.Sprintf(format, args...)})
	}
}

func (c *checker) fault(at Place, key, format string, args ...any) {
	c.add(at.lineOf(key), at.pathOf(key), format, args...)
}

func (c *checker) require(ok bool, at Place, key, format string, args ...any) bool {
	if !ok {
		c.fault(at, key, format, args...)
	}
	return ok
}

func (c *checker) err() error {
	if len(c.faults) == 0 {
		return nil
	}
	slices.SortStableFunc(c.faults, func(a, b Fault) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	return c.faults
}

// nearest returns the choice that a word is a misspelling of, or "".
func nearest(got string, choices []string) string {
	best, least := "", 1+min(2, len(got)/3)
	for _, choice := range choices {
		if d := editDistance(strings.ToLower(got), strings.ToLower(choice)); d < least {
			best, least = choice, d
		}
	}
	return best
}

// hint suggests the choice nearest to a misspelling, or lists the choices.
func hint(got string, choices []string) string {
	switch best := nearest(got, choices); {
	case best != "":
		return "did you mean " + best + "?"
	case len(choices) == 0:
		return "none is defined"
	}
	return "the choices are " + strings.Join(choices[:min(len(choices), 30)], ", ")
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
