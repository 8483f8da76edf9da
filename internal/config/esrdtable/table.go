// Package esrdtable reads the table of cells that operators keep in a spreadsheet.
package esrdtable

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const (
	maxFileSize = 512 << 20
	// maxRejected stops a file that is not a table at all from filling memory.
	maxRejected = 100_000
	// maxWarnings is how many are given one by one.
	maxWarnings = 20
)

// Table is a file as it was read. Beside an error, only its Rejected rows are set.
type Table struct {
	Cells    *policy.Cells
	Rejected []Rejection
	Notes
}

// Notes tell an operator what was made of a file.
type Notes struct {
	// Used and Ignored are the columns' titles, as the file has them.
	Used, Ignored []string
	// Warnings are about values that were left out of rows that are in use.
	Warnings []string
}

// Lines are the notes as check prints them: none where there is no table.
func (n Notes) Lines() (lines []string) {
	if len(n.Used) > 0 {
		lines = append(lines, "ESRD table: columns used: "+listed(n.Used), "ESRD table: columns ignored: "+listed(n.Ignored))
	}
	for _, warning := range n.Warnings {
		lines = append(lines, "warning: ESRD table: "+warning)
	}
	return lines
}

// listed quotes a title only where it could be mistaken for two, or act on a terminal.
func listed(titles []string) string {
	if len(titles) == 0 {
		return "none"
	}
	shown := slices.Clone(titles)
	for i, title := range shown {
		if quoted := strconv.Quote(title); len(quoted) != len(title)+2 || strings.Contains(title, ",") {
			shown[i] = quoted
		}
	}
	return strings.Join(shown, ", ")
}

// Rejection is a row that could not be used.
type Rejection struct {
	Line   int
	Reason string
	Row    []string
}

// ErrWorkbook is for a spreadsheet's own format, which is no text.
var ErrWorkbook = errors.New("this is a workbook; save the sheet as CSV")

// ReadFile returns a table's bytes, unless they are more than any table has.
func ReadFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Size() > maxFileSize || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file of at most %d MiB", path, maxFileSize>>20)
	}
	return os.ReadFile(path)
}

// Read reads a table. The WSPs are given by their names in lower case.
func Read(data []byte, wsps map[string]*policy.WSP) (Table, error) {
	if len(data) > 4 && (string(data[:4]) == "PK\x03\x04" || string(data[:4]) == "\xd0\xcf\x11\xe0") {
		return Table{}, ErrWorkbook
	}
	text := strings.TrimRight(translate.DecodeText(data, ""), "\x00\x1a")
	if strings.Count(text, "\r") > strings.Count(text, "\r\n") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	layout, body, err := findHeader(text)
	if err != nil {
		return Table{}, err
	}
	t := table{layout: layout, wsps: wsps, cells: policy.NewCells(min(strings.Count(body, "\n"), len(body)/12)), disputed: map[uint64]bool{}}
	reader := layout.reader(body)
	for len(t.rejected) < maxRejected {
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			if t.cells.Len()+len(t.rejected) == 0 {
				return Table{}, errors.New("the table has a header and no rows")
			}
			for esrd := range t.disputed {
				t.cells.Remove(esrd)
			}
			return Table{t.cells, t.rejected, t.notes()}, nil
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			if broken.Line > broken.StartLine {
				return Table{Rejected: t.rejected}, fmt.Errorf("line %d opens a quotation mark that is not closed", layout.line+broken.StartLine)
			}
			t.reject(broken.Line, row, broken.Err)
			continue
		}
		t.at, _ = reader.FieldPos(0)
		if err := t.add(row); err != nil {
			t.reject(t.at, row, err)
		}
	}
	return Table{Rejected: t.rejected}, fmt.Errorf("gave up after %d rejected rows", maxRejected)
}

type table struct {
	*layout
	wsps     map[string]*policy.WSP
	cells    *policy.Cells
	disputed map[uint64]bool
	rejected []Rejection
	// at is the line being read, counted from the header.
	at       int
	warnings []string
	warned   int
	// areaCodes and areaClasses are set once the area column has held one.
	areaCodes, areaClasses bool
}

func (t *table) warn(format string, args ...any) {
	if t.warned++; t.warned <= maxWarnings {
		t.warnings = append(t.warnings, fmt.Sprintf("line %d: ", t.line+t.at)+fmt.Sprintf(format, args...))
	}
}

func (t *table) notes() Notes {
	notes := Notes{Warnings: slices.Concat(t.doubts, t.warnings)}
	if more := t.warned - maxWarnings; more > 0 {
		notes.Warnings = append(notes.Warnings, fmt.Sprintf("%d more values are left out", more))
	}
	if t.areaCodes {
		notes.Warnings = append(notes.Warnings, fmt.Sprintf("the numbers under %q are taken for location area codes, not area classes; call the column area_class if they are classes", t.title(areaColumn)))
		if !t.areaClasses {
			delete(t.index, areaColumn)
		}
	}
	used := slices.Collect(maps.Values(t.index))
	for i, title := range t.titles {
		if title = strings.TrimSpace(title); slices.Contains(used, i+1) {
			notes.Used = append(notes.Used, title)
		} else if title != "" {
			notes.Ignored = append(notes.Ignored, title)
		}
	}
	return notes
}

func (t *table) reject(line int, row []string, reason error) {
	t.rejected = append(t.rejected, Rejection{t.line + line, reason.Error(), slices.Clone(row)})
}

func (t *table) add(row []string) error {
	blank := func(cell string) bool { return strings.TrimSpace(cell) == "" }
	for len(row) > 0 && blank(row[len(row)-1]) {
		row = row[:len(row)-1]
	}
	switch {
	case len(row) == 0 || strings.HasPrefix(row[0], "#"):
		return nil
	case len(row) > len(t.titles):
		return fmt.Errorf("the row has %d fields and the header %d; is there a decimal comma outside quotes?", len(row), len(t.titles))
	}
	esrd, err := readESRD(t.field(row, esrdColumn))
	if err != nil {
		if repeated, _ := columnNamed(t.field(row, esrdColumn)); repeated == esrdColumn {
			return nil // the header again, where sheets were joined
		}
		return err
	}
	cell, err := t.readCell(row)
	if err != nil {
		return err
	}
	if !t.cells.Add(esrd, cell) {
		earlier, _ := t.cells.Find(fmt.Sprintf("%010d", esrd))
		if cell.Address = earlier.Address; cell != earlier {
			t.disputed[esrd] = true
			return fmt.Errorf("ESRD %010d has an earlier row that differs; neither is used", esrd)
		}
		t.warn("ESRD %010d has another address on an earlier row, which is the one used", esrd)
	}
	t.readCellIDs(row, cell.WSP, esrd)
	return nil
}

// WriteRejected writes an error return file: each row, after its line and the reason.
func WriteRejected(w io.Writer, rejected []Rejection) error {
	rows := [][]string{{"line", "reason", "row"}}
	for _, r := range rejected {
		rows = append(rows, append([]string{strconv.Itoa(r.Line), r.Reason}, r.Row...))
	}
	return inert.WriteCSV(w, rows)
}
