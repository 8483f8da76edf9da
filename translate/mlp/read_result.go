package mlp

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/spelling"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// maxText is how many characters of a peer's free text are kept.
const maxText = 500

// Trigger is what made a GMLC send an emergency report.
type Trigger string

// The values of eme_trigger.
const (
	Originated Trigger = "EME_ORG"
	Released   Trigger = "EME_REL"
	HandedOver Trigger = "EME_HO"
)

// Codings are the units in which one GMLC states uncertainty.
type Codings struct{ Horizontal, Altitude translate.Coding }

// Result is an answer or a report.
type Result struct {
	Entries []Entry
	// Failure is set where the whole request was refused.
	Failure *translate.Failure
	// RequestID ties an asynchronous report to its acknowledgement.
	RequestID string
	Trigger   Trigger
}

// Entry is what a result says of one handset. Exactly one of Position,
// Failure and Unusable is set.
type Entry struct {
	// MSIDs are the names of the handset.
	MSIDs      []translate.MSID
	ESRD, ESRK string
	TransID    string
	Position   *translate.Position
	Failure    *translate.Failure
	Unusable   error
}

// Result reads an answer or a report. Result codes are left as they were sent.
func (m *Message) Result(codings Codings) (*Result, error) {
	if !m.IsResult() {
		return nil, fmt.Errorf("%s is not an answer", translate.Excerpt(string(m.Service)))
	}
	result := &Result{RequestID: clip(m.body.Child("req_id").Text())}
	list := m.body
	if m.Service == EmergencyReport {
		list = m.body.Child("eme_event")
		if result.Trigger = oneOf(list.Attr("eme_trigger"), Originated, Released, HandedOver); result.Trigger == "" {
			return nil, fmt.Errorf("unknown eme_trigger %s", translate.Excerpt(list.Attr("eme_trigger")))
		}
	}
	for pos := range list.Children() {
		if pos.Is("eme_pos") || pos.Is("pos") {
			result.Entries = append(result.Entries, readEntry(pos, codings))
		}
	}
	if len(result.Entries) == 1 && result.Entries[0].Position != nil && result.Entries[0].Position.Address == nil {
		// Among several handsets there is no telling whose address this is.
		result.Entries[0].Position.Address = readAddress(m.body.Child("caller_location"))
	}
	if len(result.Entries) > 0 {
		return result, nil
	}
	failure, err := readFailure(m.body)
	if err != nil && result.RequestID == "" {
		return nil, err
	}
	if err == nil {
		failure.Refused, result.Failure = true, failure
	}
	return result, nil
}

func readEntry(pos *xmltree.Node, codings Codings) Entry {
	entry := Entry{ESRD: clip(pos.Child("esrd").Text()), ESRK: clip(pos.Child("esrk").Text()), TransID: clip(pos.Child("trans_id").Text())}
	for child := range pos.Children() {
		if child.Is("msid") && len(child.Text()) <= maxIdentifier {
			msid := readMSID(child)
			detach((*string)(&msid.Type), (*string)(&msid.Value))
			entry.MSIDs = append(entry.MSIDs, msid)
		}
	}
	if poserr := pos.Child("poserr"); poserr != nil {
		// An error beside a position puts the position in doubt, unless it says OK.
		if entry.Failure, entry.Unusable = readFailure(poserr); !errors.Is(entry.Unusable, errNoError) || pos.Child("pd") == nil {
			return entry
		}
	}
	if entry.Position, entry.Unusable = readPosition(pos.Child("pd"), codings); entry.Position != nil {
		entry.Position.ESRK, entry.Position.Method = entry.ESRK, clip(strings.ToUpper(pos.Attr("pos_method")))
		entry.Position.Address = readAddress(pos.Child("caller_location"))
	}
	return entry
}

var errNoError = errors.New("the answer says OK but has no position")

func readFailure(parent *xmltree.Node) (*translate.Failure, error) {
	result := parent.Child("result")
	if result == nil {
		return nil, errors.New("the answer has neither a position nor a result")
	}
	resid, err := strconv.Atoi(result.Attr("resid"))
	if err != nil || resid < 0 || resid > 999 {
		return nil, fmt.Errorf("resid %s is not a result code", translate.Excerpt(result.Attr("resid")))
	}
	if resid == 0 {
		return nil, errNoError
	}
	return &translate.Failure{Resid: translate.Resid(resid), Text: clip(result.Text()), Info: clip(parent.Child("add_info").Text())}, nil
}

func readPosition(pd *xmltree.Node, codings Codings) (*translate.Position, error) {
	if pd == nil {
		return nil, errors.New("the answer has no position")
	}
	if code := pd.Child("geo_info").Find("code").Text(); code != "" && !spelling.IsWGS84(code) {
		return nil, fmt.Errorf("unknown datum %s", translate.Excerpt(code))
	}
	shapes := append(pd.All("shape"), pd.Child("geo_info").All("shape")...)
	if len(shapes) != 1 {
		return nil, fmt.Errorf("the position has %d shapes, not one", len(shapes))
	}
	var p translate.Position
	var err error
	if p.Shape, err = readShape(shapes[0], codings.Horizontal); err != nil {
		return nil, err
	}
	if p.Time, err = readTime(pd.Child("time")); err != nil {
		return nil, err
	}
	if text := strings.TrimSuffix(pd.Child("lev_conf").Text(), "%"); text != "" {
		if p.Confidence, err = spelling.Number(text); err != nil || p.Confidence < 0 || p.Confidence > 100 || pd.Child("lev_conf").Contradicts() {
			return nil, fmt.Errorf("lev_conf %s is not one percentage", translate.Excerpt(text))
		}
	}
	p.Altitude = readAltitude(pd, shapes[0], codings.Altitude)
	p.SetCivic(readCivic(pd.Child("civicloc")))
	readLevel(&p, pd)
	p.Speed, p.Direction = readExtra(pd.Child("speed"), 0, 1000), readExtra(pd.Child("direction"), 0, 360)
	return &p, nil
}

// readExtra reads an optional number. One that is unreadable is left out: the
// position stands without it.
func readExtra(n *xmltree.Node, least, most float64) *float64 {
	if n == nil {
		return nil
	}
	value, err := spelling.Length(n.Text())
	if err != nil || value < least || value > most {
		return nil
	}
	return &value
}

func readAltitude(pd, shape *xmltree.Node, coding translate.Coding) *translate.Altitude {
	const lowest, highest = -12000, math.MaxInt16
	metres := readExtra(pd.Child("alt"), lowest, highest)
	if metres == nil {
		// A coordinate's third ordinate, where 0 only fills the place.
		if metres = readExtra(shape.Find("Z"), lowest, highest); metres == nil || *metres == 0 {
			return nil
		}
	}
	altitude := &translate.Altitude{Metres: *metres}
	for _, name := range []string{"alt_unc", "alt_acc"} { // renamed in 3.2
		if value := readExtra(pd.Child(name), 0, translate.MaxRadius); value != nil {
			if uncertainty, err := coding.Decode(*value); err == nil {
				altitude.Uncertainty = &uncertainty
			}
		}
	}
	return altitude
}

// clip also copies the text, so that keeping it does not keep the whole document.
func clip(text string) string {
	if len(text) > maxText {
		text = strings.ToValidUTF8(text[:maxText], "")
	}
	return strings.Clone(text)
}
