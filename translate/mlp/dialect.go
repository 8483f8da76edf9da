// Package mlp reads and writes the emergency messages of OMA MLP 3.0 to 3.5.
// It reads generously, writes strictly, and never guesses at a position.
package mlp

import (
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// Version is an MLP version as the ver attribute writes it. Versions compare
// in order as strings.
type Version string

// The versions understood.
const (
	V30 Version = "3.0.0"
	V31 Version = "3.1.0"
	V32 Version = "3.2.0"
	V33 Version = "3.3.0"
	V34 Version = "3.4.0"
	V35 Version = "3.5.0"
)

// ParseVersion reads "3.2" or "3.2.0".
func ParseVersion(text string) (Version, bool) {
	for _, v := range [...]Version{V32, V30, V31, V33, V34, V35} {
		if rest, found := strings.CutPrefix(text, string(v[:3])); found && (rest == "" || rest[0] == '.') {
			return v, true
		}
	}
	return "", false
}

// Profile is a national subset of MLP.
type Profile string

// Canada is ESRE0047; Lite112 is ETSI TS 102 164.
const (
	Canada  Profile = "canada"
	Lite112 Profile = "lite112"
)

// Version is the version that the profile is defined on.
func (p Profile) Version() Version {
	if p == Lite112 {
		return V30
	}
	return V32
}

// Dialect is the form of MLP that one peer speaks.
type Dialect struct {
	Profile Profile
	// Version is the profile's own where it is empty.
	Version Version
	// NativeShapes writes a GMLC's own shape instead of the profile's.
	NativeShapes bool
}

func (d Dialect) version() Version {
	if d.Version == "" {
		return d.Profile.Version()
	}
	return d.Version
}

// start writes the DOCTYPE and opens the root element.
func (d Dialect) start(root, dtd string) *xmltree.Writer {
	v := string(d.version())
	w := xmltree.NewWriter()
	w.Markup("<!DOCTYPE ", root, ` SYSTEM "MLP_`, dtd, "_", v[0:1], v[2:3], v[4:5], ".DTD\">\n")
	w.Open(root, "ver", v)
	return w
}

func (d Dialect) writeHeader(w *xmltree.Writer, login translate.Login, serviceID string) {
	version := d.version()
	if version == V31 {
		version = V30 // 3.1 left the header as it was
	}
	w.Open("hdr", "ver", string(version))
	w.Open("client")
	if login.ID == "" {
		w.Empty("id")
	}
	w.Leaf("id", login.ID)
	w.Leaf("pwd", login.Password)
	w.Leaf("serviceid", serviceID)
	if d.Profile == Lite112 {
		w.Empty("requestmode", "type", "PASSIVE")
	}
	w.Close("client", "hdr")
}

// oldNetworkCongestion is the code that MLP 3.2 moved to 203.
const oldNetworkCongestion translate.Resid = 102

// Renumber returns a code from any version as MLP 3.2 numbers it.
func Renumber(resid translate.Resid) translate.Resid {
	if resid == oldNetworkCongestion {
		return translate.NetworkCongestion
	}
	return resid
}

func (d Dialect) resid(resid translate.Resid) translate.Resid {
	switch {
	case d.version() >= V32:
	case resid == translate.NetworkCongestion:
		return oldNetworkCongestion
	case resid == translate.Timeout:
		return translate.PositionMethodFailure
	}
	return resid
}
