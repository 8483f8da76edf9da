package node

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/doors/sip"
	"github.com/poigate/poigate/internal/operator/status"
)

const sipService service = "sip"

func (n *Node) newSIP() *sip.Server {
	return sip.New(sip.Options{
		Gateway: n.gateway, Recorder: n.recorderOf(status.SIP), Log: n.log.With("service", sipService), Ready: n.ready.Load,
		Heard: func(peer string, from netip.Addr) { n.watcher.Heard(status.SIP, peer, from, time.Now()) },
	})
}

func (n *Node) prepareSIP(c *change, cfg *config.Config, server *lis.Server) (ports []port) {
	section := cfg.SIP
	if section == nil {
		c.onCommit(func() { n.sip.Apply(&sip.Settings{}) })
		n.prepareUDP(c, "")
		return nil
	}
	plain, secure := section.Listeners()
	settings := &sip.Settings{
		LIS: server, Route: string(section.Route), Routes: map[string]string{}, TermIOI: section.TermIOI, Carriers: map[string]sip.Carrier{},
		Address: advertised(section, plain), TLSAddress: advertised(section, secure), Subscriptions: section.MaxSubscriptions,
	}
	for psap, route := range section.Routes {
		settings.Routes[psap] = string(route)
	}
	for _, w := range cfg.WSPs {
		settings.Carriers[string(w.Name)] = sip.Carrier{RefreshEvery: w.RefreshEvery.Duration, RefreshRate: w.RefreshRate, ByIMEI: w.IMEIAs.Direct()}
	}
	for _, p := range section.Peers {
		settings.Peers = append(settings.Peers, &sip.Peer{
			Client:  lis.Client{Name: string(p.Name), WSPs: config.Strings(p.WSPs), NativeShapes: p.Shapes.Native(), Height: p.Height},
			Sources: p.Networks(), Certificates: p.Certificates, WSP: string(p.WSP), ESRDHeader: p.ESRDHeader, TrustFrom: p.TrustFrom,
		})
	}
	if plain != "" {
		ports = append(ports, port{service: sipService, address: plain, serve: n.sip.ServeStreams})
	}
	if secure != "" {
		certificateOptional := slices.ContainsFunc(section.Peers, func(p config.SIPPeer) bool { return len(p.Certificates) == 0 })
		ports = append(ports, port{service: sipService, address: secure, tls: n.links.server(c, section.TLS, certificateOptional), serve: n.sip.ServeStreams})
		settings.ClientTLS = n.links.identity(c, section.TLS).Client
	}
	c.onCommit(func() { n.sip.Apply(settings) })
	n.prepareUDP(c, plain)
	return ports
}

// prepareUDP keeps the socket if its address stays. An empty address is for none.
func (n *Node) prepareUDP(c *change, address config.Address) {
	if address == n.udpAddress || c.err != nil {
		return
	}
	var socket *sip.Socket
	if address != "" {
		var err error
		if socket, err = sip.ListenUDP(string(address)); err != nil {
			c.fail(fmt.Errorf("%s: %w", sipService, err))
			return
		}
		c.onUndo(socket.Close)
	}
	c.onCommit(func() {
		if n.udp != nil {
			n.sip.Retire(n.udp)
		}
		if n.udp, n.udpAddress = socket, address; socket != nil {
			n.sip.ServeUDP(socket)
		}
	})
}

// advertised is where peers reach one of the section's listeners.
func advertised(section *config.SIP, listen config.Address) string {
	host, port, err := net.SplitHostPort(string(listen))
	if err != nil {
		return ""
	}
	return net.JoinHostPort(cmp.Or(strings.Trim(section.Host, "[]"), host), port)
}

func sipHome(section *config.SIP) string {
	if section == nil {
		return ""
	}
	plain, secure := section.Listeners()
	if secure != "" {
		return "sips:" + advertised(section, secure)
	}
	return "sip:" + advertised(section, plain)
}
