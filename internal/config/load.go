package config

import (
	"cmp"
	"maps"
	"net"
	"os"
	"slices"
	"time"

	"github.com/poigate/poigate/internal/config/esrdtable"
	"github.com/poigate/poigate/policy"
)

// Config is a gateway's configuration, checked and ready for use.
type Config struct {
	File
	Policy *policy.Policy
	Links  map[*policy.Endpoint]Link
	// Rejected are the rows of the ESRD table that could not be used.
	Rejected []esrdtable.Rejection
	// TableNotes say what was made of the ESRD table's columns.
	TableNotes esrdtable.Notes
	source
}

// EdgeFile is an edge box's configuration.
type EdgeFile struct {
	Place
	Common
	// GMLCs are all that the edge will connect to.
	GMLCs []Address `key:"gmlcs" required:""`
	source
}

type loader struct {
	*checker
	*Config
	common    *Common
	listening map[Address]int
	wsps      map[string]*policy.WSP
	tunnels   map[string]*Tunnel
	ipsec     map[string]*IPsec
}

// Load reads a gateway's configuration. For a faulty file the error is Faults,
// and the Config beside it is good only for its Rejected rows and its Warnings.
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		return &Config{}, err
	}
	return Parse(path, data)
}

// Parse is Load for text that stands in for the file at path.
func Parse(path string, data []byte) (*Config, error) { return parseGateway(path, data, "") }

// parseGateway reads the ESRD table from a copy, if it is given one.
func parseGateway(path string, data []byte, tableCopy Path) (*Config, error) {
	c := &Config{Links: map[*policy.Endpoint]Link{}, source: source{checked: &checker{file: path}, text: data}}
	l := &loader{checker: c.checked, Config: c, common: &c.Common, listening: map[Address]int{}}
	if !decodeFile(l.checker, data, &c.File) {
		return c, l.err()
	}
	c.ESRDTable.File = cmp.Or(tableCopy, c.ESRDTable.File)
	c.table, _ = os.Stat(string(c.ESRDTable.File))
	l.checkCommon(c.Place)
	l.ipsec = define(l, c.IPsec, func(s *IPsec) (Name, Place) { return s.Name, s.Place })
	for i := range c.IPsec {
		l.checkIPsec(&c.IPsec[i])
		l.require(l.tunnels[c.IPsec[i].Name.folded()] == nil, c.IPsec[i].Place, "name", "is also a tunnel's")
	}
	l.buildPolicy()
	l.between(c.Journal.EraseAfter, time.Second, 3650*24*time.Hour, c.Journal.Place, "erase_after")
	if c.Admin != nil {
		l.checkAdmin(c.Admin)
	}
	if c.Cluster != nil {
		l.checkCluster(c.Cluster)
	}
	if c.Handset != nil {
		l.checkHandset(c.Handset)
	}
	l.checkNG911()
	l.checkUpkeep()
	return c, l.err()
}

// IsEdge reports whether a file is an edge's: it has gmlcs at the top, and no wsps.
func IsEdge(path string) bool {
	data, _ := readFile(path)
	var edge EdgeFile
	c := &checker{}
	return decodeFile(c, data, &edge) && edge.has("gmlcs") && !slices.ContainsFunc(c.faults, func(f Fault) bool { return f.Key == "wsps" })
}

// LoadEdge reads an edge box's configuration.
func LoadEdge(path string) (*EdgeFile, error) {
	data, err := readFile(path)
	if err != nil {
		return &EdgeFile{}, err
	}
	return parseEdge(path, data)
}

func parseEdge(path string, data []byte) (*EdgeFile, error) {
	edge := &EdgeFile{source: source{checked: &checker{file: path}, text: data}}
	l := &loader{checker: edge.checked, common: &edge.Common, listening: map[Address]int{}}
	if decodeFile(l.checker, data, edge) {
		l.checkCommon(edge.Place)
		l.require(len(edge.Tunnels) > 0, edge.Place, "tunnels", "is required")
		if edge.Admin != nil {
			l.checkService(edge.Admin.Service, edge.Admin.Place)
			l.require(len(edge.Admin.Users) == 0, edge.Admin.Place, "users", "an edge has no console")
			for _, key := range [...]string{"oidc", "tiles"} {
				l.require(!edge.Admin.has(key), edge.Admin.Place, key, "an edge has no console")
			}
		}
	}
	return edge, l.err()
}

func (l *loader) checkCommon(top Place) {
	l.require(l.common.Version == formatVersion, top, "version", "this release reads version %d", formatVersion)
	l.checkAlarms(&l.common.Alarms)
	if acme := l.common.ACME; acme != nil {
		l.checkTLS(&TLS{Place: acme.Place, CA: acme.CA}, asClient)
	}
	l.checkTunnels()
}

// claim notes that an address is listened on.
func (l *loader) claim(address Address, at Place) {
	host, port, err := net.SplitHostPort(string(address))
	if err != nil {
		return
	}
	everywhere := func(host string) bool { return host == "" || host == "0.0.0.0" || host == "::" }
	for other, line := range l.listening {
		otherHost, otherPort, _ := net.SplitHostPort(string(other))
		clash := port == otherPort && (host == otherHost || everywhere(host) || everywhere(otherHost))
		l.require(!clash, at, "listen", "%s is already taken, on line %d", address, line)
	}
	l.listening[address] = at.keys["listen"]
}

func (l *loader) between(d Duration, least, most time.Duration, at Place, key string) {
	l.require(d.Duration >= least && d.Duration <= most, at, key, "must be from %v to %v", least, most)
}

// define indexes sections by their names, which count as the same in any letter case.
func define[T any](l *loader, sections []T, nameOf func(*T) (Name, Place)) map[string]*T {
	byName := map[string]*T{}
	for i := range sections {
		name, at := nameOf(&sections[i])
		l.require(name == "" || byName[name.folded()] == nil, at, "name", "%q is used twice", name)
		byName[name.folded()] = &sections[i]
	}
	return byName
}

// lookUp follows a reference. It returns nil for an empty or unknown name.
func lookUp[T any](l *loader, byName map[string]*T, name Name, at Place, key string) *T {
	found := byName[name.folded()]
	if name == "" {
		return nil
	}
	if found == nil {
		l.fault(at, key, "unknown name %q; %s", name, hint(string(name), slices.Sorted(maps.Keys(byName))))
	}
	return found
}

func (l *loader) wsp(name Name, at Place, key string) *policy.WSP {
	return lookUp(l, l.wsps, name, at, key)
}
