// Package ims plays an IMS core, and a call taker's subscription, toward a SIP
// redirect server. The locate command, the demo and tests use it.
package ims

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"regexp"
	"strings"
	"sync"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/translate"
)

// Core talks to one server.
type Core struct {
	server    sip.Uri
	transport string
	agent     *sipgo.UserAgent
	client    *sipgo.Client
	// subscriptions are by their Call-ID.
	subscriptions sync.Map
}

// quiet is sipgo's log, whose lines would hold whole messages.
var quiet = slog.New(slog.DiscardHandler)

func init() { sip.SetDefaultLogger(quiet) } // its connections use no other

// New returns a core for the server at a URI: sips for TLS, sip for UDP, or
// sip with ;transport=tcp. ClientTLS is called only for TLS.
func New(server string, clientTLS func(host string) *tls.Config) (*Core, error) {
	c := &Core{}
	if err := sip.ParseUri(server, &c.server); err != nil || c.server.Host == "" {
		return nil, fmt.Errorf("%q is not a SIP URI like sip:192.0.2.1:5060", server)
	}
	if c.transport = strings.ToUpper(c.server.UriParams.GetOr("transport", "udp")); c.server.IsEncrypted() {
		c.transport = "TLS"
	}
	options := []sipgo.UserAgentOption{
		sipgo.WithUserAgentTransportLayerOptions(sip.WithTransportLayerLogger(quiet)),
		sipgo.WithUserAgentTransactionLayerOptions(sip.WithTransactionLayerLogger(quiet), sip.WithTransactionLayerTerminateOnConnClose(),
			sip.WithTransactionLayerUnhandledResponseHandler(func(*sip.Response) {})),
	}
	switch c.transport {
	case "TLS":
		options = append(options, sipgo.WithUserAgenTLSConfig(clientTLS(strings.Trim(c.server.Host, "[]"))))
	case "UDP", "TCP":
	default:
		return nil, errors.New("the transports are udp, tcp and tls")
	}
	var err error
	if c.agent, err = sipgo.NewUA(options...); err != nil {
		return nil, err
	}
	c.agent.TransactionLayer().OnRequest(c.receive)
	c.client, err = sipgo.NewClient(c.agent, sipgo.WithClientNAT(), sipgo.WithClientLogger(quiet))
	return c, err
}

// Close ends its connections.
func (c *Core) Close() { _ = c.agent.Close() }

// do sends a request to the server, with a Contact that has these parameters, and returns the final response.
func (c *Core) do(ctx context.Context, request *sip.Request, contactParameters string) (*sip.Response, error) {
	address := net.JoinHostPort(strings.Trim(c.server.Host, "[]"), fmt.Sprint(cmp.Or(c.server.Port, sip.DefaultPort(c.transport))))
	request.SetTransport(c.transport)
	request.SetDestination(address)
	if c.transport == "UDP" { // sipgo would listen on every address, and say so in the Via
		route, err := new(net.Dialer).DialContext(ctx, "udp", address)
		if err != nil {
			return nil, err
		}
		request.Laddr.IP = route.LocalAddr().(*net.UDPAddr).IP
		_ = route.Close()
	}
	if err := sipgo.ClientRequestBuild(c.client, request); err != nil {
		return nil, err
	}
	conn, err := c.agent.TransportLayer().ClientRequestConnection(ctx, request)
	if err != nil {
		return nil, err
	}
	defer func() { _, _ = conn.TryClose() }()
	request.AppendHeader(sip.NewHeader("Contact", "<sip:"+conn.LocalAddr().String()+";transport="+strings.ToLower(c.transport)+">"+contactParameters))
	response, err := c.client.Do(ctx, request)
	if response == nil {
		return nil, fmt.Errorf("no answer from %s: %w", address, cmp.Or(err, sip.ErrTransactionTerminated))
	}
	return response, nil
}

func refused(response *sip.Response) error {
	if warning := response.GetHeader("Warning"); warning != nil {
		return fmt.Errorf("SIP %d %s: %s", response.StatusCode, response.Reason, warning.Value())
	}
	return fmt.Errorf("SIP %d %s", response.StatusCode, response.Reason)
}

