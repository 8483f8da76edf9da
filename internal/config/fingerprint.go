package config

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// Fingerprint has a digest of each setting that decides what a client is
// answered. Defaults are left out, so that releases with more keys still agree.
type Fingerprint map[string]string

// maxFingerprint keeps one within a message between nodes. Past it, whole entries are compared.
const maxFingerprint = 4000

// Fingerprint is keyed by the cluster's secret, without which it tells nothing of a password.
func (c *Config) Fingerprint() Fingerprint {
	settings := c.Settings()
	maps.DeleteFunc(settings, func(_ string, s Setting) bool { return s.Own || s.Default })
	values := map[string][]string{}
	for _, path := range slices.Sorted(maps.Keys(settings)) {
		at := path
		if parts := strings.SplitN(path, ".", 3); len(settings) > maxFingerprint && len(parts) == 3 {
			at = parts[0] + "." + parts[1]
		}
		values[at] = append(append(values[at], path), settings[path].Values...)
	}
	if c.Policy.Cells.Len() > 0 {
		values["esrd_table.rows"] = []string{fmt.Sprint(sumOfCells(c.Policy.Cells))}
	}
	digests := Fingerprint{}
	for path, texts := range values {
		mac := hmac.New(sha256.New, []byte(c.Cluster.Secret.Value))
		_, _ = fmt.Fprintf(mac, "%q", texts)
		digests[path] = hex.EncodeToString(mac.Sum(nil)[:8])
	}
	return digests
}

// Differences returns the settings in which another node differs.
func (f Fingerprint) Differences(other Fingerprint) []string {
	return differing(f, other, func(a, b string) bool { return a == b })
}

// sumOfCells is the same for the same rows in any order.
func sumOfCells(cells *policy.Cells) (sum uint64) {
	var row []byte
	for esrd, cell := range cells.All() {
		row = binary.BigEndian.AppendUint64(row[:0], esrd)
		for _, value := range [...]float64{cell.Sector.Centre.Lat, cell.Sector.Centre.Lon, cell.Sector.Inner, cell.Sector.Outer, cell.Sector.Start, cell.Sector.Span} {
			row = binary.BigEndian.AppendUint64(row, math.Float64bits(value))
		}
		for _, label := range [...]string{strings.ToLower(cell.WSP.Name), string(cell.MSIDType), cell.PSAP, cell.AreaClass} {
			row = append(append(row, label...), 0)
		}
		if cell.Address != (translate.Civic{}) {
			row = fmt.Append(row, cell.Address)
		}
		digest := sha256.Sum256(row)
		sum += binary.BigEndian.Uint64(digest[:])
	}
	for id, esrd := range cells.IDs() {
		digest := sha256.Sum256(binary.BigEndian.AppendUint64(append(row[:0], id...), esrd))
		sum += binary.BigEndian.Uint64(digest[:])
	}
	return sum
}
