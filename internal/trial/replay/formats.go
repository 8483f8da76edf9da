package replay

import (
	_ "embed" // for the page
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/trial/capture"
)

// jsonVersion is that of the JSON format.
const jsonVersion = 1

// Source says what was replayed, and by what.
type Source struct {
	Capture string    `json:"capture"`
	Config  string    `json:"config"`
	Release string    `json:"release"`
	Made    time.Time `json:"made"`
}

// Format writes a trial as it goes, in whole lines, and keeps no call.
type Format interface {
	Call(*Call) error
	End(*Totals) error
}

// NewFormat returns the format with a name.
func NewFormat(name string, to io.Writer, source Source) (Format, error) {
	switch strings.ToLower(name) {
	case "table", "text":
		return &table{to: to, source: source}, nil
	case "json":
		return &jsonStream{to: to, source: source}, nil
	case "html":
		return page{to, source}, nil
	}
	return nil, fmt.Errorf("unknown format %q: the choices are table, json and html", name)
}

type table struct {
	to     io.Writer
	source Source
	begun  bool
}

func tableRow(cells ...any) string {
	return strings.TrimRight(fmt.Sprintf("%-19s  %-10s  %-10s  %-7s  %-18s  %-18s  %-7s  %s", cells...), " ") + "\n"
}

func rowOf(c *Call) string {
	return tableRow(c.Time.Format(time.DateTime), c.WSP, c.Number, c.Type, c.Direct, c.Gateway, c.Verdict.shout(), c.Why)
}

func (t *table) Call(c *Call) error {
	text := rowOf(c)
	if !t.begun {
		t.begun, text = true, tableRow("TIME (UTC)", "WSP", "NUMBER", "TYPE", "DIRECT", "GATEWAY", "VERDICT", "WHY")+text
	}
	_, err := io.WriteString(t.to, text)
	return err
}

func (t *table) End(totals *Totals) error {
	var out []byte
	if t.begun {
		out = append(out, '\n')
	}
	out = fmt.Appendf(out, "%s: %s\n%s\n", t.source.Capture, totals.Period(), totals.Tally())
	if figures := totals.figures(); len(figures) > 0 {
		out = append(out, '\n')
		for _, f := range slices.Insert(figures, 0, figure{"", "DIRECT", "GATEWAY"}) {
			out = fmt.Appendf(out, "%-44s  %-26s  %s\n", f.Name, f.Direct, f.Gateway)
		}
	}
	for _, l := range totals.lists() {
		out = fmt.Appendf(out, "\n%s:\n  %s\n", l.Heading, strings.Join(l.Lines, "\n  "))
	}
	out = fmt.Appendf(out, "\n%s\n", totals.Headline())
	for _, c := range totals.examples[Worse] {
		out = append(out, rowOf(&c)...)
	}
	if more := totals.Verdicts[Worse] - maxExamples; more > 0 {
		out = fmt.Appendf(out, "and %d more, which --only worse lists alone.\n", more)
	}
	_, err := t.to.Write(out)
	return err
}

// jsonStream is one object, with each call on a line of its own.
type jsonStream struct {
	to     io.Writer
	source Source
	begun  bool
}

var jsonHead = fmt.Sprintf("{\"version\":%d,\"calls\":[\n", jsonVersion)

func (j *jsonStream) Call(c *Call) error {
	data, err := json.Marshal(c)
	if err != nil {
		return err
	}
	before := ","
	if !j.begun {
		j.begun, before = true, jsonHead+" "
	}
	_, err = fmt.Fprintf(j.to, "%s%s\n", before, data)
	return err
}

func (j *jsonStream) End(totals *Totals) error {
	rest, err := json.MarshalIndent(struct {
		Totals   *Totals         `json:"totals"`
		Capture  capture.Summary `json:"capture"`
		Warnings Warnings        `json:"warnings"`
		Source   Source          `json:"source"`
	}{totals, totals.Capture, totals.Warnings, j.source}, "", " ")
	if err != nil {
		return err
	}
	before := ""
	if !j.begun {
		before = jsonHead
	}
	_, err = fmt.Fprintf(j.to, "%s],%s\n", before, rest[1:])
	return err
}

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

// page is one sheet of paper. It has room for the calls that matter most.
type page struct {
	to     io.Writer
	source Source
}

// pageLines is the room for calls and the lists' lines together. A call takes two.
const pageLines, fewestCalls, longestList = 40, 3, 4

func (page) Call(*Call) error { return nil }

func (p page) End(totals *Totals) error {
	type tile struct {
		Verdict Verdict
		Count   int
	}
	var calls []Call
	var tiles []tile
	for _, verdict := range [...]Verdict{Worse, Changed, Unknown, Better, Same} {
		calls, tiles = append(calls, totals.examples[verdict]...), append(tiles, tile{verdict, totals.Verdicts[verdict]})
	}
	lists, room := totals.lists(), pageLines
	for i, l := range lists {
		if more := len(l.Lines) - longestList; more > 1 && l.Heading != notRead {
			lists[i].Lines = slices.Concat(l.Lines[:longestList], []string{fmt.Sprintf("and %d more, which the table and the JSON have", more)})
		}
		room -= 2 + len(lists[i].Lines)
	}
	return pageTemplate.Execute(p.to, struct {
		*Totals
		Source  Source
		Tiles   []tile
		Figures []figure
		Lists   []list
		Shown   []Call
	}{totals, p.source, tiles, totals.figures(), lists, calls[:min(len(calls), max(fewestCalls, room/2))]})
}
