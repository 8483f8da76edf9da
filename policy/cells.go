package policy

import (
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Cell is one row of the ESRD table.
type Cell struct {
	Labels
	// Sector has an outer radius of 0 where it is not on record.
	Sector geo.Arc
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
	byESRD  map[uint64]int32
	rows    []cellRow
	labels  []Labels
	labelOf map[Labels]int32
}

type cellRow struct {
	labels int32
	sector geo.Arc
}

// NewCells returns an empty table with room for so many rows.
func NewCells(rows int) *Cells {
	return &Cells{byESRD: make(map[uint64]int32, rows), rows: make([]cellRow, 0, rows), labelOf: map[Labels]int32{}}
}

// Add adds a row. It returns false, and changes nothing, if the ESRD already
// has a different one.
func (c *Cells) Add(esrd uint64, cell Cell) bool {
	if old, found := c.at(esrd); found {
		return old == cell
	}
	label, known := c.labelOf[cell.Labels]
	if !known {
		label = int32(len(c.labels))
		c.labels, c.labelOf[cell.Labels] = append(c.labels, cell.Labels), label
	}
	c.byESRD[esrd] = int32(len(c.rows))
	c.rows = append(c.rows, cellRow{label, cell.Sector})
	return true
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
	return Cell{c.labels[c.rows[i].labels], c.rows[i].sector}, true
}
