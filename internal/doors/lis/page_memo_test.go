package lis

import (
	"encoding/base64"
	"io"
	"testing"

	"github.com/poigate/poigate/internal/operator/drawing"
	kit "github.com/poigate/poigate/internal/testkit"
)

// A memo comes back from the browser, so any bytes must give a page.
func FuzzMemo(f *testing.F) {
	const head, centre = `{"v":1,"number":"6135550142",`, `"centre":{"lat":45,"lon":-75}`
	for _, shape := range []string{
		`"circle":{` + centre + `,"radius":50}`, `"circle":{` + centre + `,"radius":-1e308}`, `"line":[]`,
		`"ellipse":{` + centre + `,"semi_major":1e308,"semi_minor":0}`, `"box":[{"lat":1e300,"lon":1e300},{"lat":0,"lon":0}]`,
		`"arc":{` + centre + `,"inner":9,"outer":1,"span":1e9}`,
	} {
		for _, source := range []string{"network", "sector"} {
			f.Add(head + `"track":[{"source":"` + source + `","circle":{` + centre + `,"radius":50},"native":{"speed":1,"direction":-90,"shape":{` + shape + `}}}]}`)
		}
	}
	f.Add(head + `"track":[null]}`)
	f.Add(head + `"track":[{}],"sector":{"outer":5,"span":1e12}}`)
	settings := Page{Tiles: &drawing.Tiles{URL: "/{z}/{x}/{y}", MaxZoom: 18}}
	f.Fuzz(func(t *testing.T, text string) {
		p := page{Words: &french}
		p.show(readMemo(base64.RawURLEncoding.EncodeToString([]byte(text))), settings)
		kit.Check(t, pageTemplate.Execute(io.Discard, p))
	})
}
