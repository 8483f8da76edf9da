package journal

import (
	"bytes"
	"cmp"
	"hash/fnv"
	"math"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
)

const (
	maxMessage = 32 << 10
	separator  = "\x1e"
)

// Figures is the anonymous part of an entry.
type Figures struct {
	ID                    int64
	Start                 time.Time
	Elapsed               time.Duration
	Kind                  gateway.Kind
	Client, WSP           string
	ESRD, PSAP, AreaClass string
	LocType               translate.LocType
	Via                   gateway.Via
	// Emergency is the same in one call's entries, and Rule is the one that gave
	// the answer. Version 1 recorded neither.
	Emergency string
	Rule      gateway.Rule
	// Twin is equal for requests about one number, and tells nothing of which:
	// 150,000 North American numbers share each value.
	Twin uint16
	// Resid is 0 for a location.
	Resid      translate.Resid
	Radius     int
	Source     translate.Source
	Validation translate.Validation
	Taken      bool
}

// Located reports whether the answer was a location. Its Radius is 0 if it had no size.
func (f Figures) Located() bool { return f.Source != "" }

// Numberless reports whether the request is likely to have named no caller.
func (f Figures) Numberless() bool { return f.Twin == twinOf("") }

func twinOf(number translate.Number) uint16 {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(number))
	return uint16(hash.Sum32() ^ hash.Sum32()>>16)
}

// Entry is a transaction as the journal has it. It travels whole as JSON.
type Entry struct {
	Figures
	// Node is for whoever gathers several journals' entries, to say whose each is.
	Node string
	// Number is empty and Story nil once they have been erased.
	Number translate.Number
	Story  *Story
}

// Story is the private part of an entry.
type Story struct {
	Transaction string              `json:"transaction"`
	Origin      string              `json:"origin,omitempty"`
	Computer    gateway.Computer    `json:"computer"`
	Why         string              `json:"why"`
	Location    *translate.Location `json:"location,omitempty"`
	Failure     *translate.Failure  `json:"failure,omitempty"`
	Legs        []Leg               `json:"legs,omitempty"`
	Received    Message             `json:"received,omitempty"`
	Sent        Message             `json:"sent,omitempty"`
	// Texts has what each Message numbers. The file keeps them in a column of their own.
	Texts []string `json:"texts,omitempty"`
}

// Leg is the asking of one GMLC.
type Leg struct {
	GMLC      string             `json:"gmlc"`
	Outcome   gateway.Outcome    `json:"outcome"`
	Failure   *translate.Failure `json:"failure,omitempty"`
	Radius    int                `json:"radius,omitempty"`
	Cause     string             `json:"cause,omitempty"`
	Connected time.Duration      `json:"connected,omitempty"`
	Ended     time.Duration      `json:"ended"`
	Sent      Message            `json:"sent,omitempty"`
	Received  Message            `json:"received,omitempty"`
	// Ahead is how far in the future the GMLC dated its location.
	Ahead time.Duration `json:"ahead,omitempty"`
}

// Message numbers one of a story's messages, from 1. 0 is none.
type Message int

// Text returns a message, which has no passwords in it.
func (s *Story) Text(m Message) string {
	if m < 1 || int(m) > len(s.Texts) {
		return ""
	}
	return s.Texts[m-1]
}

func entryOf(r *gateway.Record) Entry {
	number := r.Request.MSID.Value.Key()
	story := &Story{Transaction: r.ID, Origin: r.Origin, Computer: r.Computer, Why: r.Why, Location: r.Answer.Location, Failure: r.Answer.Failure}
	e := Entry{Number: number, Story: story, Figures: Figures{
		Start: r.Start, Elapsed: r.Elapsed, Kind: r.Kind, Client: r.Client, WSP: r.WSP, PSAP: r.PSAP, AreaClass: r.AreaClass,
		LocType: r.Request.LocType, Via: r.Via, Emergency: r.Emergency, Rule: r.Rule, Twin: twinOf(number), Taken: r.Taken,
	}}
	if r.WSP != "" { // an ESRD that routed nowhere could be anything, a caller's number included
		e.ESRD = string(translate.Number(r.Request.ESRD).Key())
	}
	if l := r.Answer.Location; l != nil {
		e.Radius, e.Source, e.Validation = int(math.Ceil(l.Circle.Radius)), cmp.Or(l.Source, translate.FromNetwork), l.Validation
	} else if r.Answer.Failure != nil {
		e.Resid = r.Answer.Failure.Resid
	}
	var raw [][]byte
	keep := func(message []byte) Message {
		if len(message) == 0 {
			return 0
		}
		if i := slices.IndexFunc(raw, func(kept []byte) bool { return bytes.Equal(kept, message) }); i >= 0 {
			return Message(i + 1) // every GMLC gets the same bytes
		}
		raw, story.Texts = append(raw, message), append(story.Texts, redact(message))
		return Message(len(raw))
	}
	story.Received, story.Sent = keep(r.Received), keep(r.Sent)
	for i := range r.Legs {
		leg := &r.Legs[i]
		kept := Leg{
			GMLC: leg.GMLC, Outcome: leg.Outcome, Failure: leg.Answer.Failure, Cause: leg.Cause,
			Connected: leg.Connected, Ended: leg.Ended, Ahead: leg.Ahead, Sent: keep(leg.Sent), Received: keep(leg.Received),
		}
		if leg.Answer.Location != nil {
			kept.Radius = int(leg.Answer.Location.Circle.Radius)
		}
		story.Legs = append(story.Legs, kept)
	}
	return e
}
