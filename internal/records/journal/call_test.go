package journal

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

// step is a record of one caller, so many seconds after noon.
func step(id string, kind gateway.Kind, emergency string, seconds float64, changes ...func(*gateway.Record)) *gateway.Record {
	r := call("6135550142", noon.Add(time.Duration(seconds*float64(time.Second))))
	r.ID, r.Kind, r.Emergency, r.Legs = id, kind, emergency, nil
	for _, change := range changes {
		change(r)
	}
	return r
}

func rebid(r *gateway.Record) { r.Request.LocType = translate.Current }

func idsOf(calls ...Call) string {
	var all []string
	for _, c := range calls {
		var ids []string
		for _, e := range c.Entries {
			ids = append(ids, e.Story.Transaction)
		}
		all = append(all, strings.Join(ids, " "))
	}
	return strings.Join(all, " | ")
}

func TestEntriesFallIntoTheirCalls(t *testing.T) {
	t.Parallel()
	south := func(r *gateway.Record) { r.WSP = "south" }
	shared := func(r *gateway.Record) { r.Request.MSID.Value = "9115550142" }
	replayOfA := func(r *gateway.Record) { r.Via, r.Origin = gateway.Replay, "a" }
	for want, records := range map[string][]*gateway.Record{
		"first fix push | again look": {
			step("first", gateway.Call, "1", 0), step("fix", gateway.Fix, "1", 1), step("again", gateway.Call, "2", 4), step("push", gateway.Push, "1", 5), step("look", Lookup, "", 9),
		},
		"a twin rebid":         {step("a", gateway.Call, "1", 0), step("twin", gateway.Call, "2", 0.2), step("rebid", gateway.Call, "2", 30, rebid)},
		"a standby":            {step("a", gateway.Call, "1", 0), step("standby", gateway.Call, "2", 8, replayOfA)},
		"north | south":        {step("north", gateway.Call, "1", 0), step("south", gateway.Call, "1", 0.1, south)},
		"one | other":          {step("one", gateway.Call, "1", 0, shared), step("other", gateway.Call, "2", 0.1, shared)},
		"unnamed rebid | next": {step("unnamed", gateway.Call, "", 0), step("rebid", gateway.Call, "", 30, rebid), step("next", gateway.Call, "", 90)},
		"call | much-later":    {step("call", gateway.Call, "1", 0), step("much-later", Lookup, "", 7200)},
	} {
		entries := entriesOf(records...)
		slices.Reverse(entries)
		kit.Equal(t, "calls", idsOf(Calls(append(entries, entries...))...), want)
	}
}

func TestOneCallIsToldFromTwoJournals(t *testing.T) {
	t.Parallel()
	one, two := filepath.Join(t.TempDir(), FileName), filepath.Join(t.TempDir(), FileName)
	rule := func(name gateway.Rule) func(*gateway.Record) { return func(r *gateway.Record) { r.Rule = name } }
	write(one, forever,
		step("earlier", gateway.Call, "0", -20),
		step("invite", gateway.Invite, "1", 0, rule("location"), func(r *gateway.Record) { r.Request.MSID.Value = "+336135550142" }),
		step("tenant", gateway.Call, "1", 1, func(r *gateway.Record) { r.WSP = "south" }),
		step("fix", gateway.Fix, "1", 2.5, func(r *gateway.Record) {
			l := r.Answer.Location
			l.Source, l.Circle.Radius, l.Native.Floor, l.Native.Altitude = translate.FromHandset, 12, "7", &translate.Altitude{Metres: 61.5, Uncertainty: new(2.5), Confidence: 90}
		}))
	write(two, forever, step("rebid", gateway.Call, "1", 30, rebid, rule("handset")), step("push", gateway.Push, "1", 31))

	var near []Entry
	picked := find(t, two, Filter{Kind: gateway.Call})[0]
	for _, path := range []string{one, two} {
		reader := kit.Must(Open(t.Context(), path))
		var carried []Entry // as from a peer
		kit.Check(t, json.Unmarshal(kit.Must(json.Marshal(kit.Must(reader.Near(t.Context(), picked)))), &carried))
		near = append(near, carried...)
		reader.Close()
	}
	c := CallOf(picked, near)
	kit.Equal(t, "the call", idsOf(c), "invite fix rebid push")
	var out strings.Builder
	kit.Check(t, c.Tell(&out, time.UTC, true))
	kit.Has(t, strings.Join(strings.Fields(out.String()), " "),
		"WSP north, from 2026-06-01 12:00:00 UTC: 1 INVITE, 1 request, 1 fix, 1 push",
		"+0.000 s INVITE location, 120 m location", "+2.500 s handset's fix location, 12 m", "+30.000 s ALI's rebid location, 120 m handset taken by 192.0.2.1",
		"height 61.5 m above the ellipsoid, within 2.5 m at 90%; floor 7", "rule handset", "Answered: <answer/>")
}

