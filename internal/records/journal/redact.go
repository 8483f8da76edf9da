package journal

import (
	"strings"

	"github.com/poigate/poigate/translate"
)

// redact returns a message as text, without what its pwd elements hold. It does
// not parse, since a malformed message, or an error page that quotes a request,
// has a password as well. Where a pwd does not end, the rest goes too.
func redact(message []byte) string {
	text := translate.DecodeText(message[:min(len(message), maxMessage)], "")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\x00", ""), separator, "")
	var out strings.Builder
	for {
		start := endOfTag(text, false)
		if start < 0 {
			break
		}
		out.WriteString(text[:start])
		if text = text[start:]; strings.HasSuffix(out.String(), "/>") {
			continue
		}
		out.WriteString("[removed]")
		end := endOfTag(text, true)
		if end < 0 {
			return out.String()
		}
		out.WriteString(text[max(strings.LastIndex(text[:end], "</"), strings.LastIndex(text[:end], "&lt;/")):end])
		text = text[end:]
	}
	if out.Len() == 0 {
		return text
	}
	return out.String() + text
}

// endOfTag returns the offset after the first opening or closing pwd tag, or -1.
func endOfTag(text string, closing bool) int {
	for at := 0; ; at++ {
		next := indexOfEither(text[at:], 'w', 'W')
		if next < 0 {
			return -1
		}
		if at += next; at < 1 || at+2 > len(text) || !strings.EqualFold(text[at-1:at+2], "pwd") {
			continue
		}
		before := text[:at-1]
		if prefixed, found := strings.CutSuffix(before, ":"); found {
			before = strings.TrimRightFunc(prefixed, func(c rune) bool { return !strings.ContainsRune("</;> ", c) })
		}
		before, slash := strings.CutSuffix(before, "/")
		if slash != closing || (!strings.HasSuffix(before, "<") && !strings.HasSuffix(before, "&lt;")) {
			continue
		}
		rest := text[at+2:]
		if end := strings.IndexAny(rest, "<>;"); end >= 0 && rest[end] != '<' {
			return at + 2 + end + 1
		}
		return at + 2
	}
}

func indexOfEither(text string, a, b byte) int {
	first := strings.IndexByte(text, a)
	if first < 0 {
		return strings.IndexByte(text, b)
	}
	if other := strings.IndexByte(text[:first], b); other >= 0 {
		return other
	}
	return first
}
