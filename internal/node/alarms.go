package node

import (
	"context"
	"os"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/post"
	"github.com/poigate/poigate/tunnels"
)

// destinations are where a configuration sends its alarms.
func (b *base) destinations(c *change, section *config.Alarms) (all []alarm.Destination) {
	host, _ := os.Hostname()
	origin := alarm.Origin{Host: host, Started: b.started, Enterprise: section.Enterprise}
	if hook := section.Webhook; hook != nil {
		all = append(all, alarm.Webhook(post.To(hook.URL.URL, b.links.direct(c, hook.Link()))))
	}
	for _, s := range section.Syslog {
		server := alarm.Syslog{Origin: origin, URL: s.URL.String(), Facility: s.Facility, Address: string(s.Address())}
		switch tcp := (tunnels.TCP{Address: server.Address}); s.URL.Scheme {
		case "tcp":
			server.Stream = tcp
		case "tls":
			server.Stream = s.TLS.Secure(tcp, s.URL.Host, b.links.identity(c, s.TLS))
		}
		all = append(all, server.Destination())
	}
	for _, s := range section.SNMP {
		all = append(all, alarm.SNMP{
			Origin: origin, URL: s.URL.String(), Address: string(s.Address()), Inform: s.Inform, Community: s.Community.Value, EngineID: string(s.EngineID),
			User: s.User, Auth: s.Auth, AuthPassword: s.AuthPassword.Value, Privacy: s.Privacy, PrivacyPassword: s.PrivacyPassword.Value,
		}.Destination())
	}
	return all
}

// Quieted lists the warnings that would be open but for a maintenance window.
func (b *base) Quieted() []alarm.Open { return b.alarms.Quieted() }

// TestAlarms sends a test alarm to every destination.
func (b *base) TestAlarms(ctx context.Context) []alarm.Delivery { return b.alarms.Test(ctx) }

// Warn writes a warning to the node's log.
func (b *base) Warn(message string, err error) { b.log.Warn(message, "error", err) }
