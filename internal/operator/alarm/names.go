package alarm

import "github.com/poigate/poigate/gateway"

// The alarms that are not the gateway package's own.
const (
	LoginRefused        gateway.AlarmName = "login_refused"
	LowYield            gateway.AlarmName = "low_yield"
	ALIRejected         gateway.AlarmName = "ali_rejected"
	ALISilent           gateway.AlarmName = "ali_silent"
	Undelivered         gateway.AlarmName = "undelivered"
	PasswordExpiring    gateway.AlarmName = "password_expiring"
	TunnelDown          gateway.AlarmName = "tunnel_down"
	IPsecRefused        gateway.AlarmName = "ipsec_refused"
	NameUnresolved      gateway.AlarmName = "name_unresolved"
	CertificateExpiring gateway.AlarmName = "certificate_expiring"
	CertificateFault    gateway.AlarmName = "certificate_fault"
	PeerLost            gateway.AlarmName = "peer_lost"
	ConfigDiffers       gateway.AlarmName = "config_differs"
	ReloadFailed        gateway.AlarmName = "reload_failed"
	LastGoodConfig      gateway.AlarmName = "last_good_config"
	RowsRejected        gateway.AlarmName = "esrd_rows_rejected"
	JournalDropping     gateway.AlarmName = "journal_dropping"
	LogDropping         gateway.AlarmName = "log_dropping"
	Unsent              gateway.AlarmName = "alarms_unsent"
	Overloaded          gateway.AlarmName = "overloaded"
	Test                gateway.AlarmName = "test"
)

// Names lists every alarm there is.
var Names = []gateway.AlarmName{
	gateway.WSPDown, gateway.GMLCSilent, LoginRefused, LowYield, ALIRejected, ALISilent, Undelivered, PasswordExpiring,
	TunnelDown, IPsecRefused, NameUnresolved, CertificateExpiring, CertificateFault, PeerLost, ConfigDiffers,
	ReloadFailed, LastGoodConfig, RowsRejected, JournalDropping, LogDropping, Unsent, Overloaded, Test,
}
