// Package journal keeps the story of every transaction in SQLite, written in
// batches off the call path.
package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	_ "modernc.org/sqlite" // the driver
)

// FileName is the journal's name under state_dir.
const FileName = "journal.db"

// migrations[n] takes a journal from version n to n+1. A released migration is
// never changed.
//
// Each sets SQLite's user_version to the oldest version whose release can still
// write the file, since a release refuses a higher one than it knows. So a
// rollback keeps its journal for as long as migrations only add: columns of
// figures that have a default, and members of a story's JSON. Whatever is
// private must go in stories, which is all that version 1 erases.
var migrations = []string{
	// figures is anonymous and stays; stories has all that is private, and is erased.
	`CREATE TABLE figures (
		id INTEGER PRIMARY KEY,
		start INTEGER NOT NULL, -- Unix milliseconds
		elapsed INTEGER NOT NULL, -- milliseconds
		kind TEXT NOT NULL, client TEXT NOT NULL, wsp TEXT NOT NULL,
		esrd TEXT NOT NULL, psap TEXT NOT NULL, area TEXT NOT NULL,
		loc_type TEXT NOT NULL, via TEXT NOT NULL,
		twin INTEGER NOT NULL, -- 16 bits of a hash of the number
		resid INTEGER NOT NULL, -- 0 for a location
		radius INTEGER NOT NULL, source TEXT NOT NULL, validation TEXT NOT NULL,
		taken INTEGER NOT NULL
	) STRICT;
	CREATE INDEX figures_by_start ON figures (start);
	CREATE TABLE stories (
		id INTEGER PRIMARY KEY, -- that of its figures
		number TEXT NOT NULL,
		story TEXT NOT NULL, -- JSON
		messages TEXT NOT NULL -- joined by the ASCII record separator
	) STRICT;
	CREATE INDEX stories_by_number ON stories (number);
	PRAGMA user_version = 1`,

	`CREATE TABLE format (version INTEGER NOT NULL) STRICT; -- without it, the version is user_version
	INSERT INTO format VALUES (2);
	ALTER TABLE figures ADD emergency TEXT NOT NULL DEFAULT '';
	ALTER TABLE figures ADD rule TEXT NOT NULL DEFAULT '';
	DROP INDEX stories_by_number; -- its pages kept stray copies of erased numbers
	CREATE INDEX figures_by_twin ON figures (twin, start);
	CREATE INDEX looks_by_start ON figures (start) WHERE kind = 'lookup'`,
}

// patience is how long a connection waits for another one's lock.
const patience = "busy_timeout(2000)"

func dataSource(path string, query url.Values) (string, error) {
	absolute, err := filepath.Abs(path)
	query.Add("_pragma", patience)
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(absolute), RawQuery: query.Encode()}).String(), err
}

func openForWriting(ctx context.Context, path string, steps []string) (*sql.DB, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	// SQLite gives its side files the mode of this one.
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			return nil, err
		}
	}
	source, err := dataSource(path, url.Values{"_txlock": {"immediate"}, "_pragma": {
		"journal_mode(WAL)", "synchronous(NORMAL)", "secure_delete(ON)",
	}})
	if err != nil {
		return nil, err
	}
	db, err := sql.Open("sqlite", source)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1)
	if err := migrate(ctx, db, steps); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// versionOf returns a journal's version, which can be past the newest known if that can still use it.
func versionOf(ctx context.Context, db *sql.DB, newest int) (version int, err error) {
	if err := db.QueryRowContext(ctx, "PRAGMA user_version").Scan(&version); err != nil {
		return 0, err
	}
	if version > newest {
		return 0, fmt.Errorf("the journal is of version %d, from a later release; this one knows up to %d", version, newest)
	}
	var stated bool
	if err = db.QueryRowContext(ctx, "SELECT count(*) FROM sqlite_schema WHERE name = 'format'").Scan(&stated); stated {
		err = db.QueryRowContext(ctx, "SELECT version FROM format").Scan(&version)
	}
	return version, err
}

func migrate(ctx context.Context, db *sql.DB, steps []string) error {
	version, err := versionOf(ctx, db, len(steps))
	for ; err == nil && version < len(steps); version++ {
		err = inTransaction(ctx, db, func(tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, steps[version])
			return err
		})
	}
	return err
}

func inTransaction(ctx context.Context, db *sql.DB, work func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		_ = tx.Rollback() // SQLite may have rolled back already
		return err
	}
	return tx.Commit()
}
