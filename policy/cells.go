package policy

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Cell is one row of the ESRD table.
type Cell struct {
	Labels
	// Sector has an outer radius of 0 where it is not on record.
	Sector geo.Arc
	// Address is the site's, never the caller's.
	Address translate.Civic
}

// Labels is the part of a row that many rows share.
type Labels struct {
	WSP             *WSP
	MSIDType        translate.MSIDType
	PSAP, AreaClass string
}

// HasSector reports whether the cell's coverage is on record.
func (c Cell) HasSector() bool { return c.Sector.Outer > 0 }

// Touches reports whether any of a circle lies in the cell's sector.
func (c Cell) Touches(circle geo.Circle) bool {
	return c.HasSector() && geo.Gap(c.Sector, circle.Centre) <= circle.Radius
}

// Cells is the ESRD table. A nil one is empty. Its rows hold no pointers, so a
// million of them cost the garbage collector nothing.
type Cells struct {
	byESRD    map[uint64]int32
	byID      map[*WSP]map[CellID]uint64
	rows      []cellRow
	labels    shared[Labels]
	addresses shared[translate.Civic]
}

type cellRow struct {
	esrd            uint64
	labels, address int32
	sector          geo.Arc
}

// shared keeps each value once, for the rows to point at by its index.
type shared[T comparable] struct {
	values  []T
	indexOf map[T]int32
}

func (s *shared[T]) add(value T) int32 {
	index, known := s.indexOf[value]
	if !known {
		if s.indexOf == nil {
			s.indexOf = map[T]int32{}
		}
		index = int32(len(s.values))
		s.values, s.indexOf[value] = append(s.values, value), index
	}
	return index
}

// CellID is a cell as P-Access-Network-Info names it (TS 24.229 7.2A.4).
type CellID struct{ digits [34]byte }

// ParseCellID reads the hexadecimal digits of a cell, in either letter case:
// from the 13 of a GSM cell to the 34 of a CDMA one.
func ParseCellID(text string) (id CellID, ok bool) {
	text = strings.ToUpper(text)
	if len(text) < 13 || len(text) > len(id.digits) || strings.Trim(text, "0123456789ABCDEF") != "" {
		return id, false
	}
	// On a 5G core, an LTE cell's area code is padded from four digits to six.
	if area := len(text) - 13; (area == 5 || area == 6) && text[area:area+2] == "00" {
		text = text[:area] + text[area+2:]
	}
	copy(id.digits[:], text)
	return id, true
}

// NewCells returns an empty table with room for so many rows.
func NewCells(rows int) *Cells {
	return &Cells{byESRD: make(map[uint64]int32, rows), rows: make([]cellRow, 0, rows), byID: map[*WSP]map[CellID]uint64{}}
}

// Add adds a row. It returns false, and changes nothing, if the ESRD already
// has a different one.
func (c *Cells) Add(esrd uint64, cell Cell) bool {
	if old, found := c.at(esrd); found {
		return old == cell
	}
	c.byESRD[esrd] = int32(len(c.rows))
	c.rows = append(c.rows, cellRow{esrd, c.labels.add(cell.Labels), c.addresses.add(cell.Address), cell.Sector})
	return true
}

// noESRD has eleven digits, so no row has it.
const noESRD = 1e10

// Identify gives one of a WSP's cells its ESRD. If the cell already has another
// it returns false, and the cell has none from then on.
func (c *Cells) Identify(w *WSP, id CellID, esrd uint64) bool {
	if c.byID[w] == nil {
		c.byID[w] = map[CellID]uint64{}
	}
	if old, found := c.byID[w][id]; found && old != esrd {
		esrd = noESRD
	}
	c.byID[w][id] = esrd
	return esrd != noESRD
}

// ESRDOf returns the ESRD of one of a WSP's cells, named as ParseCellID reads it.
func (c *Cells) ESRDOf(w *WSP, cellID string) (string, bool) {
	id, ok := ParseCellID(cellID)
	if c == nil || !ok {
		return "", false
	}
	esrd, known := c.byID[w][id]
	if _, inUse := c.byESRD[esrd]; !known || !inUse {
		return "", false
	}
	return fmt.Sprintf("%010d", esrd), true
}

// All yields each ESRD and its row, in the order in which they were added.
func (c *Cells) All() iter.Seq2[uint64, Cell] {
	return func(yield func(uint64, Cell) bool) {
		if c == nil {
			return
		}
		for i, row := range c.rows {
			if at, inUse := c.byESRD[row.esrd]; inUse && int(at) == i && !yield(row.esrd, c.cell(row)) {
				return
			}
		}
	}
}

// IDs yields each cell that has an ESRD in use, with that ESRD, in an order that depends on them alone.
func (c *Cells) IDs() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		if c == nil {
			return
		}
		type named struct {
			id   CellID
			esrd uint64
		}
		var all []named
		for _, ids := range c.byID {
			for id, esrd := range ids {
				if _, inUse := c.byESRD[esrd]; inUse {
					all = append(all, named{id, esrd})
				}
			}
		}
		slices.SortFunc(all, func(a, b named) int {
			return cmp.Or(cmp.Compare(a.esrd, b.esrd), bytes.Compare(a.id.digits[:], b.id.digits[:]))
		})
		for _, cell := range all {
			if !yield(string(bytes.TrimRight(cell.id.digits[:], "\x00")), cell.esrd) {
				return
			}
		}
	}
}

// Remove takes an ESRD out of the table.
func (c *Cells) Remove(esrd uint64) { delete(c.byESRD, esrd) }

// Len is the number of ESRDs in the table.
func (c *Cells) Len() int {
	if c == nil {
		return 0
	}
	return len(c.byESRD)
}

// Find returns an ESRD's row.
func (c *Cells) Find(esrd string) (Cell, bool) {
	if c == nil {
		return Cell{}, false
	}
	number, _ := ParseESRD(esrd)
	return c.at(number)
}

// Of returns an ESRD's row if it is this WSP's, and else the zero Cell.
func (c *Cells) Of(w *WSP, esrd string) Cell {
	if cell, _ := c.Find(esrd); cell.WSP == w {
		return cell
	}
	return Cell{}
}

func (c *Cells) at(esrd uint64) (Cell, bool) {
	i, found := c.byESRD[esrd]
	if !found {
		return Cell{}, false
	}
	return c.cell(c.rows[i]), true
}

func (c *Cells) cell(row cellRow) Cell {
	return Cell{c.labels.values[row.labels], row.sector, c.addresses.values[row.address]}
}
