package mlp

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

const timeLayout = "20060102150405"

// readTime insists on a time, since without one an old position would pass for new.
func readTime(n *xmltree.Node) (time.Time, error) {
	text := n.Text()
	if text == "" {
		return time.Time{}, errors.New("the position has no time")
	}
	offset, err := readOffset(n.Attr("utc_off"))
	if err != nil {
		return time.Time{}, err
	}
	for _, layout := range [...]string{timeLayout, "2006-01-02T15:04:05", "2006-01-02 15:04:05", time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil && t.Year() >= 1970 && t.Year() < 9000 {
			if layout != time.RFC3339 {
				t = t.Add(-offset)
			}
			return t.UTC(), nil
		}
	}
	return time.Time{}, errors.New("the position's time is not YYYYMMDDhhmmss")
}

// readOffset reads [+-]HHMM, and also HH and HH:MM.
func readOffset(text string) (time.Duration, error) {
	if text == "" || strings.EqualFold(text, "Z") {
		return 0, nil
	}
	digits := strings.Replace(text, ":", "", 1)
	value, err := strconv.Atoi(digits)
	if len(strings.TrimLeft(digits, "+-")) <= 2 {
		value *= 100
	}
	hours, minutes := value/100, value%100
	if err != nil || hours > 14 || hours < -14 || minutes > 59 || minutes < -59 {
		return 0, fmt.Errorf("utc_off %s is not an offset from UTC", translate.Excerpt(text))
	}
	return time.Duration(hours)*time.Hour + time.Duration(minutes)*time.Minute, nil
}

func writeTime(w *xmltree.Writer, t time.Time) {
	w.Leaf("time", t.UTC().Format(timeLayout), "utc_off", "0000")
}
