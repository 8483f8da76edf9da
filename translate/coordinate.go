package translate

import (
	"errors"
	"fmt"

	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/spelling"
)

// ReadPoint reads a latitude and a longitude in any usual spelling. Its errors
// do not repeat them.
func ReadPoint(latitude, longitude string) (geo.Point, error) {
	lat, err := spelling.Latitude.Read(latitude)
	if err != nil {
		return geo.Point{}, fmt.Errorf("the latitude %w", err)
	}
	lon, err := spelling.Longitude.Read(longitude)
	if err != nil {
		return geo.Point{}, fmt.Errorf("the longitude %w", err)
	}
	point := geo.Point{Lat: lat, Lon: lon}
	if !point.Valid() {
		return geo.Point{}, errors.New("the position is 0/0, which means no fix")
	}
	return point, nil
}
