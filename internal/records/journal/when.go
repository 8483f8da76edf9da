package journal

import (
	"fmt"
	"strings"
	"time"
)

// ParseTime reads a month, a date, a date and time, or a time of day within the
// last 24 hours. It also returns the end of the month, day, minute or second named.
func ParseTime(text string, now time.Time) (start, end time.Time, err error) {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, form := range []struct {
		layout       string
		months, days int
		span         time.Duration
	}{
		{"2006-01", 1, 0, 0}, {time.DateOnly, 0, 1, 0},
		{"2006-01-02T15:04", 0, 0, time.Minute}, {"2006-01-02T15:04Z07:00", 0, 0, time.Minute}, {"15:04", 0, 0, time.Minute},
		{"2006-01-02T15:04:05", 0, 0, time.Second}, {time.RFC3339, 0, 0, time.Second}, {time.TimeOnly, 0, 0, time.Second},
	} {
		if start, err = time.ParseInLocation(form.layout, text, now.Location()); err != nil {
			continue
		}
		if start.Year() == 0 {
			start = time.Date(now.Year(), now.Month(), now.Day(), start.Hour(), start.Minute(), start.Second(), 0, now.Location())
			if start.After(now.Add(Around)) {
				start = start.AddDate(0, 0, -1)
			}
		}
		return start, start.AddDate(0, form.months, form.days).Add(form.span), nil
	}
	return start, end, fmt.Errorf("%q is not a time like 14:02, 2027-03-31 or 2027-03-31 14:02", text)
}

// ParsePeriod reads a first and a last time, either of which may be empty. The period takes in all of the last.
func ParsePeriod(first, last string, now time.Time) (from, to time.Time, err error) {
	if first != "" {
		from, _, err = ParseTime(first, now)
	}
	if last != "" && err == nil {
		_, to, err = ParseTime(last, now)
	}
	return from, to, err
}

// Around is how far either side of a stated time a search looks.
const Around = 5 * time.Minute

// At narrows a filter to a day or a month, or to the minutes around a time.
func (f *Filter) At(text string, now time.Time) (err error) {
	if f.From, f.To, err = ParseTime(text, now); err == nil && f.To.Sub(f.From) <= time.Minute {
		f.From, f.To = f.From.Add(-Around), f.To.Add(Around)
	}
	return err
}