func TestLooksAreListedExportedAndErased(t *testing.T) {
	t.Parallel()
	path, now := filepath.Join(t.TempDir(), FileName), time.Now().Truncate(time.Second).UTC()
	from := netip.MustParseAddr("192.0.2.7")
	write(path, time.Hour,
		Look{Time: noon, Person: "noc", WSP: "north", From: from, Number: "6135550141", What: "opened 6135550141"}.Record("1"),
		Look{Time: now, Person: "=Noc\x1b[2J\n", WSP: "north", From: from, Number: "6135550142", What: "searched"}.Record("2"),
		Look{Time: now, Person: "noc", WSP: "south", From: from, Number: "4165550143", What: "searched"}.Record("3"),
		call("6135550142", now))
	write(path, time.Hour)
	kit.Lacks(t, onDisk(path), "6135550141")
	reader := kit.Must(Open(t.Context(), path))
	defer reader.Close()
	looks := func(f Filter) []Look { return kit.Must(reader.Looks(t.Context(), f, All)) }
	kit.Equal(t, "all, a person's, a number's, the recent", fmt.Sprint(len(looks(Filter{})), len(looks(Filter{Client: "NOC"})), len(looks(Filter{Number: "0142"})), len(looks(Filter{From: now}))), "3 2 1 2")

	north := looks(Filter{WSP: "north"})
	kit.Equal(t, "an erased look", north[1], Look{Time: noon, Person: "noc", WSP: "north", Erased: true})
	var csv, table, text strings.Builder
	kit.Check(t, WriteLooksCSV(&csv, north))
	kit.Check(t, WriteLooksTable(&table, north, time.UTC))
	kit.Check(t, WriteLooksJSON(&text, north))
	kit.Has(t, csv.String(), `"'=Noc`, ",north,192.0.2.7,6135550142,searched,false,", "1,2026-06-01T12:00:00.000Z,noc,north,,,,true,")
	kit.Equal(t, "lines", strings.Count(table.String(), "\n"), 3)
	kit.Lacks(t, table.String(), "\x1b")
	kit.Has(t, text.String(), `"version": 1`, `"from": "192.0.2.7"`)
	kit.Lacks(t, csv.String()+table.String()+text.String(), "4165550143")
}

// The released binary wrote the file: four calls, and a look at the second.
func TestReleasedJournalIsTheSameAfterItsMigration(t *testing.T) {
	t.Parallel()
	released := kit.Read("testdata/released.db")
	path := kit.Write(t, t.TempDir(), FileName, released)
	everything := func() string { return string(kit.Must(json.Marshal(find(t, path, Filter{Lookups: true})))) }
	before := everything()
	kit.Has(t, before, "6135550101", "6135550104", "EllipticalArea", "Montréal", "opened entry 2")
	kit.Equal(t, "read, and unchanged", kit.Read(path) == released, true)
	kit.Equal(t, "calls", len(Calls(find(t, path, Filter{Lookups: true}))), 4)

	write(path, forever)
	db := kit.Must(openForWriting(t.Context(), path, migrations[:1]))
	kit.Equal(t, "version", kit.Must(versionOf(t.Context(), db, 1)), 2)
	kit.Check(t, db.Close())
	kit.Equal(t, "migrated", everything(), before)
}
