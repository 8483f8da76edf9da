package alarm

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/gosnmp/gosnmp"
)

// SNMP is a manager that takes the notifications of configs/snmp/POIGATE-MIB.txt:
// by v3 if there is a User, and else by v2c.
type SNMP struct {
	Origin
	URL, Address string
	// Inform asks the manager to acknowledge each.
	Inform    bool
	Community string

	User                     string
	Auth, AuthPassword       string
	Privacy, PrivacyPassword string
	// EngineID is the bytes by which a v3 trap names this node; empty for one made from the host's name.
	EngineID string
}

var (
	authProtocols = map[string]gosnmp.SnmpV3AuthProtocol{
		"sha": gosnmp.SHA, "sha224": gosnmp.SHA224, "sha256": gosnmp.SHA256, "sha384": gosnmp.SHA384, "sha512": gosnmp.SHA512,
	}
	privacyProtocols = map[string]gosnmp.SnmpV3PrivProtocol{"aes": gosnmp.AES, "aes192": gosnmp.AES192, "aes256": gosnmp.AES256}
)

// engineEpoch is what the engine's time counts from. A manager refuses a trap whose
// time has gone back (RFC 3414 3.2), and this one rises across restarts with nothing stored.
var engineEpoch = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// Destination sends each change as one notification.
func (s SNMP) Destination() Destination {
	d := Destination{Name: "snmp " + s.URL, insist: true, success: "acknowledged", send: s.send}
	if !s.Inform {
		if d.success = "sent; a trap is not acknowledged"; s.User != "" {
			d.success += fmt.Sprintf(", and the manager must know engine 0x%x", s.engineID())
		}
	}
	return d
}

// engineID has RFC 3411's text format.
func (s SNMP) engineID() string {
	const textFormat, longestText = 4, 27
	id := append(binary.BigEndian.AppendUint32(nil, 1<<31|uint32(s.Enterprise)), textFormat)
	return cmp.Or(s.EngineID, string(id)+oneLine(cmp.Or(s.Host, "poigate"), longestText))
}

func (s SNMP) send(ctx context.Context, e Event) error {
	ctx, cancel := context.WithTimeout(ctx, sendWithin)
	defer cancel()
	host, portText, _ := net.SplitHostPort(s.Address)
	port, _ := strconv.ParseUint(portText, 10, 16)
	session := &gosnmp.GoSNMP{Context: ctx, Target: host, Port: uint16(port), Version: gosnmp.Version2c, Community: s.Community, Timeout: sendWithin / 4, Retries: 2}
	if s.User != "" {
		s.secure(session)
	}
	if err := session.Connect(); err != nil {
		return err
	}
	conn := session.Conn
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	answer, err := session.SendTrap(gosnmp.SnmpTrap{Variables: s.variables(e), IsInform: s.Inform})
	switch {
	case err != nil:
		return err
	case !s.Inform:
		return awaitRefusal(conn)
	case answer.PDUType != gosnmp.GetResponse || answer.Error != gosnmp.NoError:
		return fmt.Errorf("the manager refused it: %v, %v", answer.PDUType, answer.Error)
	}
	return nil
}

func (s SNMP) secure(session *gosnmp.GoSNMP) {
	user := &gosnmp.UsmSecurityParameters{
		UserName: s.User, AuthenticationProtocol: authProtocols[s.Auth], AuthenticationPassphrase: s.AuthPassword, PrivacyProtocol: gosnmp.NoPriv,
	}
	session.Version, session.SecurityModel, session.MsgFlags, session.SecurityParameters = gosnmp.Version3, gosnmp.UserSecurityModel, gosnmp.AuthNoPriv, user
	if s.PrivacyPassword != "" {
		session.MsgFlags, user.PrivacyProtocol, user.PrivacyPassphrase = gosnmp.AuthPriv, privacyProtocols[s.Privacy], s.PrivacyPassword
	}
	if !s.Inform { // for an inform the manager's engine is the authority, and is discovered
		user.AuthoritativeEngineID, user.AuthoritativeEngineBoots = s.engineID(), 1
		user.AuthoritativeEngineTime, session.ContextEngineID = uint32(max(0, time.Since(engineEpoch)/time.Second)), s.engineID()
	}
}

// variables are those of RFC 3416 4.2.6, then the MIB's objects in its order.
func (s SNMP) variables(e Event) []gosnmp.SnmpPDU {
	const sysUpTime, snmpTrapOID = ".1.3.6.1.2.1.1.3.0", ".1.3.6.1.6.3.1.1.4.1.0"
	root := fmt.Sprintf(".1.3.6.1.4.1.%d.911", s.Enterprise)
	object := func(number int) string { return fmt.Sprintf("%s.1.%d.0", root, number) }
	text := func(number int, value string) gosnmp.SnmpPDU {
		return gosnmp.SnmpPDU{Name: object(number), Type: gosnmp.OctetString, Value: oneLine(value, maxField)}
	}
	at := e.Time.UTC()
	dateAndTime := append(binary.BigEndian.AppendUint16(nil, uint16(at.Year())), // RFC 2579
		byte(at.Month()), byte(at.Day()), byte(at.Hour()), byte(at.Minute()), byte(at.Second()), byte(at.Nanosecond()/1e8), '+', 0, 0)
	return []gosnmp.SnmpPDU{
		{Name: sysUpTime, Type: gosnmp.TimeTicks, Value: uint32(time.Since(s.Started) / (10 * time.Millisecond))},
		{Name: snmpTrapOID, Type: gosnmp.ObjectIdentifier, Value: root + map[State]string{Raised: ".0.1", Cleared: ".0.2"}[e.State]},
		text(1, string(e.Alarm)),
		text(2, e.Subject),
		{Name: object(3), Type: gosnmp.Integer, Value: map[string]int{critical: 1, warning: 2}[e.Severity]},
		text(4, e.Message),
		{Name: object(5), Type: gosnmp.OctetString, Value: dateAndTime},
		text(6, s.Host),
	}
}
