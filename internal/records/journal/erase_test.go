package journal

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

// copyOf reads the journal's files from another process, since closing a file drops this one's locks on it.
func copyOf(t *testing.T, path string) string {
	return kit.Run(t, "sh", "-c", `cat "$0"* 2>/dev/null || true`, path)
}

func awaitErasure(t *testing.T, path string, text string) {
	t.Helper()
	kit.Eventually(t, "the erasure of "+text, func() bool { return !strings.Contains(copyOf(t, path), text) })
}

func awaitWritten(t *testing.T, w *Writer, n uint64) {
	t.Helper()
	kit.Eventually(t, fmt.Sprint(n, " records"), func() bool { return w.Status().Written >= n })
}

// opened is a journal that the test steps by hand.
func opened(t *testing.T, path string, records ...*gateway.Record) *file {
	f := kit.Must(openFile(t.Context(), path))
	t.Cleanup(func() { _ = f.db.Close() })
	kit.Check(t, f.add(t.Context(), entriesOf(records...)))
	return f
}

func entriesOf(records ...*gateway.Record) (entries []Entry) {
	for _, r := range records {
		entries = append(entries, entryOf(r))
	}
	return entries
}

// reading holds a snapshot, as a report or a backup does.
func reading(t *testing.T, path string) (stop func()) {
	db := kit.Must(sql.Open("sqlite", "file:"+path+"?mode=ro"))
	rows, err := db.QueryContext(t.Context(), "SELECT id FROM stories")
	kit.Check(t, err)
	kit.Equal(t, "a row", rows.Next(), true)
	kit.Check(t, rows.Err())
	return func() { _, _ = rows.Close(), db.Close() }
}

func TestErasureOutlastsAReaderAndSaysWhenOneStays(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), FileName)
	f, stop := opened(t, path, call("6135550142", noon)), reading(t, path)
	due := noon.Add(2 * time.Hour)
	kit.Check(t, f.erase(t.Context(), due, time.Hour))
	kit.Has(t, copyOf(t, path), "6135550142")
	kit.Check(t, f.add(t.Context(), entriesOf(call("6135550143", due))))
	kit.Fails(t, f.erase(t.Context(), due.Add(11*time.Minute), time.Hour), "not being erased", "another reader")

	stop()
	kit.Check(t, f.erase(t.Context(), due.Add(11*time.Minute+time.Second), time.Hour))
	kit.Lacks(t, copyOf(t, path), "6135550142")
	kit.Has(t, copyOf(t, path), "6135550143")
}

func TestErasureThatAReaderHeldUpIsFinishedAfterARestart(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), FileName)
	f, stop := opened(t, path, call("6135550142", noon)), reading(t, path)
	kit.Check(t, f.erase(t.Context(), noon.Add(2*time.Hour), time.Hour))
	kit.Check(t, f.db.Close())
	stop()
	kit.Has(t, copyOf(t, path), "6135550142")
	w := NewWriter(path, forever, quiet)
	defer finish(w)
	awaitErasure(t, path, "6135550142")
}

// Rows and index entries move between pages as others come and go, and a clock can be wrong.
func TestNoErasedNumberStaysInAnyPage(t *testing.T) {
	t.Parallel()
	path, random := filepath.Join(t.TempDir(), FileName), rand.New(rand.NewPCG(3, 1))
	var records []*gateway.Record
	for n := range 400 {
		number, start := fmt.Sprintf("%d5550142", 200+n), noon.Add(time.Duration(n)*time.Minute)
		if random.IntN(10) == 0 {
			start = noon.Add(time.Duration(random.IntN(400)) * time.Minute)
		}
		records = append(records, &gateway.Record{
			Start: start, Request: translate.Request{MSID: translate.MSID{Value: translate.Number(number)}}, Sent: []byte(strings.Repeat(number+" ", random.IntN(1+random.IntN(150)))),
		})
	}
	f := opened(t, path, records...)
	for minute := 0; minute < 150; minute += 1 + random.IntN(6) {
		due := noon.Add(time.Duration(minute) * time.Minute)
		kit.Check(t, f.erase(t.Context(), due.Add(time.Hour), time.Hour))
		left := numbersIn(onDisk(path))
		for _, r := range records {
			if number := string(r.Request.MSID.Value); left[number] == r.Start.Before(due) {
				t.Fatalf("with all before %v erased, %s of %v is on the disk: %v", due, number, r.Start, left[number])
			}
		}
	}
	var verdict string
	kit.Check(t, f.db.QueryRowContext(t.Context(), "PRAGMA integrity_check").Scan(&verdict))
	kit.Equal(t, "integrity", verdict, "ok")
	for _, e := range find(t, path, Filter{Number: "0142"}) {
		kit.Equal(t, "a story that stays", strings.ReplaceAll(e.Story.Text(e.Story.Sent), string(e.Number)+" ", ""), "")
	}
}

