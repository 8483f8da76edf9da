package node

import (
	"fmt"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/status"
)

const (
	watchEvery = 500 * time.Millisecond
	// settle is how long after the start tunnels and peers may take to come up unremarked.
	settle = 5 * time.Second
	// lossLasts keeps an alarm for a passing loss up long enough to be seen.
	lossLasts = time.Minute
)

// watch raises and clears the alarms that follow from the node's state.
func (b *base) watch(state func() status.Node) {
	var logDropped uint64
	var logLoss time.Time
	for {
		select {
		case <-b.ctx.Done():
			return
		case <-time.After(watchEvery):
		}
		s, now := state(), time.Now()
		if s.LogDropped != logDropped {
			logDropped, logLoss = s.LogDropped, now
		}
		b.alarms.Review(now)
		for _, review := range b.reviews {
			review(s, now)
		}
		b.watchCertificates(s, now)
		b.alarmIf(now.Sub(logLoss) < lossLasts, alarm.LogDropping, "log", fmt.Sprintf("%d lines lost: whatever reads the log is blocked or gone", logDropped))
		b.alarmIf(now.Sub(b.metrics.Recent.Congested()) < lossLasts, alarm.Overloaded, "transactions", "calls are being refused with resid 101")
		b.watchLinks()
		if s.Journal != nil {
			message := s.Journal.Fault
			if s.Journal.Dropped > 0 {
				message += fmt.Sprintf("; %d records lost", s.Journal.Dropped)
			}
			b.alarmIf(s.Journal.Fault != "", alarm.JournalDropping, "journal", message)
		}
		if now.Sub(b.started) < settle {
			continue
		}
		var down []gateway.Alarm
		for _, t := range s.Tunnels {
			if !t.Up {
				down = append(down, gateway.Alarm{Subject: t.Name, Critical: true, Message: t.Fault})
			}
		}
		b.alarms.Set(alarm.TunnelDown, down...)
		if c := s.Cluster; c != nil {
			b.alarmIf(c.Live() < c.Expected, alarm.PeerLost, "cluster", fmt.Sprintf("%d of %d peers are heard", c.Live(), c.Expected))
		}
	}
}

func (b *base) alarmIf(wrong bool, name gateway.AlarmName, subject, message string) {
	if wrong {
		b.alarms.Raise(gateway.Alarm{Name: name, Subject: subject, Critical: name == alarm.Overloaded, Message: message})
	} else {
		b.alarms.Clear(name, subject)
	}
}

func (b *base) watchCertificates(s status.Node, now time.Time) {
	var expiring, faulty []gateway.Alarm
	for _, c := range s.Certificates {
		if c.Expiring(now) {
			expiring = append(expiring, gateway.Alarm{Subject: c.Name, Critical: now.After(c.NotAfter), Message: "valid until " + c.NotAfter.UTC().Format(time.RFC3339)})
		}
		if c.Fault != "" {
			faulty = append(faulty, gateway.Alarm{Subject: c.Name, Critical: c.NotAfter.IsZero(), Message: c.Fault})
		}
	}
	b.alarms.Set(alarm.CertificateExpiring, expiring...)
	b.alarms.Set(alarm.CertificateFault, faulty...)
}
