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
