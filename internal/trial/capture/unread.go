package capture

import (
	"fmt"
	"slices"
	"strings"
)

// Cause is why a part of a capture was not read.
type Cause string

// The causes. meanings says what each one counts.
const (
	TLS            Cause = "tls"
	IPsec          Cause = "ipsec"
	Snapped        Cause = "snap_length"
	SnappedHeaders Cause = "snap_length_headers"
	Missing        Cause = "missing_segments"
	OneWay         Cause = "one_direction"
	Midway         Cause = "already_open"
	Unasked        Cause = "no_request"
	Unfinished     Cause = "unfinished"
	NoConnection   Cause = "no_connection"
	TooLarge       Cause = "too_large"
	Pushed         Cause = "pushed"
	NotMLP         Cause = "not_mlp"
	NotHTTP        Cause = "not_http"
	NotTCP         Cause = "not_tcp"
	Fragment       Cause = "fragment"
	Malformed      Cause = "malformed"
	UnknownLink    Cause = "link_type"
	Dropped        Cause = "dropped"
	CutOff         Cause = "cut_off"
	Damaged        Cause = "damaged"
	Stopped        Cause = "stopped"
	ClockBack      Cause = "clock_back"
	Crowded        Cause = "crowded"
)

var meanings = map[Cause]string{
	TLS:            "connections encrypted with TLS: capture where the link is in the clear",
	IPsec:          "packets encrypted with IPsec: capture inside the tunnel",
	Snapped:        "exchanges cut short by the snap length: capture with -s 0",
	SnappedHeaders: "packets whose headers were cut short by the snap length: capture with -s 0",
	Missing:        "exchanges with segments missing from the capture",
	OneWay:         "exchanges of which only one direction was captured: mirror both",
	Midway:         "connections that were already open, in the middle of a message or in another protocol",
	Unasked:        "answers whose request is not in the capture",
	Unfinished:     "exchanges still under way when the capture ends",
	NoConnection:   "connection attempts that failed, and belong to no call that reached another GMLC",
	TooLarge:       "messages over 256 KiB",
	Pushed:         "messages that a GMLC pushed, which are not replayed",
	NotMLP:         "HTTP requests that are not MLP",
	NotHTTP:        "connections that carry something other than HTTP",
	NotTCP:         "packets that are not TCP",
	Fragment:       "IP fragments",
	Malformed:      "malformed packets",
	UnknownLink:    "packets of a link type that is not supported",
	Dropped:        "packets that the capturing program says it dropped",
	CutOff:         "the file is cut off in the middle of a packet; all before that was read",
	Damaged:        "the file is damaged; nothing after the damage was read",
	Stopped:        "reading was interrupted before the end of the file",
	ClockBack:      "times that the capture's clock went back, cutting off the exchanges under way",
	Crowded:        "times that too much was under way at once to follow it all",
}

// Meaning says in words what is counted, and what to do about it.
func (c Cause) Meaning() string { return meanings[c] }

// maxExamples is how many servers are named for one cause.
const maxExamples = 4

// Unread counts what was not read, by cause, in the order first met.
type Unread []Shortfall

// Shortfall is all that one cause kept from being read.
type Shortfall struct {
	Cause   Cause  `json:"cause"`
	Count   int    `json:"count"`
	Meaning string `json:"meaning"`
	// Examples are the first few servers, or for packets their kinds.
	Examples []string `json:"examples,omitempty"`
}

func (s Shortfall) String() string {
	text := fmt.Sprint(s.Count, " x ", s.Meaning)
	if len(s.Examples) > 0 {
		text += " (" + strings.Join(s.Examples, ", ") + ")"
	}
	return text
}

func (u *Unread) add(cause Cause, example string) { u.addMany(cause, example, 1) }

func (u *Unread) addMany(cause Cause, example string, count int) {
	if count == 0 {
		return
	}
	i := slices.IndexFunc(*u, func(s Shortfall) bool { return s.Cause == cause })
	if i < 0 {
		i, *u = len(*u), append(*u, Shortfall{Cause: cause, Meaning: cause.Meaning()})
	}
	s := &(*u)[i]
	if s.Count += count; example != "" && len(s.Examples) < maxExamples && !slices.Contains(s.Examples, example) {
		s.Examples = append(s.Examples, example)
	}
}
