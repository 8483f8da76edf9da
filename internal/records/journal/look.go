package journal

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/translate"
)

// Lookup is the kind of record that a Look is kept as.
const Lookup gateway.Kind = "lookup"

// looksVersion is that of the audit's JSON and CSV forms.
const looksVersion = 1

// Look is a person's look at a caller.
type Look struct {
	Time   time.Time `json:"time"`
	Person string    `json:"person"`
	// WSP is the caller's. It is empty for a search across all of them.
	WSP string `json:"wsp"`
	// From, Number and What are erased with the stories, and Erased is then set.
	From   netip.Addr       `json:"from,omitzero"`
	Number translate.Number `json:"number,omitempty"`
	What   string           `json:"what,omitempty"`
	Erased bool             `json:"erased,omitempty"`
	// Node is for whoever gathers several journals' looks, to say whose each is.
	Node string `json:"node,omitempty"`
}

// Record is the look as a gateway.Recorder takes it, under an ID from the gateway's NewID.
func (l Look) Record(id string) *gateway.Record {
	return &gateway.Record{
		ID: id, Kind: Lookup, Start: l.Time, Client: l.Person, Computer: gateway.Computer{Addr: l.From}, WSP: l.WSP,
		Request: translate.Request{MSID: translate.MSID{Value: l.Number}}, Why: l.What, Taken: true,
	}
}

// All is the limit that limits nothing.
const All = -1

// Looks returns the newest looks that a filter picks, newest first. Its Client is the person.
func (r *Reader) Looks(ctx context.Context, f Filter, limit int) ([]Look, error) {
	f.Kind = Lookup
	entries, err := r.Find(ctx, f, limit)
	looks := make([]Look, len(entries))
	for i, e := range entries {
		looks[i] = Look{Time: e.Start, Person: e.Client, WSP: e.WSP, Number: e.Number, Erased: e.Story == nil}
		if e.Story != nil {
			looks[i].From, looks[i].What = e.Story.Computer.Addr, e.Story.Why
		}
	}
	return looks, err
}

// WriteLooksJSON exports looks.
func WriteLooksJSON(w io.Writer, looks []Look) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(struct {
		Version int    `json:"version"`
		Looks   []Look `json:"looks"`
	}{looksVersion, append([]Look{}, looks...)})
}

// WriteLooksCSV exports looks for a spreadsheet.
func WriteLooksCSV(w io.Writer, looks []Look) error {
	rows := [][]string{{"version", "time", "person", "wsp", "from", "number", "what", "erased", "node"}}
	for _, l := range looks {
		rows = append(rows, []string{
			strconv.Itoa(looksVersion), l.Time.UTC().Format("2006-01-02T15:04:05.000Z"), l.Person, l.WSP, l.from(), string(l.Number), l.What, strconv.FormatBool(l.Erased), l.Node,
		})
	}
	return inert.WriteCSV(w, rows)
}

// WriteLooksTable writes looks for a terminal.
func WriteLooksTable(w io.Writer, looks []Look, zone *time.Location) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	line := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = orDash(strings.Join(strings.Fields(inert.Terminal(cell)), " "))
		}
		_, _ = fmt.Fprintln(out, strings.Join(cells, "\t")) // Flush has the error
	}
	line("TIME", "PERSON", "FROM", "WSP", "NUMBER", "WHAT")
	for _, l := range looks {
		if l.Erased {
			l.What = "(erased)"
		}
		line(l.Time.In(zone).Format("2006-01-02 15:04:05 MST"), l.Person, l.from(), l.WSP, string(l.Number), l.What)
	}
	return out.Flush()
}

func (l Look) from() string {
	if !l.From.IsValid() {
		return ""
	}
	return l.From.String()
}
