package alarm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/poigate/poigate/tunnels"
)

// Origin is who announces.
type Origin struct {
	Host    string
	Started time.Time
	// Enterprise is the IANA number under which the MIB and syslog's structured data stand.
	Enterprise int
}

// Syslog is a server that takes RFC 5424 messages.
type Syslog struct {
	Origin
	URL      string
	Facility string
	// Stream reaches it by TCP or TLS. Where it is nil, Address is sent datagrams.
	Stream  tunnels.Dialer
	Address string
}

// facilities and the severities are those of RFC 5424 6.2.1.
var facilities = map[string]int{
	"user": 1, "daemon": 3, "local0": 16, "local1": 17, "local2": 18, "local3": 19, "local4": 20, "local5": 21, "local6": 22, "local7": 23,
}

const syslogCritical, syslogWarning, syslogNotice = 2, 4, 5

const (
	// These keep a message within one IPv6 datagram (RFC 5426 3.2), and a field within an SnmpAdminString.
	maxText, maxField = 400, 255
	// refusalWithin is how long a server is given to turn away what was sent.
	refusalWithin = 200 * time.Millisecond
)

// Destination sends each change on a connection of its own: alarms are rare, and
// a connection that has died while idle would swallow the first.
func (s Syslog) Destination() Destination {
	d := Destination{Name: "syslog " + s.URL, insist: true, success: "delivered", send: s.send}
	if s.Stream == nil {
		d.success = "sent; UDP does not say whether it arrived"
	}
	return d
}

func (s Syslog) send(ctx context.Context, e Event) (err error) {
	ctx, cancel := context.WithTimeout(ctx, sendWithin)
	defer cancel()
	var conn net.Conn
	message := s.format(e)
	if s.Stream == nil {
		conn, err = new(net.Dialer).DialContext(ctx, "udp", s.Address)
	} else {
		conn, err = s.Stream.Dial(ctx)
		message = fmt.Sprint(len(message), " ", message) // RFC 5425 4.3, RFC 6587 3.4.1
	}
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, message); err != nil {
		return err
	}
	return awaitRefusal(conn)
}

// awaitRefusal learns of a closed UDP port, a reset, or a client certificate
// that TLS 1.3 refuses only after the handshake. Silence is success.
func awaitRefusal(conn net.Conn) error {
	wait := refusalWithin / 10
	if stream, ok := conn.(interface{ CloseWrite() error }); ok {
		_, wait = stream.CloseWrite(), refusalWithin
	}
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return nil
}

func (s Syslog) format(e Event) string {
	severity := map[string]int{critical: syslogCritical, warning: syslogWarning}[e.Severity]
	if e.State == Cleared {
		severity = syslogNotice
	}
	host := strings.Map(func(c rune) rune {
		if c <= ' ' || c > '~' {
			return '_'
		}
		return c
	}, oneLine(s.Host, 64))
	escaped := strings.NewReplacer(`\`, `\\`, `"`, `\"`, `]`, `\]`) // RFC 5424 6.3.3
	subject := oneLine(e.Subject, maxField/2)
	text := fmt.Sprintf("%s %s %s: %s", e.Alarm, subject, e.State, oneLine(e.Message, maxText))
	if strings.ContainsFunc(text, func(c rune) bool { return c > unicode.MaxASCII }) {
		text = "\uFEFF" + text // RFC 5424 6.4
	}
	return fmt.Sprintf(`<%d>1 %s %s poigate %d %s [alarm@%d name="%s" subject="%s" state="%s" severity="%s"] %s`,
		8*facilities[s.Facility]+severity, e.Time.UTC().Format("2006-01-02T15:04:05.000Z"), cmp.Or(host, "-"), os.Getpid(), e.Alarm,
		s.Enterprise, e.Alarm, escaped.Replace(subject), e.State, e.Severity, text)
}

// oneLine keeps a peer's words from starting a message of their own, and cuts them to a number of bytes.
func oneLine(text string, limit int) string {
	text = strings.Map(func(c rune) rune {
		if unicode.IsControl(c) {
			return ' '
		}
		return c
	}, text)
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}
