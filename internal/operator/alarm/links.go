package alarm

import "github.com/poigate/poigate/gateway"

// The alarms for a link that still works, but on borrowed time.
const (
	NameUnresolved gateway.AlarmName = "name_unresolved"
	IPsecRefused   gateway.AlarmName = "ipsec_refused"
)
