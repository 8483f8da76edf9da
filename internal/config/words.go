package config

import (
	"fmt"
	"strings"
)

// maxNamed is how many things one line names before it only counts.
const maxNamed = 5

// Some names the first few of a list, and counts the rest.
func Some(names []string) string {
	if len(names) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamed], ", "), len(names)-maxNamed)
	}
	return strings.Join(names, ", ")
}

// Count gives a number with its noun.
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func esrdText(esrd uint64) string { return fmt.Sprintf("%010d", esrd) }
