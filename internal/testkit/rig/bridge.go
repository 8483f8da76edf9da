package rig

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

// Bridge is the sections for handsets and HELD, for the gateway with a Node
// name. The client psap sees north's emergencies, and finder may locate anyone there.
func Bridge(node string) string {
	return `handset: {listen: "${els` + node + `}"}
held: {listen: "${held` + node + `}", clients: [{name: psap, password: pw, wsps: north}, {name: finder, password: pw, wsps: north, locate: true}]}
`
}

// ELS is the form of a handset's fix at 90%, without the fields that say whose it is.
func ELS(at geo.Point, radius float64, age time.Duration) string {
	return fmt.Sprintf("location_latitude=%v&location_longitude=%v&location_accuracy=%v&location_confidence=0.9&location_source=wifi&location_time=%d",
		at.Lat, at.Lon, radius, time.Now().Add(-age).UnixMilli())
}

// FromCaller says in an ELS form that it is from Number.
const FromCaller = "&device_number=%2B1" + string(Number)

// Push posts an ELS form to ${els}, and returns what became of it.
func (r *Rig) Push(form string) string {
	r.T.Helper()
	response := r.HTTP(http.MethodPost, "http://${els}/els", form)
	kit.Equal(r.T, "status", response.Status, http.StatusOK)
	return response.Body
}

// HELDRequest asks for these location types of Number.
func HELDRequest(types string) string {
	return `<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held"><locationType>` + types +
		`</locationType><device xmlns="urn:ietf:params:xml:ns:geopriv:held:id"><uri>tel:+1` + string(Number) + `</uri></device></locationRequest>`
}

// HELD posts a request, and reads the answer.
func (r *Rig) HELD(url, body string) held.Result {
	r.T.Helper()
	response := r.HTTP(http.MethodPost, url, body)
	result, err := held.ReadResult([]byte(response.Body), time.Time{})
	if err != nil || response.Status != http.StatusOK {
		r.T.Fatalf("HTTP %d: %v\n%s", response.Status, err, response.Body)
	}
	return result
}

// Tell says a HELD answer in a few words: "50 m network", or an error's code.
func Tell(result held.Result) string {
	switch {
	case result.Error != nil:
		return string(result.Error.Code)
	case result.Position == nil:
		return "no location"
	}
	return strings.TrimSpace(fmt.Sprint(geo.Enclosing(result.Position.Shape).Radius, " m ", result.Source, " ", result.Validation))
}
