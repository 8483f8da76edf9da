package mlp

import (
	"encoding/xml"
	"fmt"
	"regexp"

	"github.com/poigate/poigate/translate"
)

// strictAnswer is decoded by encoding/xml alone, with none of this package's
// lenience, because an ALI has none.
type strictAnswer struct {
	XMLName xml.Name      `xml:"svc_result"`
	Result  *strictResult `xml:"eme_lia>result"`
	Pos     []struct {
		MSID struct {
			Type  string `xml:"type,attr"`
			Value string `xml:",chardata"`
		} `xml:"msid"`
		Result *strictResult `xml:"poserr>result"`
		Time   struct {
			Offset string `xml:"utc_off,attr"`
			Value  string `xml:",chardata"`
		} `xml:"pd>time"`
		Circle *struct {
			X      string `xml:"coord>X"`
			Y      string `xml:"coord>Y"`
			Radius string `xml:"radius"`
		} `xml:"pd>shape>CircularArea"`
		Confidence string `xml:"pd>lev_conf"`
		ESRD       string `xml:"esrd"`
	} `xml:"eme_lia>eme_pos"`
}

type strictResult struct {
	Resid string `xml:"resid,attr"`
	Text  string `xml:",chardata"`
}

var (
	declaration   = regexp.MustCompile(`^<\?xml[^>]*>`) // its encoding no longer holds once decoded
	strictX       = regexp.MustCompile(`^\d\d [0-5]\d [0-5]\d(\.\d+)?[NS]$`)
	strictY       = regexp.MustCompile(`^[01]?\d\d [0-5]\d [0-5]\d(\.\d+)?[EW]$`)
	strictTime    = regexp.MustCompile(`^\d{14}$`)
	strictUTC     = regexp.MustCompile(`^\+?0000$`)
	strictRadius  = regexp.MustCompile(`^\d{1,6}$`)
	strictPercent = regexp.MustCompile(`^(\d\d?|100)$`)
	strictResid   = regexp.MustCompile(`^\d{1,3}$`)
)

// Verify lists the ways in which an answer to r would fail the validations of
// the ALI in BID-0028 7.3.
func Verify(r *translate.Request, answer []byte) (faults []string) {
	require := func(ok bool, fault string) {
		if !ok {
			faults = append(faults, fault)
		}
	}
	var doc strictAnswer
	if err := xml.Unmarshal(declaration.ReplaceAll([]byte(translate.DecodeText(answer, "")), nil), &doc); err != nil {
		return []string{"not a well-formed svc_result: " + err.Error()}
	}
	result := doc.Result
	if len(doc.Pos) == 1 {
		result = doc.Pos[0].Result
	}
	if result != nil {
		require(strictResid.MatchString(result.Resid), "result has no resid of 1 to 3 digits")
		require(result.Text != "", "result has no text")
		return faults
	}
	if len(doc.Pos) != 1 {
		return []string{fmt.Sprintf("eme_lia has %d eme_pos elements, not one", len(doc.Pos))}
	}
	pos := doc.Pos[0]
	require(pos.MSID.Value == string(r.MSID.Value), fmt.Sprintf("msid is %q, not %q as asked", pos.MSID.Value, r.MSID.Value))
	require(pos.MSID.Type == string(r.MSID.Type), fmt.Sprintf("msid type is %q, not %q as asked", pos.MSID.Type, r.MSID.Type))
	require(pos.ESRD == r.ESRD, fmt.Sprintf("esrd is %q, not %q as asked", pos.ESRD, r.ESRD))
	require(strictTime.MatchString(pos.Time.Value), "time is not YYYYMMDDhhmmss")
	require(strictUTC.MatchString(pos.Time.Offset), `utc_off is not "0000"`)
	require(strictPercent.MatchString(pos.Confidence), "lev_conf is not a whole percentage")
	require(pos.Circle != nil, "the shape is not a CircularArea")
	if pos.Circle != nil {
		require(strictX.MatchString(pos.Circle.X), fmt.Sprintf("X is %q, not DD MM SS.sssH", pos.Circle.X))
		require(strictY.MatchString(pos.Circle.Y), fmt.Sprintf("Y is %q, not DDD MM SS.sssH", pos.Circle.Y))
		require(strictRadius.MatchString(pos.Circle.Radius), fmt.Sprintf("radius is %q, not whole metres", pos.Circle.Radius))
	}
	return faults
}
