package spelling

import "strings"

// IsWGS84 reports whether a reference system's name or code means WGS 84
// latitude and longitude: EPSG 4326, or 4979 with height.
func IsWGS84(name string) bool {
	for _, code := range [...]string{"4326", "4979"} {
		if before, found := strings.CutSuffix(name, code); found && (before == "" || strings.ContainsAny(before[len(before)-1:], "#:/ ")) {
			return true
		}
	}
	name = strings.NewReplacer(" ", "", "-", "", "_", "").Replace(strings.ToUpper(name))
	return name == "WGS84" || name == "EPSG4326"
}
