package journal

import (
	"database/sql"
	"flag"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/poigate/poigate/gateway"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

var (
	noon    = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	forever = 200 * 365 * 24 * time.Hour
	quiet   = slog.New(slog.DiscardHandler)
	keepAs  = flag.String("keep-as", "", "write a journal of the current version to this file, for testdata")
)

func call(number translate.Number, start time.Time) *gateway.Record {
	shape := geo.Ellipse{Centre: geo.Point{Lat: 45.4215, Lon: -75.6972}, SemiMajor: 120, SemiMinor: 40, Angle: 30}
	answer := translate.Answer{Location: kit.Must(translate.Conversion{}.Convert(translate.Position{Shape: shape, Time: start}, translate.FromNetwork))}
	sent := []byte("<pwd>gw-secret</pwd><msid>" + number + "</msid>")
	return &gateway.Record{
		ID: "node-1", Kind: gateway.Call, Start: start, Client: "east", Computer: gateway.Computer{Addr: netip.MustParseAddr("192.0.2.1")}, WSP: "north", Via: gateway.Asked,
		Request: translate.Request{Login: translate.Login{Password: "east-secret"}, MSID: translate.MSID{Value: number}, ESRD: "6135110001", LocType: translate.Initial},
		Answer:  answer, Why: "the first location, from a", Elapsed: 1200 * time.Millisecond, Taken: true, Received: []byte("<pwd>east-secret</pwd>"), Sent: []byte("<answer/>\x1b[2J"),
		Legs: []gateway.Leg{
			{GMLC: "b", Outcome: gateway.Unreachable, Cause: "connection refused", Ended: time.Second},
			{GMLC: "a", Outcome: gateway.Located, Answer: answer, Ended: 1200 * time.Millisecond, Sent: sent, Received: []byte("<X>45 25 17.400N</X>")},
		},
	}
}

const story = `2026-06-01 12:00:00.000 UTC  call INITIAL  6135550142
  asked by   east, for WSP north, ESRD 6135110001
  GMLC b     unreachable: connection refused, after 1s
  GMLC a     location, 120 m, after 1.2s
  source     network: ellipse of 120.0 by 40.0 m, at 30°, at 90%, dated 12:00:00
  answer     45.421500, -75.697200 within 120 m at 90%
  why        the first location, from a
  delivery   after 1.2s, taken by 192.0.2.1
  id         node-1
  message    Received:
             <pwd>[removed]</pwd>
  message    To GMLC a:
             <pwd>[removed]</pwd><msid>16135550142</msid>
  message    From GMLC a:
             <X>45 25 17.400N</X>
  message    Answered:
             <answer/>[2J

`

// finish waits on where Close gives up, as it can on a busy machine.
func finish(w *Writer) {
	w.Close()
	<-w.closed
}

func write(path string, eraseAfter time.Duration, records ...*gateway.Record) {
	w := NewWriter(path, eraseAfter, quiet)
	for _, r := range records {
		w.Record(r)
	}
	finish(w)
}

func find(t *testing.T, path string, f Filter) []Entry {
	reader := kit.Must(Open(t.Context(), path))
	defer reader.Close()
	return kit.Must(reader.Find(t.Context(), f, 100))
}

func told(t *testing.T, path string) string {
	var out strings.Builder
	for _, entry := range find(t, path, Filter{Number: "(613) 555-0142"}) {
		kit.Check(t, entry.Tell(&out, time.UTC, true))
	}
	return out.String()
}

func onDisk(path string) (all string) {
	for _, file := range kit.Must(filepath.Glob(path + "*")) {
		all += kit.Read(file)
	}
	return all
}

func TestStoryIsKeptWithoutPasswords(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "a b?", FileName)
	write(path, forever, call("16135550142", noon), &gateway.Record{Kind: gateway.Heartbeat, Start: noon})
	kit.Equal(t, "story", told(t, path), story)
	kit.Equal(t, "entries", len(find(t, path, Filter{})), 1)
	kit.Equal(t, "mode", kit.Must(os.Stat(path)).Mode().Perm(), 0o600)
	kit.Lacks(t, kit.Read(path), "-secret")
	if *keepAs != "" {
		kit.Write(t, "testdata", *keepAs, kit.Read(path))
	}
}

func TestJournalOfEveryReleasedVersionOpensWhole(t *testing.T) {
	t.Parallel()
	files := kit.Must(filepath.Glob("testdata/v*.db"))
	kit.Equal(t, "a file for each version", len(files), len(migrations))
	for _, file := range files {
		path := kit.Write(t, t.TempDir(), FileName, kit.Read(file))
		kit.Equal(t, file+", read", told(t, path), story)
		write(path, forever, call("6135550143", noon))
		kit.Equal(t, file+", written to", told(t, path), story)
	}
}

