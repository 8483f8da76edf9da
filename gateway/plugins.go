package gateway

import (
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate"
)

// Recorder is told of each transaction once it is over. It must not change
// the record, which it may keep.
type Recorder interface {
	Record(*Record)
}

// Alarms keeps the list of what is wrong. Raising an alarm that is open, or
// clearing one that is not, changes nothing.
type Alarms interface {
	Raise(Alarm)
	Clear(name AlarmName, subject string)
}

// AlarmName is a kind of alarm. Each has an entry in the runbook.
type AlarmName string

// The alarms of ESRE0047 6.3.5.
const (
	GMLCSilent AlarmName = "gmlc_silent"
	WSPDown    AlarmName = "wsp_down"
)

// Alarm is one thing that is wrong. Name and Subject identify it.
type Alarm struct {
	Name     AlarmName
	Subject  string
	Critical bool
	Message  string
	// WSP is set if the alarm concerns one WSP alone.
	WSP string
}

// Peers is the other nodes of a cluster.
type Peers interface {
	// Share is called in the order of the changes. The nodes pass them to their gateways' Learn.
	Share(Holding)
	// HeardUpTo reports whether all that every other node did before a time is known here.
	HeardUpTo(time.Time) bool
}

// Handsets is for a program that keeps handsets' fixes itself, and does not pass them to Sight.
type Handsets interface {
	// Fix returns a caller's newest fix, if it is recent and surely theirs.
	Fix(translate.MSID) (translate.Position, bool)
}

// handsetPoll is how often Handsets is asked while a request waits.
const handsetPoll = 25 * time.Millisecond

func (t *transaction) supplyFix() {
	if t.setup.Handsets != nil {
		if fix, found := t.setup.Handsets.Fix(t.Request.MSID); found {
			t.gateway.calls.step(call.Supplied{Request: &t.asked, Fix: fix})
		}
	}
}

func (t *transaction) pollForFix() {
	poll := time.NewTicker(handsetPoll)
	defer poll.Stop()
	for {
		select {
		case <-t.decided:
			return
		case <-poll.C:
			t.supplyFix()
		}
	}
}

// Emergencies is told who has an emergency: a caller that an ALI asks about,
// or that a GMLC reports.
type Emergencies interface {
	Saw(wsp string, caller translate.MSID, esrd string)
}
