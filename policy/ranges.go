package policy

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/translate"
)

// An ESRD has ten digits (ESRE0047 7.1.2). notESRD is where anything else
// sorts, so that only the pattern "*" matches it.
const (
	esrdDigits        = 10
	notESRD    uint64 = 1e10
)

// ParseESRD returns an ESRD's value, whatever its punctuation.
func ParseESRD(text string) (uint64, bool) {
	digits, ok := translate.Number(text).Key().Digits()
	if !ok || len(digits) != esrdDigits {
		return notESRD, false
	}
	value, err := strconv.ParseUint(digits, 10, 64)
	return value, err == nil
}

// Range is a run of ESRDs, both ends included.
type Range struct{ Low, High uint64 }

// UnmarshalText reads "6135110001", "613511*", "4165110000-4165110999" or "*".
func (r *Range) UnmarshalText(data []byte) error {
	text := strings.TrimSpace(string(data))
	if text == "*" {
		*r = Range{0, notESRD}
		return nil
	}
	if prefix, found := strings.CutSuffix(text, "*"); found {
		if digits, ok := translate.Number(prefix).Digits(); ok && len(digits) <= esrdDigits {
			r.Low, _ = ParseESRD(digits + strings.Repeat("0", esrdDigits-len(digits)))
			r.High, _ = ParseESRD(digits + strings.Repeat("9", esrdDigits-len(digits)))
			return nil
		}
	}
	if one, ok := ParseESRD(text); ok {
		*r = Range{one, one}
		return nil
	}
	for i := range len(text) {
		low, lowOK := ParseESRD(strings.TrimSpace(text[:i]))
		high, highOK := ParseESRD(strings.TrimSpace(text[i+1:]))
		if text[i] == '-' && lowOK && highOK && low <= high {
			*r = Range{low, high}
			return nil
		}
	}
	return errors.New(`want ten digits, a prefix like "613511*", or a rising range like "4165110000-4165110999"`)
}

// Ranges maps ESRDs to values. Where ranges overlap the narrowest wins.
type Ranges[T comparable] struct {
	// Segment i runs from starts[i] to just before starts[i+1].
	starts []uint64
	owners []*Claim[T]
}

// Claim gives a range a value.
type Claim[T comparable] struct {
	Range
	Value T
}

// NewRanges flattens claims so that a look-up is one binary search. It also
// returns each pair of claims, by index, that overlap with different values
// while neither is narrower.
func NewRanges[T comparable](claims []Claim[T]) (r Ranges[T], ties [][2]int) {
	order := make([]int, len(claims))
	for i, c := range claims {
		order[i], r.starts = i, append(r.starts, c.Low, c.High+1)
	}
	slices.Sort(r.starts)
	r.starts = slices.Compact(r.starts)
	r.owners = make([]*Claim[T], len(r.starts))
	width := func(i int) uint64 { return claims[i].High - claims[i].Low }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(width(b), width(a)) })
	painter := make([]int, len(r.starts))
	for _, i := range order {
		first, _ := slices.BinarySearch(r.starts, claims[i].Low)
		for s := first; r.starts[s] <= claims[i].High; s++ {
			tie := [2]int{painter[s], i}
			if old := r.owners[s]; old != nil && width(painter[s]) == width(i) && old.Value != claims[i].Value && !slices.Contains(ties, tie) {
				ties = append(ties, tie)
			}
			r.owners[s], painter[s] = &claims[i], i
		}
	}
	return r, ties
}

// Empty reports whether there are no ranges.
func (r Ranges[T]) Empty() bool { return len(r.starts) == 0 }

// Find returns the value for an ESRD.
func (r Ranges[T]) Find(esrd string) (value T, found bool) {
	if r.Empty() {
		return value, false
	}
	number, _ := ParseESRD(esrd)
	after, _ := slices.BinarySearch(r.starts, number+1)
	if after == 0 || r.owners[after-1] == nil {
		return value, false
	}
	return r.owners[after-1].Value, true
}
