// Package ticket seals a caller into the token of a location URI. The token is
// all the state there is, so it works after a restart and on every node that has the key.
package ticket

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// Ticket is the permission to locate one caller.
type Ticket struct {
	// WSPs may be asked, by their own clients. With none, the ticket only names the caller.
	WSPs []Tag
	// MSID is zero for a call with no identity, and ESRD empty for one with no known cell.
	MSID    translate.MSID
	ESRD    string
	Expires time.Time
}

// Tag stands for a WSP's name, in a length that does not give the name away.
type Tag [6]byte

// TagOf is the same for a name in any letter case.
func TagOf(wsp string) Tag {
	sum := sha256.Sum256([]byte(strings.ToLower(wsp)))
	return Tag(sum[:])
}

// Covers reports whether the ticket is for a WSP.
func (t Ticket) Covers(wsp string) bool { return slices.Contains(t.WSPs, TagOf(wsp)) }

const (
	version = 1
	// fixedPart is the identity's kind, length and digits, the ESRD and the expiry.
	fixedPart = 1 + 1 + 8 + 5 + 6
	plusSign  = 0x80
	// maxToken has room for hundreds of WSPs.
	maxToken = 4096
)

var kinds = []translate.MSIDType{"", translate.MSISDN, translate.MDN, translate.IMEI, translate.IMSI}

// Keys seal with the first key, and open with any.
type Keys []cipher.AEAD

// NewKeys derives a key from each secret.
func NewKeys(secrets ...string) (keys Keys, err error) {
	for _, secret := range secrets {
		key, err := hkdf.Key(sha256.New, []byte(secret), nil, "poigate location URI", 32)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		keys = append(keys, aead)
	}
	return keys, nil
}

// Seal returns a new token, which is safe in a URL's path and in a SIP URI's user part.
func (k Keys) Seal(t Ticket) string {
	header := []byte{version}
	return base64.RawURLEncoding.EncodeToString(k[0].Seal([]byte{version}, nil, t.pack(), header))
}

// Open returns a token's ticket, unless it has expired or is not exactly as it was sealed.
func (k Keys) Open(token string, now time.Time) (Ticket, bool) {
	if len(token) > maxToken {
		return Ticket{}, false
	}
	sealed, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || len(sealed) == 0 || sealed[0] != version || base64.RawURLEncoding.EncodeToString(sealed) != token {
		return Ticket{}, false
	}
	for _, key := range k {
		if packed, err := key.Open(nil, nil, sealed[1:], sealed[:1]); err == nil {
			t, ok := unpack(packed)
			return t, ok && now.Before(t.Expires)
		}
	}
	return Ticket{}, false
}

func (t Ticket) pack() []byte {
	packed := make([]byte, 2, fixedPart+len(t.WSPs)*len(Tag{}))
	digits, _ := t.MSID.Value.Digits()
	number, err := strconv.ParseUint(digits, 10, 64)
	if kind := slices.Index(kinds, t.MSID.Type); err == nil && kind > 0 {
		if packed[0], packed[1] = byte(kind), byte(len(digits)); t.MSID.Value[0] == '+' {
			packed[0] |= plusSign
		}
	}
	esrd, ok := policy.ParseESRD(t.ESRD)
	if esrd++; !ok {
		esrd = 0
	}
	packed = appendUint(appendUint(appendUint(packed, number, 8), esrd, 5), uint64(t.Expires.UnixMilli()), 6)
	for _, tag := range t.WSPs {
		packed = append(packed, tag[:]...)
	}
	return packed
}

func unpack(packed []byte) (t Ticket, ok bool) {
	if len(packed) < fixedPart || (len(packed)-fixedPart)%len(Tag{}) != 0 || int(packed[0]&^plusSign) >= len(kinds) {
		return t, false
	}
	if t.MSID.Type = kinds[packed[0]&^plusSign]; t.MSID.Type != "" {
		t.MSID.Value = translate.Number(fmt.Sprintf("%0*d", int(packed[1]), readUint(packed[2:10])))
		if packed[0]&plusSign != 0 {
			t.MSID.Value = "+" + t.MSID.Value
		}
	}
	if esrd := readUint(packed[10:15]); esrd > 0 {
		t.ESRD = fmt.Sprintf("%010d", esrd-1)
	}
	t.Expires = time.UnixMilli(int64(readUint(packed[15:fixedPart])))
	for tag := range slices.Chunk(packed[fixedPart:], len(Tag{})) {
		t.WSPs = append(t.WSPs, Tag(tag))
	}
	return t, true
}

func appendUint(to []byte, value uint64, size int) []byte {
	var whole [8]byte
	binary.BigEndian.PutUint64(whole[:], value)
	return append(to, whole[8-size:]...)
}

func readUint(from []byte) uint64 {
	var whole [8]byte
	copy(whole[8-len(from):], from)
	return binary.BigEndian.Uint64(whole[:])
}
