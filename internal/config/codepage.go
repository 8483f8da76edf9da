package config

import (
	"bytes"
	"cmp"
	"unicode/utf8"

	"github.com/poigate/poigate/translate"
)

// warnOfCodePage is no fault, since the guess is right for a file from a Western
// Windows. It quotes nothing: the line may hold a password.
func (c *checker) warnOfCodePage(file string, data []byte) {
	if line := firstGuessedLine(data); line > 0 {
		c.warnings = append(c.warnings, Fault{File: file, Line: line, Message: "is not UTF-8, so the file is read as Windows-1252, " +
			"which garbles any other code page, such as a Cyrillic or East Asian one; save it as UTF-8"})
	}
}

// firstGuessedLine is the first that translate.DecodeText takes for Windows-1252, or 0.
func firstGuessedLine(data []byte) int {
	if utf8.Valid(data) {
		return 0
	}
	valid := 0
	for {
		c, size := utf8.DecodeRune(data[valid:])
		if c == utf8.RuneError && size == 1 {
			break
		}
		valid += size
	}
	// UTF-16 and UTF-32 read the same whichever code page they are said to be in.
	if head := data[:min(len(data), valid+1024)]; translate.DecodeText(head, "") == translate.DecodeText(head, "ibm866") {
		return 0
	}
	return 1 + cmp.Or(bytes.Count(data[:valid], []byte("\n")), bytes.Count(data[:valid], []byte("\r")))
}
