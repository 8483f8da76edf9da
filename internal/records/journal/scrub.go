package journal

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/binary"
)

// SQLite's secure_delete zeroes a row where it stands. But a deletion also makes
// it even out the rows of neighbouring pages, and about one row in a thousand
// then leaves a copy in a page's unallocated region, which nothing clears.
// The layout is in https://sqlite.org/fileformat2.html, section 1.6.
const (
	tableLeaf                       = 13
	cellCountAt, contentAt, cellsAt = 3, 5, 8
	// neighbours is more leaves than SQLite evens out at once.
	neighbours = 5
)

// scrub zeroes the unallocated region of the stories' leaves, from the first to a few past that of a row.
func scrub(ctx context.Context, tx *sql.Tx, throughID int64) error {
	leaves, err := leavesThrough(ctx, tx, throughID)
	for _, number := range leaves {
		if err != nil {
			break
		}
		var page []byte
		if err = tx.QueryRowContext(ctx, "SELECT data FROM sqlite_dbpage WHERE pgno = ?", number).Scan(&page); err != nil {
			break
		}
		if unused := unallocated(page); len(bytes.Trim(unused, "\x00")) > 0 {
			clear(unused)
			_, err = tx.ExecContext(ctx, "UPDATE sqlite_dbpage SET data = ? WHERE pgno = ?", page, number)
		}
	}
	return err
}

func leavesThrough(ctx context.Context, tx *sql.Tx, id int64) (leaves []int64, err error) {
	var before int
	if err := tx.QueryRowContext(ctx, "SELECT count(*) FROM stories WHERE id <= ?", id).Scan(&before); err != nil {
		return nil, err
	}
	rows, err := tx.QueryContext(ctx, "SELECT pageno, ncell FROM dbstat WHERE name = 'stories' AND pagetype = 'leaf'") // in order of id
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for past := 0; past < neighbours && rows.Next(); {
		var page int64
		var cells int
		if err := rows.Scan(&page, &cells); err != nil {
			return nil, err
		}
		if leaves, before = append(leaves, page), before-cells; before <= 0 {
			past++
		}
	}
	return leaves, rows.Err()
}

// unallocated is the part of a table's leaf between its cell pointers and its cells.
func unallocated(page []byte) []byte {
	from, to := cellsAt+2*int(binary.BigEndian.Uint16(page[cellCountAt:])), int(binary.BigEndian.Uint16(page[contentAt:]))
	if page[0] != tableLeaf || from > to || to > len(page) {
		return nil
	}
	return page[from:to]
}
