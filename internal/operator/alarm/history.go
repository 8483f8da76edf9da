package alarm

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// The history is one Event a line. At maxHistory bytes it becomes the older file, in place of the last.
const (
	historyName = "alarms.jsonl"
	olderName   = historyName + ".1"
	maxHistory  = 1 << 20
)

func history(dir string) Destination {
	return Destination{Name: "history", send: func(_ context.Context, e Event) error { return appendEvent(dir, e) }}
}

func appendEvent(dir string, e Event) error {
	line, err := json.Marshal(e)
	if err = errors.Join(err, os.MkdirAll(dir, 0o700)); err != nil {
		return err
	}
	path := filepath.Join(dir, historyName)
	if info, err := os.Stat(path); err == nil && info.Size() >= maxHistory {
		if err := os.Rename(path, filepath.Join(dir, olderName)); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if endsMidLine(file) { // after a crash or a full disk
		line = append([]byte{'\n'}, line...)
	}
	_, err = file.Write(append(line, '\n'))
	return errors.Join(err, file.Close())
}

func endsMidLine(file *os.File) bool {
	last := []byte{'\n'}
	if info, err := file.Stat(); err == nil && info.Size() > 0 {
		_, _ = file.ReadAt(last, info.Size()-1)
	}
	return last[0] != '\n'
}

// ReadHistory returns the stored changes, oldest first. It passes over a line
// that is cut off, or of a later version.
func ReadHistory(dir string) (events []Event, err error) {
	for _, name := range [...]string{olderName, historyName} {
		data, fault := os.ReadFile(filepath.Join(dir, name))
		if !errors.Is(fault, fs.ErrNotExist) {
			err = errors.Join(err, fault)
		}
		for line := range bytes.Lines(data) {
			var e Event
			if json.Unmarshal(line, &e) == nil && e.Version == eventVersion {
				events = append(events, e)
			}
		}
	}
	return events, err
}
