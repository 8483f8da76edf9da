package node

import (
	"fmt"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/alarm"
)

// watchLinks raises the alarms for faults that calls may not show yet.
func (b *base) watchLinks() {
	var unresolved, refused []gateway.Alarm
	for _, name := range b.links.resolver.Status() {
		switch {
		case name.Fault == "":
		case len(name.Addresses) == 0:
			unresolved = append(unresolved, gateway.Alarm{Subject: name.Name, Critical: true, Message: name.Fault + "; no address is known"})
		default:
			message := fmt.Sprintf("%s; still using %v, from %s", name.Fault, name.Addresses, name.Resolved.UTC().Format(time.RFC3339))
			unresolved = append(unresolved, gateway.Alarm{Subject: name.Name, Message: message})
		}
	}
	for _, t := range b.links.status() {
		if t.Kind == ipsecKind && t.Up && t.Fault != "" {
			refused = append(refused, gateway.Alarm{Subject: t.Name, Critical: true, Message: t.Fault})
		}
	}
	b.alarms.Set(alarm.NameUnresolved, unresolved...)
	b.alarms.Set(alarm.IPsecRefused, refused...)
}
