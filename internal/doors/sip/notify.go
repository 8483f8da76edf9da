package sip

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/tunnels"
)

const (
	// maxDialog bounds the text that is kept of a SUBSCRIBE, and maxAddress that of one URI.
	maxDialog  = 4 << 10
	maxAddress = 1 << 10
)

var (
	// errPassing marks a fault after which the subscription may go on.
	errPassing = errors.New("NOTIFY failed")
	// endingStatuses remove a subscription (RFC 6665 4.2.2).
	endingStatuses = []int{404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604}

	// quiet is sipgo's log, whose lines would hold whole messages.
	quiet = slog.New(slog.DiscardHandler)
)

// dialog is what every NOTIFY of a subscription carries (RFC 3261 12.1.1).
type dialog struct {
	local, remote, callID, event string
	routes                       []string
	sequence                     int
	// inUse is the connection that the last NOTIFY went by.
	inUse *flow
}

func newDialog(r *request, tag, eventID string) (dialog, *refusal) {
	d := dialog{local: r.to + ";tag=" + tag, remote: r.from, callID: r.callID, event: presence, routes: entries(r, "Record-Route")}
	if eventID != "" {
		d.event += ";id=" + eventID
	}
	size := len(d.local) + len(d.remote) + len(d.callID) + len(d.event)
	for i, route := range d.routes {
		if _, ok := readAddress(route); !ok {
			return d, badRequest("a Record-Route is not a SIP URI of a usual length")
		}
		d.routes[i], size = strings.Clone(route), size+len(route)
	}
	if size > maxDialog {
		return d, &refusal{status: sip.StatusMessageTooLarge, reason: "Message Too Large", why: "the dialog's headers are over the limit of 4 KiB"}
	}
	return d, nil
}

// readAddress reads a Contact or a route, whose URI must be fit for a request line.
func readAddress(value string) (uri sip.Uri, ok bool) {
	address := split(value, ';')[0]
	if len(address) > maxAddress {
		return uri, false
	}
	_, err := sip.ParseAddressValue(strings.Clone(address), &uri, nil)
	uri.Headers = nil
	usable := err == nil && (uri.Scheme == "sip" || uri.Scheme == "sips") && uri.Host != "" && !uri.Wildcard && uri.Port >= 0 && uri.Port <= math.MaxUint16
	return uri, usable && !strings.ContainsAny(uri.String(), ` "<>`)
}

func (s *Settings) address(t transport) string {
	if t == overTLS {
		return cmp.Or(s.TLSAddress, s.Address)
	}
	return cmp.Or(s.Address, s.TLSAddress)
}

func (s *Settings) contact(t transport) sip.Header {
	uri := "sip:" + s.address(t)
	switch t {
	case overTLS:
		uri = "sips:" + s.address(t)
	case overTCP:
		uri += ";transport=tcp"
	}
	return sip.NewHeader("Contact", "<"+uri+">")
}

// notify sends a NOTIFY and waits for its answer. It returns the answer's Event header.
func (sub *subscription) notify(v view, subscriptionState string, document []byte) (event string, err error) {
	f, err := sub.way(v)
	if err != nil {
		return "", fmt.Errorf("%w: %w", errPassing, err)
	}
	branch := sip.RFC3261BranchMagicCookie + rand.Text()
	tx := sip.NewClientTx(branch, sub.request(v, branch, subscriptionState, document), f, quiet)
	defer tx.Terminate()
	defer sub.server.notifying.Delete(branch)
	sub.server.notifying.Store(branch, tx)
	if err := tx.Init(); err != nil {
		return "", fmt.Errorf("%w: it could not be sent", errPassing)
	}
	for {
		select {
		case response := <-tx.Responses():
			switch {
			case response.IsProvisional():
			case response.IsSuccess():
				return line(response, "Event"), nil
			case slices.Contains(endingStatuses, response.StatusCode):
				return "", fmt.Errorf("NOTIFY was answered with %d", response.StatusCode)
			default:
				return "", fmt.Errorf("%w with %d", errPassing, response.StatusCode)
			}
		case <-tx.Done():
			return "", errors.New("NOTIFY was not answered")
		case <-f.broken():
			return "", fmt.Errorf("%w: the connection closed", errPassing)
		case <-sub.patience.Done():
			return "", errors.New("this node stopped serving it")
		}
	}
}

