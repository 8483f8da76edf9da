package alarm

import (
	"time"

	"github.com/poigate/poigate/gateway"
)

// State is what became of an alarm.
type State string

// The states.
const (
	Raised  State = "raised"
	Cleared State = "cleared"
)

// eventVersion is the version of its JSON form.
const eventVersion = 1

// Event is one change of an alarm: the webhook's message, and a line of the history.
type Event struct {
	Version  int               `json:"version"`
	State    State             `json:"state"`
	Alarm    gateway.AlarmName `json:"alarm"`
	Subject  string            `json:"subject"`
	Severity string            `json:"severity"`
	Message  string            `json:"message"`
	Time     time.Time         `json:"time"`
	// WSP is set if the alarm concerns one WSP alone.
	WSP string `json:"wsp,omitempty"`
}
