package spelling

import (
	"strconv"
	"testing"
)

func FuzzShortcutsAgreeWithTheLongWay(f *testing.F) {
	for _, seed := range []string{"45 25 17.400N", "075 41 49.920W", "90 00 00.001S", "45 60 00N", "4.5 1 1N", "0045 1 1E", "0.3", "12.", "1.2.3", "99999999.999999"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, ok := plainDecimal(text); ok {
			if want, err := strconv.ParseFloat(text, 64); got != want || err != nil {
				t.Errorf("%v, where strconv gives %v, %v", got, want, err)
			}
		}
		for _, axis := range []Axis{Latitude, Longitude} {
			if got, ok := axis.readUsual(text); ok {
				if want, err := axis.readAny(text); got != want || err != nil {
					t.Errorf("%v, where the long way gives %v, %v", got, want, err)
				}
			}
		}
	})
}
