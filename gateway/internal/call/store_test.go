package call

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/poigate/poigate/translate"
)

func TestStoreFindsWhatAMapWouldWhereverItsBatchesEnd(t *testing.T) {
	random, s, want := rand.New(rand.NewPCG(1, 2)), newStore(), map[Caller]*Record{}
	for step := range 20000 {
		c := Caller{WSP: "north", Number: translate.Number(strconv.Itoa(random.IntN(3 * writeBatch)))}
		r := s.find(c)
		switch {
		case r != want[c]:
			t.Fatalf("step %d: found %p, want %p", step, r, want[c])
		case r == nil:
			want[c] = &Record{Caller: c}
			s.add(want[c], tenant{})
		case random.IntN(2) == 0:
			delete(want, c)
			s.remove(r)
		}
		if random.IntN(500) == 0 {
			listed := map[Caller]*Record{}
			for _, r := range slices.Collect(s.under(nil)) {
				listed[r.Caller] = r
			}
			if !maps.Equal(listed, want) {
				t.Fatalf("step %d: the %d records listed are not the %d on record", step, len(listed), len(want))
			}
		}
	}
}
