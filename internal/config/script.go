package config

import (
	"errors"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Script is the file that tells a simulated GMLC how to answer.
type Script struct {
	Place
	Version int    `key:"version" default:"1"`
	Rules   []Rule `key:"rules" required:""`
}

// Rule is one answer, and the requests that get it.
type Rule struct {
	Place
	Number  string            `key:"number"`
	LocType translate.LocType `key:"loc_type" oneof:"INITIAL CURRENT"`
	Delay   Duration          `key:"delay"`

	At         Coordinates     `key:"at"`
	Confidence int             `key:"confidence" default:"90"`
	Circle     int             `key:"circle"`
	Ellipse    []int           `key:"ellipse"`
	Arc        []int           `key:"arc"`
	Resid      translate.Resid `key:"resid"`
	Silent     bool            `key:"silent"`
	Body       string          `key:"body"`
}

// Coordinates are a latitude and a longitude, with a comma between.
type Coordinates struct{ geo.Point }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Coordinates) UnmarshalText(data []byte) (err error) {
	parts := strings.Split(string(data), ",")
	if len(parts) != 2 {
		return errors.New(`want a latitude and a longitude, like "45.4215, -75.6972"`)
	}
	c.Point, err = translate.ReadPoint(parts[0], parts[1])
	return err
}

// LoadScript reads a simulated GMLC's script.
func LoadScript(path string) ([]Rule, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	c, script := &checker{file: path}, &Script{}
	if decodeFile(c, data, script) {
		c.require(script.Version == formatVersion, script.Place, "version", "this release reads version %d", formatVersion)
	}
	for _, rule := range script.Rules {
		answers := 0
		for _, key := range [...]string{"circle", "ellipse", "arc", "resid", "silent", "body"} {
			answers += min(1, rule.keys[key])
		}
		c.require(answers == 1, rule.Place, "", "give one of circle, ellipse, arc, resid, silent and body")
		c.require(!rule.has("ellipse") || len(rule.Ellipse) == 3, rule.Place, "ellipse", "want [semi-major, semi-minor, angle]")
		c.require(!rule.has("arc") || len(rule.Arc) == 4, rule.Place, "arc", "want [inner, outer, start, span]")
	}
	return script.Rules, c.err()
}
