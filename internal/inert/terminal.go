package inert

import (
	"strings"
	"unicode"
)

// Terminal drops every control character but line ends and tabs.
func Terminal(text string) string {
	return strings.Map(func(c rune) rune {
		if c != '\n' && c != '\t' && unicode.IsControl(c) {
			return -1
		}
		return c
	}, text)
}

// Line puts a space for each run of control characters, so that the text stays in one cell of a table.
func Line(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
}
