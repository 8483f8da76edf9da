// Package terminal keeps a peer's text from acting on an operator's terminal.
package terminal

import (
	"strings"
	"unicode"
)

// Safe drops every control character but line ends and tabs.
func Safe(text string) string {
	return strings.Map(func(c rune) rune {
		if c != '\n' && c != '\t' && unicode.IsControl(c) {
			return -1
		}
		return c
	}, text)
}
