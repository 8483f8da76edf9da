package translate

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// DecodeText returns data as UTF-8 without a byte-order mark. What the bytes
// show outranks what they declare, since declarations are often left as a
// template had them. Other text is read in the declared encoding, or else as
// Windows-1252, which includes Latin-1.
func DecodeText(data []byte, declared string) string {
	from := wideEncoding(data)
	if from == nil {
		data = bytes.TrimPrefix(data, []byte("\uFEFF"))
		if utf8.Valid(data) {
			return string(data)
		}
		var name string
		if from, name = charset.Lookup(declared); from == nil || strings.HasPrefix(name, "utf-") {
			if text, ok := mendUTF8(data); ok {
				return text
			}
			from = charmap.Windows1252
		}
	}
	text, _ := from.NewDecoder().Bytes(data) // these decoders replace what they cannot read
	return strings.TrimPrefix(string(text), "\uFEFF")
}

// mendUTF8 reads text that is mostly UTF-8, with a few bytes pasted in from Windows-1252.
func mendUTF8(data []byte) (string, bool) {
	var text strings.Builder
	balance := 0
	for len(data) > 0 {
		c, size := utf8.DecodeRune(data)
		if c == utf8.RuneError && size == 1 {
			c, balance = charmap.Windows1252.DecodeByte(data[0]), balance-1
		} else if size > 1 {
			balance++
		}
		text.WriteRune(c)
		data = data[size:]
	}
	return text.String(), balance >= 0
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, and UTF-16 also by
// the zero half of each ASCII character.
func wideEncoding(data []byte) encoding.Encoding {
	head := data[:min(len(data), 128)]
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), zeros[1]-zeros[0] > len(head)/3:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), zeros[0]-zeros[1] > len(head)/3:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Excerpt quotes the start of a peer's text for an error message. Runs of more
// than five digits are left out, because the message may reach a log.
func Excerpt(text string) string {
	const most = 40
	var out []rune
	run := 0
	for _, c := range text {
		if len(out) >= most {
			out = append(out, '…')
			break
		}
		if run++; c < '0' || c > '9' {
			run = 0
		}
		switch {
		case run <= 5:
			out = append(out, c)
		case run == 6:
			out = append(out[:len(out)-5], '…')
		}
	}
	return strconv.Quote(string(out))
}
