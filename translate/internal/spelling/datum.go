package spelling

import "strings"

// IsWGS84 reports whether a reference system's name or code means WGS 84
// latitude and longitude: EPSG 4326, or 4979 with height.
func IsWGS84(name string) bool {
	switch code := name[strings.LastIndexAny(name, "#:/ ")+1:]; code {
	case "4326", "4979":
		return true
	}
	name = strings.NewReplacer(" ", "", "-", "", "_", "").Replace(strings.ToUpper(name))
	return name == "WGS84" || name == "EPSG4326"
}
