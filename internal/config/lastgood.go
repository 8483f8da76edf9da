package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	lastGoodName    = "last-good.json"
	lastGoodTables  = "last-good-*.csv"
	lastGoodVersion = 1
)

// source is what a configuration was made from.
type source struct {
	checked *checker
	text    []byte
	// table is the ESRD table's file as it was just before it was read.
	table fs.FileInfo
}

// lastGood is the stored copy of a configuration that has been in force. Secrets'
// files and certificates are not copied: they are read where they are.
type lastGood struct {
	Version int       `json:"version"`
	Saved   time.Time `json:"saved"`
	// Path is the file that this is a copy of.
	Path string `json:"path"`
	Text string `json:"text"`
	// Table is the name of the ESRD table's copy, in the same folder.
	Table string `json:"table,omitempty"`
}

// Keep stores the configuration, with its ESRD table, as the last good one.
func (c *Config) Keep() error { return c.keep(string(c.StateDir), string(c.ESRDTable.File)) }

// Keep stores the configuration as the last good one.
func (e *EdgeFile) Keep() error { return e.keep(string(e.StateDir), "") }

func (s *source) keep(dir, table string) (err error) {
	kept := lastGood{Version: lastGoodVersion, Saved: time.Now().UTC(), Text: plainText(s.text)}
	if kept.Path, err = filepath.Abs(s.checked.file); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if table != "" {
		if kept.Table, err = s.copyTable(table, dir); err != nil {
			return err
		}
	}
	err = writeWhole(filepath.Join(dir, lastGoodName), func(w io.Writer) error { return json.NewEncoder(w).Encode(kept) })
	copies, _ := fs.Glob(os.DirFS(dir), lastGoodTables)
	for _, name := range copies {
		if err == nil && name != kept.Table {
			err = os.Remove(filepath.Join(dir, name))
		}
	}
	return err
}

// copyTable names the copy by its content, so that the old pair of files stays whole until the new one is.
func (s *source) copyTable(table, dir string) (name string, err error) {
	data, err := os.ReadFile(table)
	if err != nil {
		return "", err
	}
	if now, err := os.Stat(table); err != nil || s.table == nil || now.Size() != s.table.Size() || !now.ModTime().Equal(s.table.ModTime()) {
		return "", fmt.Errorf("%s has changed since it was read", table)
	}
	digest := sha256.Sum256(data)
	name = strings.Replace(lastGoodTables, "*", fmt.Sprintf("%x", digest[:8]), 1)
	if copied, err := os.Stat(filepath.Join(dir, name)); err == nil && copied.Size() == int64(len(data)) {
		return name, nil
	}
	return name, writeWhole(filepath.Join(dir, name), func(w io.Writer) error { _, err := w.Write(data); return err })
}

// writeWhole replaces a file, which only its owner can read, or leaves it as it was.
func writeWhole(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// LoadLastGood reads the copy that Keep made of the configuration at path.
func LoadLastGood(path string) (*Config, time.Time, error) {
	kept, dir, err := readLastGood(path)
	if err != nil {
		return nil, time.Time{}, err
	}
	var table Path
	if kept.Table != "" {
		table = Path(filepath.Join(dir, filepath.Base(kept.Table)))
	}
	c, err := parseGateway(path, []byte(kept.Text), table)
	return c, kept.Saved, err
}

// LoadLastGoodEdge is the same for an edge.
func LoadLastGoodEdge(path string) (*EdgeFile, time.Time, error) {
	kept, _, err := readLastGood(path)
	if err != nil {
		return nil, time.Time{}, err
	}
	e, err := parseEdge(path, []byte(kept.Text))
	return e, kept.Saved, err
}

func readLastGood(path string) (kept lastGood, dir string, err error) {
	dirs := StateFolders(path)
	original, _ := filepath.Abs(path)
	for _, dir := range dirs {
		name := filepath.Join(dir, lastGoodName)
		data, fault := os.ReadFile(name)
		if kept = (lastGood{}); fault == nil {
			fault = json.Unmarshal(data, &kept)
		}
		switch {
		case errors.Is(fault, fs.ErrNotExist):
		case fault != nil:
			err = cmp.Or(err, fmt.Errorf("%s: %w", name, fault))
		case kept.Version != lastGoodVersion:
			err = cmp.Or(err, fmt.Errorf("%s is of version %d, and this release reads version %d", name, kept.Version, lastGoodVersion))
		case kept.Path != original:
			err = cmp.Or(err, fmt.Errorf("%s is a copy of %s, not of %s", name, kept.Path, original))
		default:
			return kept, dir, nil
		}
	}
	return kept, "", cmp.Or(err, fmt.Errorf("no copy has been kept in %s", dirs[0]))
}