func TestMigrationsAreWholeOrNotAtAllAndALaterVersionIsLeftAlone(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), FileName)
	write(path, forever, call("16135550142", noon))
	_, err := openForWriting(t.Context(), path, append(slices.Clip(migrations), "DELETE FROM stories; NONSENSE"))
	kit.Fails(t, err, "NONSENSE")
	kit.Equal(t, "after a failed migration", told(t, path), story)

	kit.Check(t, kit.Must(openForWriting(t.Context(), path, append(slices.Clip(migrations), "ALTER TABLE figures DROP taken; PRAGMA user_version = 3"))).Close())
	w := NewWriter(path, forever, quiet)
	w.Record(call("6135550143", noon))
	finish(w)
	kit.Has(t, w.Status().Fault, "from a later release")
	kit.Equal(t, "dropped", w.Status().Dropped, 1)
	db, rows := kit.Must(sql.Open("sqlite", path)), 0
	defer func() { _ = db.Close() }()
	kit.Check(t, db.QueryRowContext(t.Context(), "SELECT count(*) FROM figures JOIN stories USING (id)").Scan(&rows))
	kit.Equal(t, "rows", rows, 1)
}

func TestErasureLeavesOnlyFigures(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), FileName)
	var old []*gateway.Record
	for range eraseBatch + 500 {
		old = append(old, call("6135550142", noon))
	}
	write(path, forever, old...)
	kit.Has(t, onDisk(path), "6135550142", "45.4215", "45 25 17")

	w := NewWriter(path, time.Hour, quiet)
	defer finish(w)
	w.Record(&gateway.Record{Kind: gateway.Call, Start: time.Now(), Request: translate.Request{MSID: translate.MSID{Value: "6135550143"}}})
	kit.Eventually(t, "the erasure, in the files too", func() bool { return w.Status().Written == 1 && !strings.Contains(onDisk(path), "6135550142") })
	kit.Lacks(t, onDisk(path), "45.4215", "45 25 17", "192.0.2.1")
	entries := find(t, path, Filter{})
	kit.Equal(t, "the recent number", entries[0].Number, "6135550143")
	if e := entries[1]; e.Story != nil || e.Number != "" || e.Radius != 120 || e.WSP != "north" {
		t.Errorf("an erased entry is %+v", e)
	}
}

func TestFilters(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), FileName)
	failed := call("4165550142", noon.Add(time.Hour))
	failed.WSP, failed.Answer = "south", translate.Answer{Failure: &translate.Failure{Resid: 6}}
	write(path, forever, call("6135550142", noon), call("6135550143", noon.Add(24*time.Hour)), failed)
	at := func(text string) (f Filter) {
		kit.Check(t, f.At(text, noon.Add(23*time.Hour)))
		return f
	}
	for name, c := range map[string]struct {
		Filter
		found int
	}{
		"last four digits": {Filter{Number: "*0142"}, 2}, "SQL": {Filter{Number: "' OR 1 --"}, 0}, "WSP": {Filter{WSP: "south"}, 1}, "failed": {Filter{Failed: true}, 1},
		"a day": {at("2026-06-01"), 2}, "yesterday's time": {at("12:03"), 1}, "another zone": {at("2026-06-01 09:00-04:00"), 1}, "a month": {at("2026-06"), 3},
	} {
		kit.Equal(t, name, len(find(t, path, c.Filter)), c.found)
	}
}

func TestPasswordsGoHoweverTheyAreWritten(t *testing.T) {
	t.Parallel()
	for _, message := range []string{
		"<pwd>thepwd hunter2</pwd>kept<pwd>hunter2</pwd>", `<m:PWD a="b" >hunter2</m:PWD >kept`, "<pwd><![CDATA[</x>hunter2]]></pwd>kept", "kept<pwd>hunter2",
		"<pwd/>kept<pwd>hunter2</pwd>", "&lt;pwd&gt;hunter2&lt;/pwd&gt;kept", "kept<pwd hunter2</pwd>",
		kit.Must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String("<pwd>hunter2</pwd>kept")),
	} {
		kit.Lacks(t, redact([]byte(message)), "hunter2")
		kit.Has(t, redact([]byte(message)), "kept")
	}
}

func FuzzRedact(f *testing.F) {
	f.Add("<a>", "</a><pwd>")
	f.Fuzz(func(t *testing.T, before, after string) {
		if !strings.Contains(strings.ReplaceAll(strings.ReplaceAll(before+after, "\x00", ""), separator, ""), "hunter2") {
			kit.Lacks(t, redact([]byte(before+"<pwd>hunter2</pwd>"+after)), "hunter2")
		}
	})
}