func (s *Server) receiveResponse(response *sip.Response) {
	branch, _ := parameter(split(line(response, "Via"), ',')[0], "branch")
	if tx, found := s.notifying.Load(branch); found {
		tx.(*sip.ClientTx).Receive(response)
	}
}

func (d *dialog) request(v view, branch, subscriptionState string, document []byte) *sip.Request {
	d.sequence++
	t, request := v.flow.transport, sip.NewRequest(sip.NOTIFY, v.target)
	request.SetTransport(string(t))
	add := func(name, value string) { request.AppendHeader(sip.NewHeader(name, value)) }
	add("Via", "SIP/2.0/"+string(t)+" "+v.settings.address(t)+";branch="+branch+";rport")
	for _, route := range d.routes {
		add("Route", route)
	}
	add("Max-Forwards", "70")
	add("From", d.local)
	add("To", d.remote)
	add("Call-ID", d.callID)
	add("CSeq", strconv.Itoa(d.sequence)+" NOTIFY")
	request.AppendHeader(v.settings.contact(t))
	add("Event", d.event)
	add("Subscription-State", subscriptionState)
	if document != nil {
		add("Content-Type", held.PIDFContentType)
	}
	request.SetBody(document)
	return request
}

// way returns the flow for a NOTIFY: the subscriber's own connection while it is open, else the next hop.
func (sub *subscription) way(v view) (*flow, error) {
	host, hop := sub.nextHop(v)
	switch {
	case v.flow.transport == overUDP:
		return v.flow.at(hop), nil
	case !v.flow.stream.isClosed():
		return sub.use(v.flow), nil
	case sub.inUse != nil && !sub.inUse.stream.isClosed():
		return sub.inUse, nil
	}
	f, err := sub.dial(v, host, hop)
	if err != nil {
		return nil, err
	}
	sub.server.readers.Go(func() { sub.server.serveStream(f) })
	return sub.use(f), nil
}

// nextHop is the first route, else the Contact. So that a subscriber cannot aim
// locations at a third party, an address that is not its own is replaced by the one that it sent from.
func (sub *subscription) nextHop(v view) (host string, _ netip.AddrPort) {
	uri, source := v.target, v.flow.remote
	if len(sub.routes) > 0 {
		uri, _ = readAddress(sub.routes[0])
	}
	host, port := strings.Trim(uri.Host, "[]"), uint16(cmp.Or(uri.Port, sip.DefaultPort(string(v.flow.transport))))
	addr, _ := netip.ParseAddr(host)
	own := addr == source.Addr() || (v.peer != nil && slices.ContainsFunc(v.peer.Sources, func(p netip.Prefix) bool { return p.Contains(addr) }))
	switch {
	case own:
		return host, netip.AddrPortFrom(addr, port)
	case v.flow.transport == overUDP:
		return host, source
	}
	return host, netip.AddrPortFrom(source.Addr(), port)
}

func (sub *subscription) dial(v view, host string, hop netip.AddrPort) (*flow, error) {
	ctx, cancel := context.WithTimeout(sub.patience, writeWithin)
	defer cancel()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: v.flow.LocalAddr().(*net.TCPAddr).IP}}
	conn, err := dialer.DialContext(ctx, "tcp", hop.String())
	if err != nil {
		return nil, err
	}
	if v.flow.transport == overTCP {
		return sub.server.join(conn), nil
	}
	if v.settings.ClientTLS == nil {
		return nil, errors.Join(errors.New("TLS is no longer configured"), conn.Close())
	}
	secure := tls.Client(share.Wrap(conn), v.settings.ClientTLS(host))
	f := sub.server.join(secure)
	if err := secure.HandshakeContext(ctx); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	if f.names = tunnels.PeerNames(new(secure.ConnectionState())); v.peer == nil || v.peer.fit(f) == 0 {
		return nil, errors.Join(errors.New("the Contact's certificate is not the subscriber's"), f.Close())
	}
	return f, nil
}

// use notes which connection carries the subscription, so that it is not closed as idle.
func (d *dialog) use(f *flow) *flow {
	if f != nil {
		f.stream.subscribers.Add(1)
		f.stream.counted.Begin(share.Tenant{})
	}
	if d.inUse != nil {
		d.inUse.stream.subscribers.Add(-1)
		d.inUse.stream.counted.End()
	}
	d.inUse = f
	return f
}
