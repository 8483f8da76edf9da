package gateway

import (
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
)

// WSPStatus is the state of one WSP.
type WSPStatus struct {
	Name         string
	Transactions int
	GMLCs        []GMLCStatus
}

// GMLCStatus is the state of one GMLC.
type GMLCStatus struct {
	Name string
	// Heard is zero if it has not yet answered.
	Heard time.Time
	// Fault is why the last attempt got no answer; empty if it got one.
	Fault string
}

func statusOf(carrier *ask.Carrier) (all []GMLCStatus) {
	for _, s := range carrier.Status() {
		all = append(all, GMLCStatus(s))
	}
	return all
}

// alarmOf turns a change in a GMLC's health into the alarms of ESRE0047 6.3.5.
func (g *Gateway) alarmOf(news ask.Trouble) {
	alarm := Alarm{Name: WSPDown, Subject: news.WSP, Critical: true, Message: news.Message, WSP: news.WSP}
	if news.GMLC != "" {
		alarm.Name, alarm.Subject, alarm.Critical = GMLCSilent, news.WSP+"/"+news.GMLC, false
	}
	switch {
	case g.options.Alarms == nil:
	case news.Message == "":
		g.options.Alarms.Clear(alarm.Name, alarm.Subject)
	default:
		g.options.Alarms.Raise(alarm)
	}
}