// Call is an emergency call. Every part is optional.
type Call struct {
	// Number is taken for North American if it has ten digits and no plus sign.
	Number translate.Number
	IMEI   translate.Number
	// Cell is an LTE cell, as P-Access-Network-Info writes it.
	Cell string
	// ESRD is sent in the header ESRDHeader.
	ESRD, ESRDHeader string
}

// Redirect is what a 300 asks to be done with a call.
type Redirect struct {
	Route string
	// LocationURL is to fetch, and LocationSIP to subscribe to.
	LocationURL, LocationSIP string
	// Routing is set if the location may be used to route the call.
	Routing bool
	// Data has the URLs of additional data, by block.
	Data map[string]string
}

var (
	token = regexp.MustCompile(`^[\w.!%*+~-]*$`)
	link  = regexp.MustCompile(`<([^>]*)>\s*(?:;\s*purpose=EmergencyCallData\.(\w+))?`)
)

// Call sends an INVITE. Any answer but a redirect is an error.
func (c *Core) Call(ctx context.Context, call Call) (Redirect, error) {
	var service sip.Uri
	if err := sip.ParseUri("urn:service:sos", &service); err != nil {
		return Redirect{}, err
	}
	if !token.MatchString(call.Cell + call.ESRD + call.ESRDHeader) {
		return Redirect{}, errors.New("a cell, an ESRD and a header's name have only letters, digits and hyphens")
	}
	invite, instance := sip.NewRequest(sip.INVITE, service), ""
	add := func(name, value string) { invite.AppendHeader(sip.NewHeader(name, value)) }
	add("From", "<sip:anonymous@anonymous.invalid>;tag="+sip.GenerateTagN(12))
	add("To", "<urn:service:sos>")
	if call.Number != "" {
		digits, ok := call.Number.International("1").Digits()
		switch {
		case !ok:
			return Redirect{}, fmt.Errorf("%q is not a telephone number", call.Number)
		case call.Number.Shared():
			add("P-Asserted-Identity", "<tel:"+digits+";phone-context=+1>")
		default:
			add("P-Asserted-Identity", "<tel:+"+digits+">")
		}
	}
	if call.IMEI != "" {
		digits, _ := call.IMEI.Digits()
		if len(digits) < 14 || len(digits) > 16 {
			return Redirect{}, fmt.Errorf("%q is not an IMEI of 14 to 16 digits", call.IMEI)
		}
		instance = `;+sip.instance="<urn:gsma:imei:` + digits[:8] + "-" + digits[8:14] + `-0>"`
	}
	if call.Cell != "" {
		add("P-Access-Network-Info", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp="+call.Cell+";network-provided")
	}
	if call.ESRD != "" && call.ESRDHeader != "" {
		add(call.ESRDHeader, call.ESRD)
	}
	response, err := c.do(ctx, invite, instance)
	if err != nil {
		return Redirect{}, err
	}
	if !response.IsRedirection() || response.Contact() == nil {
		return Redirect{}, refused(response)
	}
	return readRedirect(response.Contact().Address), nil
}

func readRedirect(contact sip.Uri) Redirect {
	r := Redirect{Data: map[string]string{}}
	for _, header := range contact.Headers {
		value, _ := url.PathUnescape(header.V)
		r.Routing = r.Routing || (strings.EqualFold(header.K, "Geolocation-Routing") && strings.EqualFold(value, "yes"))
		for _, match := range link.FindAllStringSubmatch(value, -1) {
			switch uri, block := match[1], match[2]; {
			case block != "":
				r.Data[block] = uri
			case !strings.EqualFold(header.K, "Geolocation"):
			case strings.HasPrefix(uri, "http"):
				r.LocationURL = uri
			case strings.HasPrefix(uri, "sip"):
				r.LocationSIP = uri
			}
		}
	}
	contact.Headers = nil
	r.Route = contact.String()
	return r
}
