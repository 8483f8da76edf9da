// Package esrdtable reads the table of cells that operators keep in a spreadsheet.
package esrdtable

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/internal/sheet"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const (
	maxFileSize = 512 << 20
	// maxRejected stops a file that is not a table at all from filling memory.
	maxRejected = 100_000
)

// Rejection is a row that could not be used.
type Rejection struct {
	Line   int
	Reason string
	Row    []string
}

// Load reads a table. The WSPs are given by their names in lower case.
func Load(path string, wsps map[string]*policy.WSP) (*policy.Cells, []Rejection, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if info.Size() > maxFileSize || !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("%s is not a file of at most %d MiB", path, maxFileSize>>20)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	return Read(data, wsps)
}

// Read is Load for a file's bytes.
func Read(data []byte, wsps map[string]*policy.WSP) (*policy.Cells, []Rejection, error) {
	if len(data) > 4 && (string(data[:4]) == "PK\x03\x04" || string(data[:4]) == "\xd0\xcf\x11\xe0") {
		return nil, nil, errors.New("this is a workbook; save the sheet as CSV")
	}
	text := strings.TrimRight(translate.DecodeText(data, ""), "\x00\x1a")
	if strings.Count(text, "\r") > strings.Count(text, "\r\n") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	layout, body, err := findHeader(text)
	if err != nil {
		return nil, nil, err
	}
	t := table{layout: layout, wsps: wsps, cells: policy.NewCells(min(strings.Count(body, "\n"), len(body)/12)), disputed: map[uint64]bool{}}
	reader := layout.reader(body)
	for len(t.rejected) < maxRejected {
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			if t.cells.Len()+len(t.rejected) == 0 {
				return nil, nil, errors.New("the table has a header and no rows")
			}
			for esrd := range t.disputed {
				t.cells.Remove(esrd)
			}
			return t.cells, t.rejected, nil
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			if broken.Line > broken.StartLine {
				return nil, t.rejected, fmt.Errorf("line %d opens a quotation mark that is not closed", layout.line+broken.StartLine)
			}
			t.reject(broken.Line, row, broken.Err)
			continue
		}
		line, _ := reader.FieldPos(0)
		if err := t.add(row); err != nil {
			t.reject(line, row, err)
		}
	}
	return nil, t.rejected, fmt.Errorf("gave up after %d rejected rows", maxRejected)
}

type table struct {
	*layout
	wsps     map[string]*policy.WSP
	cells    *policy.Cells
	disputed map[uint64]bool
	rejected []Rejection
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
	case len(row) > t.width:
		return fmt.Errorf("the row has %d fields and the header %d; is there a decimal comma outside quotes?", len(row), t.width)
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
		t.disputed[esrd] = true
		return fmt.Errorf("ESRD %010d has an earlier row that differs; neither is used", esrd)
	}
	return nil
}

// WriteRejected writes an error return file: each row, after its line and the reason.
func WriteRejected(w io.Writer, rejected []Rejection) error {
	rows := [][]string{{"line", "reason", "row"}}
	for _, r := range rejected {
		rows = append(rows, append([]string{strconv.Itoa(r.Line), r.Reason}, r.Row...))
	}
	return sheet.Write(w, rows)
}
