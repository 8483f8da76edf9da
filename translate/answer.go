package translate

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate/geo"
)

// Answer is what a request gets: exactly one of its fields is set.
type Answer struct {
	Location *Location
	Failure  *Failure
}

// Position is a caller's place as its source stated it.
type Position struct {
	Shape geo.Shape `json:"-"`
	// Confidence is the percent chance that the caller is in Shape; 0 if not stated.
	Confidence float64 `json:"confidence,omitempty"`
	// Implied marks a Confidence that is only its format's default.
	Implied bool `json:"implied,omitempty"`
	// Uniform marks a distribution that cannot be taken for normal: it cannot be scaled.
	Uniform bool `json:"uniform,omitempty"`
	// Undated marks a Time that is only when the position arrived.
	Undated  bool      `json:"undated,omitempty"`
	Time     time.Time `json:"time"`
	Method   string    `json:"method,omitempty"`
	Altitude *Altitude `json:"altitude,omitempty"`
	// Floor is a label, as on a lift's button, or else the Level in words.
	Floor string `json:"floor,omitempty"`
	Level *Level `json:"level,omitempty"`
	// Speed is in metres a second, Direction in degrees.
	Speed     *float64 `json:"speed,omitempty"`
	Direction *float64 `json:"direction,omitempty"`
	Address   *Address `json:"address,omitempty"`
	// Civic is the address of the position, without the floor.
	Civic Civic  `json:"civic,omitzero"`
	ESRK  string `json:"esrk,omitempty"`
}

// ByCell reports whether the position is that of a cell, and not a measurement of the caller.
func (p *Position) ByCell() bool {
	switch p.Method {
	case "E-CID", "ECID", "CID", "TA", "TA-NMR": // a cell, narrowed by its own radio's measurements at most
		return true
	}
	return strings.HasPrefix(p.Method, "CELL") // some write CELL-ID or CELL SECTOR
}

// Address is the caller_location extension of TS 102 164 section 7.
type Address struct {
	Name     string    `json:"name,omitempty"`
	Lines    [6]string `json:"lines"`
	Postcode string    `json:"postcode,omitempty"`
}

// Location is a position that has been checked and given its circle.
type Location struct {
	Native Position `json:"native"`
	// Circle has a radius of 0 where the source gave that, which is no size.
	Circle geo.Circle `json:"circle"`
	// Confidence is the circle's, in percent.
	Confidence int        `json:"confidence"`
	Source     Source     `json:"source"`
	Validation Validation `json:"validation,omitempty"`
	// Misdated is set if its source dated it in the future, so that its age is unknown.
	Misdated bool `json:"misdated,omitempty"`
}

// Source is where a location came from.
type Source string

// The sources of a location.
const (
	FromNetwork Source = "network"
	FromHandset Source = "handset"
	FromSector  Source = "sector"
)

// Validation is what a second source says of a location.
type Validation string

// Unchecked is a network location with no cell sector on record to check it
// against. Unvalidated is a handset fix that nothing confirms.
const (
	Unchecked     Validation = ""
	Validated     Validation = "validated"
	Unvalidated   Validation = "unvalidated"
	OutsideSector Validation = "outside_sector"
)

// Failure is an answer without a location.
type Failure struct {
	Resid Resid `json:"resid"`
	// Text is a GMLC's own slogan, for a code that has no standard one.
	Text string `json:"text,omitempty"`
	Info string `json:"info,omitempty"`
	// Refused means that the request was not processed at all: format 2 of
	// ESRE0047 section 3. Otherwise a position was sought and not found.
	Refused bool `json:"refused,omitempty"`
}

// Refusal is a failure for a request that was not processed.
func Refusal(resid Resid, info string) *Failure {
	return &Failure{Resid: resid, Info: info, Refused: true}
}

func (f *Failure) Error() string {
	text := "resid " + strconv.Itoa(int(f.Resid)) + " " + f.Slogan()
	if f.Info != "" {
		text += ": " + f.Info
	}
	return text
}

// Slogan is the text of the result element, which BID-0028 7.3.2.1 demands.
func (f *Failure) Slogan() string {
	if slogan, known := slogans[f.Resid]; known {
		return slogan
	}
	if f.Text != "" {
		return f.Text
	}
	return slogans[UnspecifiedError]
}

type plainPosition Position

type storedPosition struct {
	*plainPosition
	Shape geo.Stored `json:"shape"`
}

// MarshalJSON writes the position with its shape tagged by kind.
func (p Position) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedPosition{(*plainPosition)(&p), geo.Store(p.Shape)})
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (p *Position) UnmarshalJSON(data []byte) error {
	stored := storedPosition{plainPosition: (*plainPosition)(p)}
	err := json.Unmarshal(data, &stored)
	if err == nil {
		p.Shape, err = stored.Shape.Shape()
	}
	return err
}
