package journal

import (
	"crypto/rand"
	"errors"
	"io"
	"os"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

const (
	reserveSuffix = "-reserve"
	// roomToErase is for the log of a few stories' erasure.
	roomToErase = 512 << 10
	// maxReserve is twice what SQLite lets its log grow to while no reader holds it up.
	maxReserve = 8 << 20
)

// reserve is the path of a file that only takes up room. SQLite needs room to
// delete: for the log, and for the database to take in what the log already has.
type reserve string

// hold sets aside room for erasing, and for the database to grow by so many bytes.
func (r reserve) hold(growth int64) error {
	want, have := min(growth, maxReserve)+roomToErase, sizeOf(string(r))
	if have >= want {
		return nil
	}
	out, err := os.OpenFile(string(r), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	_, err = io.CopyN(out, rand.Reader, want-have) // zeros take no room where files are compressed
	return errors.Join(err, out.Close())
}

// lend does work, and if the disk is too full for it, does it again in the reserve's room.
func (r reserve) lend(work func() error) error {
	err := work()
	if !lacksRoom(err) || os.Truncate(string(r), 0) != nil {
		return err
	}
	defer func() { _ = r.hold(0) }() // or the next write does
	return work()
}

// lacksRoom includes I/O errors: SQLite reports a quota as one, and a full disk under its index of the log.
func lacksRoom(err error) bool {
	var fault *sqlite.Error
	return errors.As(err, &fault) && (fault.Code()&0xff == codes.SQLITE_FULL || fault.Code()&0xff == codes.SQLITE_IOERR)
}
