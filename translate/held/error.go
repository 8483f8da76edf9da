package held

import (
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// Code is a HELD error code.
type Code string

// The codes of RFC 5985 6.3 and RFC 6155 6.3.
const (
	RequestError       Code = "requestError"
	XMLError           Code = "xmlError"
	GeneralLISError    Code = "generalLisError"
	LocationUnknown    Code = "locationUnknown"
	UnsupportedMessage Code = "unsupportedMessage"
	Timeout            Code = "timeout"
	CannotProvideType  Code = "cannotProvideLiType"
	NotLocatable       Code = "notLocatable"
	BadIdentifier      Code = "badIdentifier"
)

// Error is a HELD error message. It travels with HTTP 200.
type Error struct {
	Code    Code
	Message string
}

// ErrorFor is the HELD form of a failure in the model.
func ErrorFor(f *translate.Failure) *Error {
	code := GeneralLISError
	switch f.Resid {
	case translate.UnknownSubscriber, translate.AbsentSubscriber, translate.PositionMethodFailure, translate.QoPNotAttainable:
		code = LocationUnknown
	case translate.Timeout:
		code = Timeout
	}
	return &Error{code, f.Error()}
}

// Failure is the error in the model.
func (e *Error) Failure() *translate.Failure {
	resid := translate.SystemFailure
	switch e.Code {
	case NotLocatable, BadIdentifier:
		resid = translate.UnknownSubscriber
	case LocationUnknown, CannotProvideType:
		resid = translate.PositionMethodFailure
	case Timeout:
		resid = translate.Timeout
	}
	return &translate.Failure{Resid: resid, Info: "HELD " + string(e.Code) + ": " + e.Message}
}

// Write writes the error message.
func (e *Error) Write() []byte {
	w := xmltree.NewWriter()
	w.Open("error", "xmlns", heldNamespace, "code", string(e.Code))
	w.Leaf("message", e.Message, "xml:lang", "en")
	if e.Code == BadIdentifier {
		w.Leaf("requiredIdentifiers", "uri", "xmlns", identityNamespace)
	}
	w.Close("error")
	return w.Bytes()
}
