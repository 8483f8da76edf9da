package node_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// raise opens reload_failed, whose message is any text.
func raise(g *rig.Gateway, message string) {
	_ = g.Node.Reload(func() (*config.Config, error) { return nil, errors.New(message) })
}

func awaitText(t *testing.T, path string, count int, text string) string {
	t.Helper()
	var data []byte
	kit.Eventually(t, fmt.Sprint(count, " of ", text), func() bool {
		data, _ = os.ReadFile(path)
		return strings.Count(string(data), text) >= count
	})
	return string(data)
}

func TestAlarmsReachRsyslog(t *testing.T) {
	t.Parallel()
	rsyslogd, r := kit.Program(t, "rsyslogd"), rig.New(t)
	r.Issue(time.Hour, "gateway")
	r.Issue(time.Hour, "syslog.example")
	at := func(name string) string {
		host, port, _ := net.SplitHostPort(r.Address(name))
		return fmt.Sprintf(`name="%s" address="%s" port="%s"`, name, host, port)
	}
	in := func(name string) string { return filepath.Join(r.Dir, name) }
	settings := r.Write("rsyslog.conf", fmt.Sprintf(`
global(workDirectory="%s" defaultNetstreamDriverCAFile="%s" defaultNetstreamDriverCertFile="%s" defaultNetstreamDriverKeyFile="%s" net.enableDNS="off")
module(load="imudp")
module(load="imptcp")
module(load="imtcp" streamDriver.name="ossl" streamDriver.mode="1" streamDriver.authMode="x509/name" permittedPeer="gateway")
module(load="mmpstrucdata")
input(type="imudp" %s)
input(type="imptcp" %s)
input(type="imtcp" %s)
template(name="parsed" type="string" string="%%inputname%% v%%protocol-version%% %%pri-text%% %%app-name%% %%msgid%% %%$!rfc5424-sd%% %%msg%%\n")
action(type="mmpstrucdata")
action(type="omfile" file="%s" template="parsed")
`, r.Dir, in("ca.pem"), in("syslog.example.pem"), in("syslog.example.key"), at("udp"), at("tcp"), at("tls"), in("received")))
	c := rig.Config{Top: "alarms: {syslog: [{url: 'udp://${udp}'}, {url: 'tcp://${tcp}', facility: local3}, {url: 'tls://${tls}', tls: {name: syslog.example, " + ownTLS[1:] + "}]}"}
	g := r.Start(c)

	// The server is not yet running, so the alarm has to wait for it.
	raise(g, "a \"fault\"]\n<13>1 - - forged - - - à Gatineau")
	awaitAlarm(t, g, "alarms_unsent syslog tcp://"+r.Address("tcp"))
	kit.Background(t, nil, rsyslogd, "-n", "-f", settings, "-i", in("pid"))
	awaitText(t, in("received"), 3, "reload_failed configuration raised")
	g.AwaitAlarm(alarm.Unsent, false)
	kit.Check(t, g.Reload(c))
	received := awaitText(t, in("received"), 3, "reload_failed configuration cleared")
	const fields = ` poigate reload_failed { "alarm@32473": { "name": "reload_failed", "subject": "configuration", "state": `
	kit.Has(t, received, "udp v1 daemon.warning"+fields+`"raised"`, "tcp v1 local3.warning"+fields+`"raised"`, "tls v1 daemon.notice"+fields+`"cleared"`,
		`raised: a "fault"] <13>1 - - forged - - - à Gatineau`+"\n")

	for _, d := range g.TestAlarms(t.Context()) {
		kit.Equal(t, d.Destination+": "+d.Detail, d.Sent, true)
	}
	awaitText(t, in("received"), 3, "test operator cleared")

	kit.Check(t, g.Reload(rig.Config{Top: "alarms: {syslog: {url: 'tls://${tls}', tls: {ca: ca.pem, name: another.example}}}"}))
	kit.Has(t, fmt.Sprint(g.TestAlarms(t.Context())), "false", "another.example")
}

