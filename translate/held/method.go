package held

import (
	"cmp"
	"slices"
	"strings"

	"github.com/poigate/poigate/translate"
)

// methodTokens are from IANA's registry of location methods (RFC 4119 6.1).
var methodTokens = []string{
	"802.11", "A-GNSS", "A-GPS", "AOA", "best-guess", "Cell", "DBH", "DBH_HELO", "Derived", "Device-Assisted_A-GPS", "Device-Assisted_EOTD",
	"Device-Based_A-GPS", "Device-Based_EOTD", "DHCP", "E-CID", "ELS-BLE", "ELS-WiFi", "GNSS", "GPS", "Handset_AFLT", "Handset_BLE", "Handset_EFLT",
	"Handset_WiFi", "Hybrid_A-GPS", "hybridAGPS_AFLT", "hybridCellSector_AGPS", "hybridTDOA_AGPS", "hybridTDOA_AGPS_AOA", "hybridTDOA_AOA", "IPDL",
	"LLDP-MED", "Manual", "MBS", "MPL", "NEAD-BLE", "NEAD-WiFi", "networkRFFingerprinting", "networkTDOA", "networkTOA", "NMR", "OTDOA", "RFID",
	"RSSI", "RSSI-RTT", "RTT", "TA", "TA-NMR", "Triangulation", "UTDOA", "Wiremap",
}

// methodNames are the model's methods that the registry calls otherwise.
var methodNames = map[string]string{
	"WLAN": "Handset_WiFi", "BT": "Handset_BLE", "ECID": "E-CID", "FUSED": "DBH", "U-TDOA": "UTDOA", "AFLT": "Handset_AFLT", "EFLT": "Handset_EFLT",
	"E-OTD": "Triangulation", // the registry has two kinds of it, and MLP does not say which
}

// methodOf returns a registered token. The registry has none for "unknown".
func methodOf(p *translate.Position) string {
	if i := slices.IndexFunc(methodTokens, func(token string) bool { return strings.EqualFold(token, p.Method) }); i >= 0 {
		return methodTokens[i]
	}
	if p.ByCell() {
		return cmp.Or(methodNames[p.Method], "Cell")
	}
	return cmp.Or(methodNames[p.Method], "Derived")
}
