// Package config reads the configuration file, names every fault in it, and
// turns it into a policy. docs/configuration.md describes each key.
package config

import (
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// formatVersion is the version of the file's format, which a file may state.
const formatVersion = 1

// Common is what a gateway's file and an edge's share.
type Common struct {
	Version  int      `key:"version" default:"1"`
	StateDir Path     `key:"state_dir" default:"state"`
	Log      Log      `key:"log"`
	Admin    *Admin   `key:"admin"`
	Alarms   Alarms   `key:"alarms"`
	ACME     *ACME    `key:"acme"`
	Tunnels  []Tunnel `key:"tunnels"`
}

// File is a gateway's configuration.
type File struct {
	Place
	Common
	Timers    Timers     `key:"timers"`
	Heartbeat Heartbeat  `key:"heartbeat"`
	Limits    Limits     `key:"limits"`
	Journal   Journal    `key:"journal"`
	Listeners []Listener `key:"listeners" required:""`
	ALIs      []ALI      `key:"alis" required:""`
	WSPs      []WSP      `key:"wsps" required:""`
	ESRDTable ESRDTable  `key:"esrd_table"`
	IPsec     []IPsec    `key:"ipsec"`
	Cluster   *Cluster   `key:"cluster"`
	Handset   *Handset   `key:"handset"`
	HELD      *HELD      `key:"held"`
	SIP       *SIP       `key:"sip"`
}

// Timers is the timers section.
type Timers struct {
	Place
	Connect Duration `key:"connect" default:"15s"`
	Grace   Duration `key:"grace" default:"2s"`
	Replay  Duration `key:"replay" default:"10s"`
	Hold    Duration `key:"hold" default:"60s"`
}

// Heartbeat is the heartbeat section.
type Heartbeat struct {
	Place
	Mode      policy.HeartbeatMode `key:"mode" oneof:"idle fixed off" default:"idle"`
	Interval  Duration             `key:"interval" default:"60s"`
	WarnAfter Duration             `key:"warn_after" default:"10m"`
}

// Listener is an MLP port.
type Listener struct {
	Place
	Listen Address `key:"listen" required:""`
	WSP    Name    `key:"wsp"`
	TLS    *TLS    `key:"tls"`
}

// Gate is who may connect.
type Gate struct {
	Sources      []Source     `key:"sources"`
	Credentials  []Credential `key:"credentials"`
	Certificates []string     `key:"certificates"`
}

// Login is a name and a password that the gateway sends.
type Login struct {
	Place
	ID       string `key:"id" required:""`
	Password Secret `key:"password"`
	// Expires only raises the alarm: the login is still sent after it.
	Expires Moment `key:"expires"`
}

// Credential is a name and a password that the gateway accepts.
type Credential struct {
	Place
	ID       string `key:"id" required:""`
	Password Secret `key:"password" required:""`
	Expires  Moment `key:"expires"`
	WSP      Name   `key:"wsp"`
}

// ALI is one redundant set of ALI computers.
type ALI struct {
	Place
	Name    Name        `key:"name" required:""`
	Profile mlp.Profile `key:"profile" oneof:"canada lite112" default:"canada"`
	Gate
	WSPs            []Name         `key:"wsps"`
	Shapes          Shapes         `key:"shapes" oneof:"profile native" default:"profile"`
	KeepAlive       bool           `key:"keep_alive" default:"true"`
	OutOfOrder      bool           `key:"out_of_order"`
	PushURL         []URL          `key:"push_url"`
	PushTLS         *TLS           `key:"push_tls"`
	PushCredentials *Login         `key:"push_credentials"`
	PushESRDs       []policy.Range `key:"push_esrds"`
}

// Shapes says whether a client gets a source's own shapes.
type Shapes string

// Native reports whether it does.
func (s Shapes) Native() bool { return s == "native" }

// WSP is one wireless carrier.
type WSP struct {
	Place
	Name        Name           `key:"name" required:""`
	ESRDs       []policy.Range `key:"esrds"`
	Numbers     []string       `key:"numbers"`
	Profile     mlp.Profile    `key:"profile" oneof:"canada lite112 held" default:"canada"`
	Version     Version        `key:"version"`
	Credentials []Login        `key:"credentials"`
	GMLCs       []GMLC         `key:"gmlcs" required:""`

	MSIDType       translate.MSIDType                    `key:"msid_type" oneof:"MDN MSISDN"`
	MSIDTypeByESRD map[translate.MSIDType][]policy.Range `key:"msid_type_by_esrd" oneof:"MDN MSISDN"`
	MSIDFormat     numberFormat                          `key:"msid_format" oneof:"national e164"`
	CountryCode    int                                   `key:"country_code" default:"1"`
	AskUnlocatable bool                                  `key:"ask_unlocatable"`

	ResidMap            map[translate.Resid]translate.Resid `key:"resid_map"`
	Uncertainty         translate.Coding                    `key:"uncertainty" oneof:"metres k_code k_code_high_accuracy k_code_altitude" default:"metres"`
	AltitudeUncertainty translate.Coding                    `key:"altitude_uncertainty" oneof:"metres k_code k_code_high_accuracy k_code_altitude" default:"metres"`
	Circle              circleMode                          `key:"circle" oneof:"enclosing tight" default:"enclosing"`
	Confidence          int                                 `key:"confidence" default:"90"`
	LowConfidence       verdict                             `key:"low_confidence" oneof:"deliver refuse" default:"deliver"`
	FallbackRadius      int                                 `key:"fallback_radius"`

	Reports *Reports `key:"reports"`
	Async   *Async   `key:"async"`

	OutsideSector  verdict   `key:"outside_sector" oneof:"deliver refuse" default:"deliver"`
	SectorFallback bool      `key:"sector_fallback"`
	HandsetWait    Duration  `key:"handset_wait"`
	Networks       []Network `key:"networks"`
	HandsetForward *Forward  `key:"handset_forward"`

	NG911
}

type (
	numberFormat string
	circleMode   string
	verdict      string
)

const (
	e164        numberFormat = "e164"
	tight       circleMode   = "tight"
	refuse      verdict      = "refuse"
	heldProfile mlp.Profile  = "held"
)

// GMLC is one location server, and the way to it.
type GMLC struct {
	Place
	Name   Name `key:"name" required:""`
	URL    URL  `key:"url" required:""`
	TLS    *TLS `key:"tls"`
	Tunnel Name `key:"tunnel"`
	IPsec  Name `key:"ipsec"`
	Upkeep
}

// Reports is who may push a WSP's reports to the gateway.
type Reports struct {
	Place
	Gate
}

// Async is where a WSP's GMLCs are told to send their answers.
type Async struct {
	Place
	URL         URL    `key:"url" required:""`
	Credentials *Login `key:"credentials"`
}

// ESRDTable is the spreadsheet of cells.
type ESRDTable struct {
	Place
	File         Path `key:"file"`
	SkipRejected bool `key:"skip_rejected"`
}