// Debian leaves out the IETF's modules, so these stand in for what the MIB imports.
var imported = map[string]string{
	"SNMPv2-SMI":         "enterprises OBJECT IDENTIFIER ::= { iso 3 6 1 4 1 }",
	"SNMPv2-CONF":        "",
	"SNMPv2-TC":          `DateAndTime ::= TEXTUAL-CONVENTION DISPLAY-HINT "2d-1d-1d,1d:1d:1d.1d,1a1d:1d" STATUS current DESCRIPTION "" SYNTAX OCTET STRING`,
	"SNMP-FRAMEWORK-MIB": `SnmpAdminString ::= TEXTUAL-CONVENTION DISPLAY-HINT "255t" STATUS current DESCRIPTION "" SYNTAX OCTET STRING`,
}

func TestAlarmsReachSnmptrapd(t *testing.T) {
	t.Parallel()
	snmptrapd, r := kit.Program(t, "snmptrapd"), rig.New(t)
	mibs, received := t.TempDir(), filepath.Join(r.Dir, "received")
	for name, body := range imported {
		kit.Write(t, mibs, name+".txt", name+" DEFINITIONS ::= BEGIN\n"+body+"\nEND\n")
	}
	settings := r.Write("snmptrapd.conf", `
createUser -e 0x80007ed9046e31 trapper SHA-256 auth-secret AES privacy-secret
createUser -e 0x80007ed9046e31 signer SHA auth-secret
createUser informer SHA-512 auth-secret AES-256 privacy-secret
authUser log trapper priv
authUser log signer auth
authUser log informer priv
authCommunity log a-community
format2 %P %v\n
`)
	kit.Background(t, []string{"SNMP_PERSISTENT_DIR=" + t.TempDir()}, snmptrapd, "-f", "-n", "-X", "-C", "-c", settings, "-Lf", received,
		"-M", mibs+":"+kit.Project("configs", "snmp"), "-m", "POIGATE-MIB", "-Os", "udp:"+r.Address("snmp"))
	awaitText(t, received, 1, "NET-SNMP version")
	managers := func(entries ...string) rig.Config {
		return rig.Config{Top: "alarms: {snmp: [{url: 'udp://${snmp}', " + strings.Join(entries, "}, {url: 'udp://${snmp}', ") + "}]}"}
	}
	const v3 = "auth_password: auth-secret, privacy_password: privacy-secret, "
	c := managers("community: a-community", "community: a-community, inform: true", v3+"user: trapper, engine_id: 0x80007ed9046e31",
		"user: signer, auth: SHA, auth_password: auth-secret, engine_id: '80:00:7E:D9:04:6E:31'", v3+"user: informer, inform: true, auth: SHA-512, privacy: AES-256")
	g := r.Start(c)
	raise(g, "a fault")
	awaitText(t, received, 5, "poigateAlarmRaised")
	g.Stop()

	// A manager refuses a v3 trap whose engine's time has gone back.
	g = r.Start(c)
	raise(g, "a fault")
	kit.Check(t, g.Reload(c))
	lines := strings.Split(awaitText(t, received, 5, "poigateAlarmCleared"), "\n")
	for _, sender := range []string{"TRAP2, SNMP v2c, community a-community", "INFORM, SNMP v2c", "TRAP2, SNMP v3, user trapper", "TRAP2, SNMP v3, user signer", "INFORM, SNMP v3, user informer"} {
		i := slices.IndexFunc(lines, func(line string) bool {
			return strings.HasPrefix(line, sender) && strings.Contains(line, "poigateAlarmCleared")
		})
		if i < 0 {
			t.Fatalf("nothing from %s in:\n%s", sender, strings.Join(lines, "\n"))
		}
		kit.Has(t, lines[i], "poigateAlarmName.0 = STRING: reload_failed", "poigateAlarmSubject.0 = STRING: configuration", "poigateAlarmSeverity.0 = INTEGER: warning(2)",
			"poigateAlarmMessage.0 = STRING: a fault", fmt.Sprint("poigateAlarmTime.0 = STRING: ", time.Now().UTC().Year(), "-"), "poigateNode.0 = STRING: ")
	}

	kit.Check(t, g.Reload(managers("user: informer, inform: true, auth: sha512, auth_password: wrong-secret")))
	kit.Equal(t, "an inform with a wrong password", g.TestAlarms(t.Context())[0].Sent, false)
	kit.Lacks(t, g.Log.String(), "-secret", "a-community")
}
