package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

const (
	eraseEvery = time.Minute
	eraseBatch = 2000
	// readersMayDelay is how long a reader can keep erased stories on the disk before that is a fault.
	readersMayDelay = 10 * time.Minute
)

// erasure is how far the erasing of a file's old stories has come. A story is
// off the disk after two steps: its deletion, which SQLite overwrites with
// zeros in its log, and a checkpoint, which copies those over the story and
// empties the log.
type erasure struct {
	// swept is when no story was last found to be due.
	swept time.Time
	// erasedBefore is a start, in Unix milliseconds, before which no story is left.
	erasedBefore int64
	// inLog is set from a deletion until a checkpoint has run to its end.
	inLog bool
	// heldUp is when a reader first stopped that checkpoint.
	heldUp time.Time
}

// erase does one step of what is due. Whatever fails is still due at the next call.
func (f *file) erase(ctx context.Context, now time.Time, after time.Duration) error {
	due := now.Sub(f.swept).Abs() >= min(eraseEvery, after/2)
	if !due && !f.inLog {
		return nil
	}
	lent := false
	err := f.reserve.lend(func() error {
		// The reserve's room goes to what the log already has. A deletion would take it, and leave the log stuck.
		if lent {
			if _, err := f.checkpoint(ctx); err != nil {
				return err
			}
		}
		lent = true
		for most := eraseBatch; due; most /= 4 {
			err := f.deleteStories(ctx, now, after, most)
			if err == nil {
				break
			}
			// A transaction that failed leaves the log as long as it had made it.
			if _, stuck := f.checkpoint(ctx); !lacksRoom(err) || stuck != nil || most < 4 {
				return errors.Join(err, stuck)
			}
		}
		return f.emptyLog(ctx, now)
	})
	if err != nil {
		return fmt.Errorf("old numbers are not being erased: %w", err)
	}
	return nil
}

// deleteStories goes by time and not by row, since a clock that was wrong leaves rows out of order.
func (f *file) deleteStories(ctx context.Context, now time.Time, after time.Duration, most int) error {
	const oldest = `SELECT id, start FROM figures INDEXED BY figures_by_start CROSS JOIN stories USING (id)
		WHERE start >= ? AND start < ? AND figures.id >= (SELECT min(id) FROM stories) ORDER BY start LIMIT ?`
	before := now.Add(-after).UnixMilli()
	var found int
	var last, lastID int64
	if err := f.db.QueryRowContext(ctx, "SELECT count(*), coalesce(max(start), 0), coalesce(max(id), 0) FROM ("+oldest+")", f.erasedBefore, before, most).Scan(&found, &last, &lastID); err != nil {
		return err
	}
	if found > 0 {
		if err := inTransaction(ctx, f.db, func(tx *sql.Tx) error {
			if _, err := tx.ExecContext(ctx, "DELETE FROM stories WHERE id IN (SELECT id FROM ("+oldest+"))", f.erasedBefore, before, most); err != nil {
				return err
			}
			return scrub(ctx, tx, lastID)
		}); err != nil {
			return err
		}
		f.inLog = true
	}
	if f.erasedBefore = last; found < most {
		f.erasedBefore, f.swept = before, now
	}
	return nil
}

func (f *file) emptyLog(ctx context.Context, now time.Time) error {
	if !f.inLog {
		return nil
	}
	done, err := f.checkpoint(ctx)
	switch {
	case err != nil:
		return err
	case done:
		f.inLog, f.heldUp = false, time.Time{}
	case f.heldUp.IsZero():
		f.heldUp = now
	case now.Sub(f.heldUp) > readersMayDelay:
		return fmt.Errorf("a report, a backup or another reader has had the journal open since %s", f.heldUp.UTC().Format(time.RFC3339))
	}
	return nil
}

// checkpoint waits only a moment for readers, since no record is written
// meanwhile. SQLite says in its row, and not by an error, that they stopped it.
func (f *file) checkpoint(ctx context.Context) (done bool, err error) {
	if _, err := f.db.ExecContext(ctx, "PRAGMA busy_timeout = 20"); err != nil {
		return false, err
	}
	var busy bool
	var pages, copied int
	err = f.db.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&busy, &pages, &copied)
	_, restored := f.db.ExecContext(ctx, "PRAGMA "+patience)
	return err == nil && !busy, errors.Join(err, restored)
}
