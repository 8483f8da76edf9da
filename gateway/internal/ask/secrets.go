package ask

import (
	"bytes"
	"encoding/base64"
	"errors"
	"html"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	removed = "[removed]"
	// distinct is the length from which text is taken for a password even as part
	// of a word, or as the start of one where a text has been cut.
	distinct = 5
)

// excerpt finds what translate.Excerpt quotes, which is cut and thinned past recognising.
var excerpt = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// secrets are the passwords that a GMLC could quote.
type secrets struct {
	words []string
	// starts has the bytes that any spelling of any of them can begin with.
	starts [4]uint64
}

func secretsOf(w *policy.WSP) (s secrets) {
	for _, password := range w.Secrets {
		s.add(password)
	}
	for _, login := range w.Logins {
		s = s.with(login, w.HELD)
	}
	if w.Async != nil {
		s.add(w.Async.Login.Password)
	}
	return s
}

// with adds a login's password, and with basic the form that it has in an HTTP header.
func (s secrets) with(login translate.Login, basic bool) secrets {
	if s.add(login.Password); basic && login.Password != "" {
		s.add(base64.RawStdEncoding.EncodeToString([]byte(login.ID + ":" + login.Password)))
	}
	return s
}

func (s *secrets) add(password string) {
	if password == "" || slices.Contains(s.words, password) {
		return
	}
	s.words = append(slices.Clip(s.words), password)
	first, _ := utf8.DecodeRuneInString(password)
	for _, b := range [...]byte{string(unicode.ToLower(first))[0], string(unicode.ToUpper(first))[0], '&', '%', '\\'} {
		s.starts[b/64] |= 1 << (b % 64)
	}
}

// Scrub takes the passwords that a WSP may know out of a message from it, and
// out of what was read from that: the result, or else the fault. It returns as
// much of the message as a record keeps.
func (r *Routes) Scrub(w *policy.WSP, login translate.Login, result *mlp.Result, message []byte, fault error) ([]byte, error) {
	s := r.secrets[w].with(login, true)
	return s.scrub(result, message, fault)
}

// scrub works on the result after it has been read, so that no password, however
// short, can change a figure in it.
func (s *secrets) scrub(result *mlp.Result, message []byte, fault error) ([]byte, error) {
	if len(s.words) == 0 {
		return wire.Keep(message), fault
	}
	plain := message
	if !utf8.Valid(message) || bytes.IndexByte(message, 0) >= 0 {
		plain = []byte(translate.DecodeText(message, ""))
	}
	clean, quoted := s.remove(plain)
	if quoted {
		message, fault = clean, s.fromError(fault)
	}
	if result == nil {
		return wire.Keep(message), fault
	}
	s.fromFailure(result.Failure)
	for i := range result.Entries {
		entry := &result.Entries[i]
		if s.fromFailure(entry.Failure); quoted {
			entry.Unusable = s.fromError(entry.Unusable)
			s.fromPosition(entry.Position)
		}
	}
	return wire.Keep(message), fault
}

func (s *secrets) fromText(text *string) {
	if clean, quoted := s.remove([]byte(*text)); quoted {
		*text = string(clean)
	}
}

func (s *secrets) fromFailure(f *translate.Failure) {
	if f != nil {
		s.fromText(&f.Text)
		s.fromText(&f.Info)
	}
}

func (s *secrets) fromError(err error) error {
	if err == nil {
		return nil
	}
	text := excerpt.ReplaceAllLiteralString(err.Error(), removed)
	if s.fromText(&text); text == err.Error() {
		return err
	}
	return errors.New(text)
}

// fromPosition leaves an address alone for the sake of a password like 12: a house number matters more.
func (s *secrets) fromPosition(p *translate.Position) {
	if p == nil {
		return
	}
	long := *s
	long.words = slices.DeleteFunc(slices.Clone(s.words), func(word string) bool { return len(word) < 8 })
	texts := []*string{&p.Method, &p.ESRK, &p.Floor}
	if a := p.Address; a != nil {
		texts = append(texts, &a.Name, &a.Postcode)
		for i := range a.Lines {
			texts = append(texts, &a.Lines[i])
		}
	}
	for _, text := range texts {
		long.fromText(text)
	}
}

// remove returns a copy of text without the secrets, if it had any.
func (s *secrets) remove(text []byte) (clean []byte, quoted bool) {
	done := 0
	for at, b := range text {
		if s.starts[b/64]&(1<<(b%64)) == 0 || at < done {
			continue
		}
		longest := 0
		for _, word := range s.words {
			n := spells(text[at:], word)
			if n > longest && (len(word) >= distinct || (!inWord(text, at-1) && !inWord(text, at+n))) {
				longest = n
			}
		}
		if longest > 0 {
			clean, done = append(append(clean, text[done:at]...), removed...), at+longest
		}
	}
	if done == 0 {
		return nil, false
	}
	return append(clean, text[done:]...), true
}

func inWord(text []byte, at int) bool {
	return at >= 0 && at < len(text) && (unicode.IsLetter(rune(text[at])) || unicode.IsDigit(rune(text[at])))
}

// spells returns how many bytes at the start of text are the word, in any
// letter case and with any of its characters escaped; or 0.
func spells(text []byte, word string) (n int) {
	for i, want := range word {
		if n == len(text) && i >= distinct {
			break
		}
		size := spellsRune(text[n:], want)
		if size == 0 {
			return 0
		}
		n += size
	}
	return n
}

// spellsRune knows the escapes of XML, once or twice over, of URLs and of JSON.
func spellsRune(text []byte, want rune) int {
	if len(text) == 0 {
		return 0
	}
	const longestEscape = len("&amp;#x10FFFF;")
	switch start := text[:min(len(text), longestEscape)]; text[0] {
	case '&':
		for end := len(start); end > 1; end-- {
			if start[end-1] == ';' {
				if once := html.UnescapeString(string(start[:end])); once == string(want) || html.UnescapeString(once) == string(want) {
					return end
				}
			}
		}
	case '%':
		var escaped strings.Builder
		for _, b := range []byte(string(want)) {
			escaped.WriteString("%" + strconv.FormatInt(0x100+int64(b), 16)[1:])
		}
		if n := escaped.Len(); n <= len(text) && strings.EqualFold(string(text[:n]), escaped.String()) {
			return n
		}
	case '\\':
		if got, _, rest, err := strconv.UnquoteChar(string(start), '"'); err == nil && got == want {
			return len(start) - len(rest)
		}
	case '+':
		if want == ' ' {
			return 1
		}
	}
	if got, size := utf8.DecodeRune(text); got == want || unicode.ToLower(got) == unicode.ToLower(want) {
		return size
	}
	return 0
}
