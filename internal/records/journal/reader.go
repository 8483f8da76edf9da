package journal

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
)

const figureColumns = "id, start, elapsed, kind, client, wsp, esrd, psap, area, loc_type, via, twin, resid, radius, source, validation, taken, emergency, rule"

// Reader reads a journal, whether or not a gateway is writing it.
type Reader struct {
	path string
	db   *sql.DB
	// figures is that table as the newest version has it.
	figures string
}

// Open opens a journal for reading. It changes nothing in it.
func Open(ctx context.Context, path string) (*Reader, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("no journal: %w", err)
	}
	source, err := dataSource(path, url.Values{"mode": {"ro"}})
	if err != nil {
		return nil, err
	}
	db, err := sql.Open("sqlite", source)
	if err != nil {
		return nil, err
	}
	version, err := versionOf(ctx, db, len(migrations))
	if err == nil && version == 0 {
		err = errors.New("not a poigate journal, or one that has not been written yet")
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), db.Close())
	}
	if version == 1 {
		return &Reader{path, db, "(SELECT *, '' AS emergency, '' AS rule FROM figures)"}, nil
	}
	return &Reader{path, db, "figures"}, nil
}

// Path is the file that it was opened from.
func (r *Reader) Path() string { return r.path }

// Close closes the journal.
func (r *Reader) Close() { _ = r.db.Close() }

// Filter picks entries. Its zero value picks all.
type Filter struct {
	ID int64
	// Number is a whole number in any spelling, or the last four digits.
	Number translate.Number
	WSP    string
	Kind   gateway.Kind
	// Client is an ALI set, a client or a person, in any letter case.
	Client string
	// Emergency picks one call's entries.
	Emergency string
	From, To  time.Time
	// Failed picks the entries without a location.
	Failed bool
	// Lookups includes people's looks at callers.
	Lookups bool
}

func (f Filter) where() (clause string, args []any) {
	conditions := []string{"1"}
	add := func(applies bool, condition string, values ...any) {
		if applies {
			conditions, args = append(conditions, condition), append(args, values...)
		}
	}
	number := string(translate.Number(strings.TrimLeft(string(f.Number), "*")).Key())
	add(f.ID != 0, "id = ?", f.ID)
	add(len(number) == 4, "substr(number, -4) = ?", number)
	add(len(number) != 4 && f.Number != "", "twin = ? AND number = ?", int64(twinOf(translate.Number(number))), number)
	add(f.WSP != "", "wsp = ?", f.WSP)
	add(f.Client != "", "client = ? COLLATE NOCASE", f.Client)
	add(f.Emergency != "", "emergency = ?", f.Emergency)
	add(f.Kind != "" && f.Kind != Lookup, "kind = ?", string(f.Kind))
	add(f.Kind == Lookup, "kind = 'lookup'") // spelt out, or its index is not used
	add(f.Kind != Lookup && !f.Lookups, "kind != 'lookup'")
	add(!f.From.IsZero(), "start >= ?", f.From.UnixMilli())
	add(!f.To.IsZero(), "start < ?", f.To.UnixMilli())
	add(f.Failed, "source = ''")
	return " WHERE " + strings.Join(conditions, " AND "), args
}

func (r *Reader) each(ctx context.Context, query string, args []any, extra []any, visit func(Figures) error) error {
	rows, err := r.db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	var f Figures
	var start, elapsed int64
	into := append([]any{
		&f.ID, &start, &elapsed, (*string)(&f.Kind), &f.Client, &f.WSP, &f.ESRD, &f.PSAP, &f.AreaClass, (*string)(&f.LocType),
		(*string)(&f.Via), &f.Twin, &f.Resid, &f.Radius, (*string)(&f.Source), (*string)(&f.Validation), &f.Taken,
		&f.Emergency, (*string)(&f.Rule),
	}, extra...)
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		f.Start, f.Elapsed = time.UnixMilli(start).UTC(), time.Duration(elapsed)*time.Millisecond
		if err := visit(f); err != nil {
			return err
		}
	}
	return rows.Err()
}

// Find returns the newest entries that a filter picks, newest first.
func (r *Reader) Find(ctx context.Context, f Filter, limit int) ([]Entry, error) {
	return r.find(ctx, f, newestFirst, limit)
}

type order string

const (
	newestFirst order = " ORDER BY start DESC, id DESC"
	oldestFirst order = " ORDER BY start, id"
)

func (r *Reader) find(ctx context.Context, f Filter, by order, limit int) (found []Entry, err error) {
	where, args := f.where()
	var number, story, messages sql.NullString
	query := "SELECT " + figureColumns + ", number, story, messages FROM " + r.figures + " LEFT JOIN stories USING (id)" + where + string(by) + " LIMIT ?"
	err = r.each(ctx, query, append(args, limit), []any{&number, &story, &messages}, func(figures Figures) error {
		entry := Entry{Figures: figures, Number: translate.Number(number.String)}
		if story.Valid {
			entry.Story = &Story{}
			if messages.String != "" {
				entry.Story.Texts = strings.Split(messages.String, separator)
			}
			if err := json.Unmarshal([]byte(story.String), entry.Story); err != nil {
				return fmt.Errorf("entry %d: %w", figures.ID, err)
			}
		}
		found = append(found, entry)
		return nil
	})
	return found, err
}

// Calls visits the figures of ALIs' requests and of INVITEs for a WSP, or to any, in order of time.
func (r *Reader) Calls(ctx context.Context, wsp string, from, to time.Time, visit func(Figures) error) error {
	where, args := Filter{WSP: wsp, From: from, To: to}.where()
	return r.each(ctx, "SELECT "+figureColumns+" FROM "+r.figures+where+" AND kind IN (?, ?)"+string(oldestFirst),
		append(args, string(gateway.Call), string(gateway.Invite)), nil, visit)
}
