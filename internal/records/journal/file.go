package journal

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"os"
	"strings"
)

// SQLite's own files beside the journal.
const logSuffix, indexSuffix = "-wal", "-shm"

// file is a journal that is open for writing.
type file struct {
	path string
	db   *sql.DB
	// opened is what stood at each path then. SQLite goes on writing to a file that has lost its name.
	opened  map[string]os.FileInfo
	reserve reserve
	erasure
}

func openFile(ctx context.Context, path string) (*file, error) {
	f := &file{path: path, opened: map[string]os.FileInfo{}, reserve: reserve(path + reserveSuffix)}
	f.inLog = true // for all that is known, the last process was killed between an erasure and its checkpoint
	err := f.reserve.lend(func() (err error) {
		f.db, err = openForWriting(ctx, path, migrations)
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, name := range []string{path, path + logSuffix, path + indexSuffix} {
		if info, err := os.Stat(name); err == nil {
			f.opened[name] = info
		}
	}
	return f, nil
}

func (f *file) stillHas(name string) bool {
	info, err := os.Stat(name)
	return err == nil && os.SameFile(info, f.opened[name])
}

// gone returns the name of a file that is no longer the one that was opened, if there is one.
func (f *file) gone() string {
	for _, name := range []string{f.path, f.path + logSuffix, f.path + indexSuffix} {
		if f.opened[name] != nil && !f.stillHas(name) {
			return name
		}
	}
	return ""
}

// abandon closes a journal that is gone. One that was only moved is left whole,
// and no log of it stays behind for SQLite to apply to its successor.
func (f *file) abandon(ctx context.Context) {
	_, _ = f.checkpoint(ctx)
	_ = f.db.Close()
	for _, name := range []string{f.path + logSuffix, f.path + indexSuffix} {
		if !f.stillHas(f.path) && f.stillHas(name) {
			_ = os.Remove(name)
		}
	}
}

// add writes entries, unless that would leave no room to erase them.
func (f *file) add(ctx context.Context, entries []Entry) error {
	type row struct{ story, messages string }
	rows, growth := make([]row, len(entries)), sizeOf(f.path+logSuffix)
	for i, e := range entries {
		story := *e.Story
		story.Texts = nil
		text, err := json.Marshal(story)
		if err != nil {
			return err
		}
		rows[i] = row{string(text), strings.Join(e.Story.Texts, separator)}
		growth += 2 * int64(len(rows[i].story)+len(rows[i].messages)) // a row can leave half a page empty
		f.erasedBefore = min(f.erasedBefore, e.Start.UnixMilli())
	}
	if err := f.reserve.hold(growth); err != nil {
		f.inLog = true // emptying the log may be room enough
		return fmt.Errorf("no room on the disk: %w", err)
	}
	return inTransaction(ctx, f.db, func(tx *sql.Tx) error {
		figures, err := tx.PrepareContext(ctx, "INSERT INTO figures ("+figureColumns+") VALUES (NULL"+strings.Repeat(",?", strings.Count(figureColumns, ","))+")")
		if err != nil {
			return err
		}
		defer func() { _ = figures.Close() }()
		stories, err := tx.PrepareContext(ctx, "INSERT INTO stories VALUES (last_insert_rowid(),?,?,?)")
		if err != nil {
			return err
		}
		defer func() { _ = stories.Close() }()
		for i, e := range entries {
			if _, err := figures.ExecContext(ctx, e.Start.UnixMilli(), e.Elapsed.Milliseconds(), string(e.Kind), e.Client, e.WSP, e.ESRD, e.PSAP, e.AreaClass,
				string(e.LocType), string(e.Via), int64(e.Twin), int64(e.Resid), int64(e.Radius), string(e.Source), string(e.Validation), e.Taken,
				e.Emergency, string(e.Rule)); err != nil {
				return err
			}
			if _, err := stories.ExecContext(ctx, string(e.Number), rows[i].story, rows[i].messages); err != nil {
				return err
			}
		}
		return nil
	})
}

func sizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}
