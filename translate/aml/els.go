package aml

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
)

// ReadForm reads a form body with its keys in lower case and its values trimmed.
func ReadForm(body []byte) (url.Values, error) {
	// A handset's model name may hold a bare %: lose that field alone.
	raw, _ := url.ParseQuery(strings.ReplaceAll(strings.TrimSpace(translate.DecodeText(body, "")), ";", "%3B"))
	form := make(url.Values, len(raw))
	for key, values := range raw {
		key = strings.ToLower(strings.TrimSpace(key))
		for _, value := range values {
			if value = strings.TrimSpace(value); form.Has(key) && form.Get(key) != value {
				return nil, errors.New("the form has two values for " + translate.Excerpt(key))
			}
			form.Set(key, value)
		}
	}
	return form, nil
}

// ReadELS reads the form that Android's Emergency Location Service posts.
// Every field is optional.
func ReadELS(body []byte) (Message, error) {
	form, err := ReadForm(body)
	if err != nil {
		return Message{}, err
	}
	m := Message{
		IMEI:    imeiOf(form.Get("device_imei")),
		Serving: networkOf(form.Get("cell_network_mcc"), form.Get("cell_network_mnc")),
		Home:    networkOf(form.Get("cell_home_mcc"), form.Get("cell_home_mnc")),
	}
	m.SetNumber(form.Get("device_number"))
	ms, _ := strconv.ParseInt(form.Get("location_time"), 10, 64)
	m.Position, m.NoFix = fix{
		latitude: form.Get("location_latitude"), longitude: form.Get("location_longitude"),
		radius: form.Get("location_accuracy"), method: form.Get("location_source"),
		confidence: cmp.Or(form.Get("location_confidence"), form.Get("location_certainty")),
		altitude:   form.Get("location_altitude"), verticalAccuracy: form.Get("location_vertical_accuracy"),
		floor: form.Get("location_floor"), speed: form.Get("location_speed"), bearing: form.Get("location_bearing"),
		time: time.UnixMilli(ms),
	}.position()
	return m, nil
}

// SetNumber sets the sender, if text is a whole number that only one handset has.
func (m *Message) SetNumber(text string) {
	number := translate.Number(strings.TrimPrefix(text, "tel:"))
	if digits, ok := number.Key().Digits(); ok && len(digits) >= 8 && len(digits) <= 15 && !number.Shared() {
		m.Number = translate.Number(strings.Clone(digits))
	}
}

// Signed reports whether an ELS body ends in a valid hmac field: HMAC-SHA1 of
// all that comes before it.
func Signed(body, key []byte) bool {
	at := bytes.LastIndex(body, []byte("&hmac="))
	if at < 0 {
		return false
	}
	claimed, err := hex.DecodeString(strings.TrimSpace(string(body[at+len("&hmac="):])))
	mac := hmac.New(sha1.New, key)
	mac.Write(body[:at])
	return err == nil && hmac.Equal(claimed, mac.Sum(nil))
}