func numbersIn(text string) map[string]bool {
	numbers := map[string]bool{}
	for {
		at := strings.Index(text[3:], "55501")
		if at < 0 || at+10 > len(text) {
			return numbers
		}
		numbers[text[at:at+10]], text = true, text[at+1:]
	}
}

func smallDisk(t *testing.T, size string) (path string, fill func()) {
	kit.Root(t)
	disk := t.TempDir()
	kit.Run(t, "mount", "-t", "tmpfs", "-o", "size="+size, "tmpfs", disk)
	t.Cleanup(func() { kit.Run(t, "umount", disk) })
	return filepath.Join(disk, FileName), func() {
		filler := kit.Must(os.CreateTemp(disk, "filler"))
		_, err := filler.Write(make([]byte, 32<<20))
		kit.Fails(t, err, "no space")
		kit.Check(t, filler.Close())
	}
}

func bulky(n int) (records []*gateway.Record) {
	for range n {
		r := call("6135550142", noon)
		r.Sent = []byte(strings.Repeat("6135550142 ", 300))
		records = append(records, r)
	}
	return records
}

func TestErasureOnAFullDisk(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(t *testing.T, path string, fill func()) *Writer{
		"filled while all is still in the log": func(t *testing.T, path string, fill func()) *Writer {
			w := NewWriter(path, forever, quiet)
			for _, r := range bulky(300) {
				w.Record(r)
			}
			awaitWritten(t, w, 300)
			fill()
			return w
		},
		"filled while the node was down": func(_ *testing.T, path string, fill func()) *Writer {
			for range 8 {
				write(path, forever, bulky(100)...)
			}
			fill()
			return NewWriter(path, forever, quiet)
		},
		"filled by the journal itself": func(t *testing.T, path string, _ func()) *Writer {
			w := NewWriter(path, forever, quiet)
			kit.Eventually(t, "a full disk", func() bool {
				for _, r := range bulky(5) {
					w.Record(r)
				}
				return w.Status().Dropped > 0
			})
			return w
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path, fill := smallDisk(t, "8m")
			w := prepare(t, path, fill)
			defer finish(w)
			kit.Has(t, copyOf(t, path), "6135550142")
			w.SetEraseAfter(time.Millisecond)
			awaitErasure(t, path, "6135550142")
			if e := find(t, path, Filter{})[0]; e.Radius != 120 {
				t.Errorf("the figures are %+v", e)
			}
		})
	}
}

func TestJournalThatGoesMissingIsStartedAgainWithAFault(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		command string
		// left is the numbers that each file has afterwards.
		left map[string]string
	}{
		"deleted":           {"rm journal.db*", map[string]string{FileName: "6135550143"}},
		"its folder too":    {`rm -r "$PWD"`, map[string]string{FileName: "6135550143"}},
		"but for its log":   {"rm journal.db", map[string]string{FileName: "6135550143"}},
		"only its log":      {"rm journal.db-wal", map[string]string{FileName: "6135550143 6135550142"}},
		"moved away":        {"mv journal.db old.db", map[string]string{FileName: "6135550143", "old.db": "6135550142"}},
		"a backup put back": {"mv backup.db journal.db", map[string]string{FileName: "6135550143 6135550141"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := filepath.Join(t.TempDir(), "state")
			write(filepath.Join(dir, "backup.db"), forever, call("6135550141", noon))
			w := NewWriter(filepath.Join(dir, FileName), forever, quiet)
			w.Record(call("6135550142", noon))
			awaitWritten(t, w, 1)
			kit.Run(t, "sh", "-c", `cd "$0" && `+c.command, dir)
			w.Record(call("6135550143", noon))
			finish(w)
			kit.Has(t, w.Status().Fault, "was deleted, moved or replaced")
			for file, want := range c.left {
				var numbers []string
				for _, e := range find(t, filepath.Join(dir, file), Filter{}) {
					numbers = append(numbers, string(e.Number))
				}
				kit.Equal(t, file, strings.Join(numbers, " "), want)
			}
		})
	}
}

func TestQueueIsBoundedInBytesAndKeepsRoomForLooks(t *testing.T) {
	t.Parallel()
	w, big := &Writer{}, call("6135550142", noon) // nothing empties its queue
	big.Legs[1].Received = make([]byte, 32<<10)
	for range 10000 {
		w.Record(big)
	}
	for range 100 {
		w.Record(call("6135550142", noon))
	}
	kept := len(w.pending)
	kit.Equal(t, "within 16 MiB", kept < 16<<20/(32<<10)+100 && kept > 400, true)
	kit.Equal(t, "dropped", int(w.Status().Dropped), 10100-kept)
	w.Record(Look{Time: noon, Person: "noc"}.Record("1"))
	kit.Equal(t, "with a look", len(w.pending), kept+1)
}
