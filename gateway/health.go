package gateway

import "github.com/poigate/poigate/gateway/internal/ask"

// WSPStatus is the state of one WSP.
type WSPStatus struct {
	Name         string
	Transactions int
	GMLCs        []GMLCStatus
}

// GMLCStatus is the state of one GMLC.
type GMLCStatus = ask.GMLCStatus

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
