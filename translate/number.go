package translate

import "strings"

// Number is a caller's identity as someone wrote it: usually a telephone number.
type Number string

// Digits returns the digits of a telephone number in any usual spelling, and
// false for anything else.
func (n Number) Digits() (string, bool) {
	text := strings.TrimPrefix(string(n), "+")
	punctuated := false
	for _, c := range []byte(text) {
		switch {
		case c >= '0' && c <= '9':
		case c == ' ' || c == '-' || c == '.' || c == '(' || c == ')':
			punctuated = true
		default:
			return "", false
		}
	}
	if punctuated {
		text = strings.Map(func(c rune) rune {
			if c < '0' {
				return -1
			}
			return c
		}, text)
	}
	return text, text != ""
}

// Key is the same for every spelling of one number. North American numbers
// lose their country code, as an ALI writes them.
func (n Number) Key() Number {
	digits, ok := Number(strings.TrimPrefix(string(n), "tel:")).Digits()
	if !ok {
		return n
	}
	if len(digits) == 11 && digits[0] == '1' {
		return Number(digits[1:])
	}
	return Number(digits)
}

// Shared reports whether two callers can have this number at once: 911 and
// seven digits of a handset's serial number, a number that the 9-1-1 network
// made up (both ESRE0052), or all zeros.
func (n Number) Shared() bool { return n.Unregistered() || n.Unlocatable() || n.isZeros() }

// Unregistered reports whether n is 911-XXX-XXXX.
func (n Number) Unregistered() bool {
	key := n.Key()
	return len(key) == 10 && key[:3] == "911"
}

// Unlocatable reports whether n is NPA-911-XXXX, which the 9-1-1 network puts
// in place of a number that it cannot carry. No GMLC knows it.
func (n Number) Unlocatable() bool {
	key := n.Key()
	return len(key) == 10 && key[3:6] == "911" && key[:3] != "911" && (n[0] != '+' || n[1] == '1')
}

func (n Number) isZeros() bool { return n != "" && strings.Trim(string(n.Key()), "0") == "" }

// National drops the country code from before ten digits.
func (n Number) National(countryCode string) Number {
	digits, ok := n.Digits()
	switch {
	case ok && len(digits) == 10 && n[0] != '+':
		return Number(digits)
	case ok && len(digits) == len(countryCode)+10 && strings.HasPrefix(digits, countryCode):
		return Number(digits[len(countryCode):])
	}
	return n
}

// International puts the country code, without a plus sign, before ten
// digits. A shared number is no subscriber's, and gets none; nor does one with
// a plus sign, which has one.
func (n Number) International(countryCode string) Number {
	national := n.National(countryCode)
	if digits, ok := national.Digits(); !ok || len(digits) != 10 || national[0] == '+' || national.Shared() {
		return n
	}
	return Number(countryCode) + national
}

// Same reports whether two numbers are one, with or without the country code.
func (n Number) Same(other Number, countryCode string) bool {
	return n != "" && (n.Key() == other.Key() || n.National(countryCode) == other.National(countryCode))
}

// Masked is the number as a log may show it: its last four characters.
func (n Number) Masked() string {
	key := []rune(string(n.Key()))
	if len(key) == 0 {
		return ""
	}
	return "*" + string(key[max(0, len(key)-4):])
}

// IsTelephone reports whether the MSID is a telephone number in the clear, to
// which the rules of ESRE0052 and a WSP's rewrites apply.
func (m MSID) IsTelephone() bool {
	return !m.Encrypted && (strings.EqualFold(string(m.Type), string(MSISDN)) || strings.EqualFold(string(m.Type), string(MDN)))
}
