// Package demo runs the real gateway between simulated ALIs and GMLCs on loopback.
package demo

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/signin"
	"github.com/poigate/poigate/internal/simulators/ims"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const gatewayConfig = `admin:
  listen: $admin
  users: [{name: demo, password_hash: "$hash"}]
listeners: [{listen: $mlp}]
alis:
  - {name: east, sources: [127.0.0.1], credentials: [{id: ali-east, password: demo}]}
wsps:
  - name: north
    esrds: ["613511*"]
    credentials: [{id: gateway, password: north-demo}]
    provider: {name: North Wireless, id: "urn:nena:companyid:NORTH", contact: "tel:+16135550100"}
    gmlcs: [{name: a, url: "http://$northA/"}, {name: b, url: "http://$northB/"}]
  - name: south
    esrds: ["416511*"]
    msid_format: e164
    uncertainty: k_code
    resid_map: {504: 4}
    credentials: [{id: gateway, password: south-demo}]
    gmlcs: [{name: a, url: "http://$southA/", tunnel: south}, {name: b, url: "http://$southB/", tunnel: south}]
tunnels:
  - {name: south, dial: $edge, peers: edge, tls: {ca: ca.pem, cert: gateway.pem, key: gateway.key}}
handset: {listen: $handset}
held:
  listen: $held
  clients: [{name: psap, password: demo, wsps: [north, south]}]
esrd_table: {file: cells.csv}
sip:
  listen: $sip
  route: sip:default@esrp.example
  routes: {Ottawa: "sip:ottawa@esrp.example"}
  peers: [{name: ims, sources: [127.0.0.1], wsp: north}]
`

const edgeConfig = `tunnels:
  - {name: gateway, listen: $edge, peers: gateway, tls: {ca: ca.pem, cert: edge.pem, key: edge.key}}
gmlcs: [$southA, $southB]
`

// World is a running demo.
type World struct {
	// Config is the gateway's file, in a folder that Close removes.
	Config string
	// MLP, Admin, HELD, Handset and SIP are the gateway's addresses.
	MLP, Admin, HELD, Handset, SIP string
	// Password is the console's, for the user demo.
	Password string

	north, south     [2]sim.GMLC
	primary, standby sim.ALI
	core             *ims.Core
	closers          []func()
}

// Start sets the demo up, with its log and journal in a temporary folder.
func Start(version string) (*World, error) {
	w := &World{Password: strings.ToLower(rand.Text()[:12])}
	if err := w.start(version); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close stops the demo and removes its folder.
func (w *World) Close() {
	for _, end := range slices.Backward(w.closers) {
		end()
	}
}

func (w *World) start(version string) error {
	dir, err := os.MkdirTemp("", "poigate-demo-")
	if err != nil {
		return err
	}
	w.closers, w.Config = append(w.closers, func() { _ = os.RemoveAll(dir) }), filepath.Join(dir, "poigate.yaml")
	for _, gmlc := range []*sim.GMLC{&w.north[0], &w.north[1], &w.south[0], &w.south[1]} {
		gmlc.Address, w.closers = "127.0.0.1:0", append(w.closers, gmlc.Stop)
		if err := gmlc.Start(); err != nil {
			return err
		}
	}
	w.reset()
	var edge string
	var sockets []*net.TCPListener
	for _, address := range []*string{&w.MLP, &w.Admin, &w.HELD, &w.Handset, &w.SIP, &edge} {
		socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		*address, sockets = socket.Addr().String(), append(sockets, socket)
	}
	if err := sockets[5].Close(); err != nil { // the edge opens that port itself
		return err
	}
	if err := w.writeFiles(dir, edge); err != nil {
		return err
	}
	w.primary = sim.ALI{Dialer: tunnels.TCP{Address: w.MLP}, Login: translate.Login{ID: "ali-east", Password: "demo"}, ServiceID: "primary"}
	w.standby = w.primary
	w.standby.ServiceID = "standby"
	if w.core, err = ims.New("sip:"+w.SIP, nil); err != nil {
		return err
	}
	w.closers = append(w.closers, w.core.Close)
	return w.startNodes(dir, node.Options{Version: version, Sockets: sockets[:5]})
}

func (w *World) writeFiles(dir, edge string) error {
	const lifetime = 90 * 24 * time.Hour
	authority := certs.Authority{Dir: dir}
	if _, err := authority.Create(lifetime); err != nil {
		return err
	}
	hash, err := signin.Hash(w.Password)
	if err != nil {
		return err
	}
	values := map[string]string{
		"admin": w.Admin, "mlp": w.MLP, "held": w.HELD, "handset": w.Handset, "sip": w.SIP, "edge": edge, "hash": hash,
		"northA": w.north[0].Address, "northB": w.north[1].Address, "southA": w.south[0].Address, "southB": w.south[1].Address,
	}
	for _, file := range []struct{ name, identity, text string }{{"poigate.yaml", "gateway", gatewayConfig}, {"edge.yaml", "edge", edgeConfig}} {
		if _, err := authority.Issue(lifetime, file.identity); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, file.name), []byte(os.Expand(file.text, func(key string) string { return values[key] })), 0o600); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(dir, "cells.csv"), []byte(cells), 0o600)
}

func (w *World) startNodes(dir string, options node.Options) error {
	log, err := os.OpenFile(filepath.Join(dir, "poigate.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	w.closers, options.Log = append(w.closers, func() { _ = log.Close() }), log
	edgeFile, err := config.LoadEdge(filepath.Join(dir, "edge.yaml"))
	if err != nil {
		return err
	}
	edge, err := node.StartEdge(edgeFile, node.Options{Version: options.Version, Log: log})
	if err != nil {
		return fmt.Errorf("edge: %w", err)
	}
	w.closers = append(w.closers, edge.Stop)
	cfg, err := config.Load(w.Config)
	if err != nil {
		return err
	}
	gateway, err := node.Start(cfg, options)
	if err != nil {
		return err
	}
	w.closers = append(w.closers, gateway.Stop)
	return nil
}
