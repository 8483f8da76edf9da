package aml

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
)

const smsHeader = `A"ML=`

// ReadSMS reads a text SMS, or the hexadecimal user data of a data SMS.
func ReadSMS(text string) (Message, error) {
	text = strings.TrimSpace(translate.DecodeText([]byte(text), ""))
	if data, err := hex.DecodeString(strings.Join(strings.Fields(text), "")); err == nil {
		text = decodeData(data)
	}
	if len(text) < len(smsHeader) || !strings.EqualFold(text[:len(smsHeader)], smsHeader) {
		return Message{}, errors.New(`the message does not start with A"ML=`)
	}
	fields := map[string]string{}
	for pair := range strings.SplitSeq(text, ";") {
		key, value, _ := strings.Cut(pair, "=")
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
		if old, found := fields[key]; found && old != value {
			return Message{}, errors.New("the message has two values for " + translate.Excerpt(key))
		}
		fields[key] = value
	}
	// lt and lg mean other things in each version, so an unknown one cannot be guessed at.
	switch version := fields[`a"ml`]; version {
	case "1":
		return readVersion1(fields), nil
	case "2":
		return readVersion2(fields), nil
	default:
		return Message{}, fmt.Errorf("unknown AML version %s", translate.Excerpt(version))
	}
}

// readVersion1 ignores ml, the message's length, which handsets get wrong.
func readVersion1(fields map[string]string) Message {
	m := Message{IMEI: imeiOf(fields["ei"]), Serving: networkOf(fields["mcc"], fields["mnc"])}
	if imsi := fields["si"]; len(imsi) >= 6 {
		// North American MNCs have three digits; nearly all others have two.
		length := 5
		if imsi[0] == '3' {
			length = 6
		}
		m.Home, _ = ParseNetwork(imsi[:length])
	}
	at, _ := time.Parse("20060102150405", fields["top"])
	m.Position, m.NoFix = fix{
		latitude: fields["lt"], longitude: fields["lg"], radius: fields["rd"], confidence: fields["lc"], method: fields["pm"],
		altitude: fields["al"], time: at,
	}.position()
	return m
}

func readVersion2(fields map[string]string) Message {
	m := Message{IMEI: imeiOf(fields["ei"])}
	m.Serving, _ = ParseNetwork(fields["nc"])
	m.Home, _ = ParseNetwork(fields["hc"])
	place := strings.Split(fields["lo"], ",")
	if len(place) != 3 {
		m.NoFix = errors.New("lo is not a latitude, a longitude and an accuracy")
		return m
	}
	f := fix{latitude: place[0], longitude: place[1], radius: place[2], confidence: fields["lc"], method: fields["ls"]}
	f.altitude, f.verticalAccuracy, _ = strings.Cut(fields["lz"], ",")
	call, callErr := strconv.ParseInt(fields["et"], 10, 40)
	offset, offsetErr := strconv.ParseInt(fields["lt"], 10, 32)
	if callErr == nil && offsetErr == nil {
		f.time = time.Unix(call+offset, 0)
	}
	m.Position, m.NoFix = f.position()
	return m
}

// decodeData finds the message in user data that is 7-bit packed, plain or UCS-2,
// with or without the header that addresses it to a port (TS 23.040 9.2.3.24).
func decodeData(data []byte) string {
	candidates := []string{unpack(data), unpackHighFirst(data), translate.DecodeText(data, "")}
	if len(data) > 0 && int(data[0]) < len(data) {
		body := data[data[0]+1:]
		candidates = append(candidates, unpack(body), unpackHighFirst(body), translate.DecodeText(body, ""))
	}
	for _, text := range candidates {
		if start := strings.Index(text, smsHeader); start >= 0 {
			return strings.TrimRight(text[start:], "\x00\r") // the padding septet
		}
	}
	return ""
}

// unpack reads septets, lowest bit first (TS 23.038 6.1.2.1). Every character
// of AML has the same code in that alphabet as in ASCII.
func unpack(data []byte) string {
	var text []byte
	var bits, count uint
	for _, b := range data {
		for bits, count = bits|uint(b)<<count, count+8; count >= 7; bits, count = bits>>7, count-7 {
			text = append(text, byte(bits&0x7f))
		}
	}
	return string(text)
}

// unpackHighFirst reads septets packed the other way round, as some handsets
// do. Only one order gives the header, so nothing is guessed.
func unpackHighFirst(data []byte) string {
	var text []byte
	var bits, count uint
	for _, b := range data {
		for bits, count = bits<<8|uint(b), count+8; count >= 7; count -= 7 {
			text = append(text, byte(bits>>(count-7)&0x7f))
		}
	}
	return string(text)
}
