package files

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/db"
)

// maxChunks is how many chunks one query fetches.
const maxChunks = 4

// Reader reads an asset a few chunks at a time. Between queries it holds no connection, so a slow client costs the database
// nothing, and each query is checked against the current rules. For bytes in an object store the query still runs, and
// returns only the object's name.
type Reader struct {
	ctx   context.Context
	store *Store
	asset *Asset
	run   func(read func(*db.Session) error) error
	// buffer holds the bytes from start on.
	buffer        []byte
	start, offset int64
	err           error
	// body, if not nil, is an open response of the object store that continues where the buffer ends.
	body io.ReadCloser
}

// Reader returns a reader whose reads `run` runs as the caller, more than once if need be.
func (s *Store) Reader(ctx context.Context, a *Asset, run func(read func(*db.Session) error) error) *Reader {
	return &Reader{ctx: ctx, store: s, asset: a, run: run}
}

// Close ends any request to the object store.
func (r *Reader) Close() {
	if r.body != nil {
		_ = r.body.Close()
		r.body = nil
	}
}

// Err returns the error that cut reading short.
func (r *Reader) Err() error { return r.err }

// Seek implements io.Seeker.
func (r *Reader) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += r.offset
	case io.SeekEnd:
		offset += r.asset.Size
	}
	if offset < 0 {
		return 0, errors.New("seek before the start of a file")
	}
	r.offset = offset
	return offset, nil
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	if r.offset >= r.asset.Size {
		return 0, io.EOF
	}
	if r.err == nil && (r.offset < r.start || r.offset >= r.start+int64(len(r.buffer))) {
		r.err = r.fetch()
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.buffer[r.offset-r.start:])
	r.offset += int64(n)
	return n, nil
}

func (r *Reader) fetch() error {
	first, chunks := r.offset/chunkSize, int64(maxChunks)
	if r.buffer == nil {
		// The client may want no more than a small range.
		chunks = 1
	}
	if first*chunkSize != r.start+int64(len(r.buffer)) {
		r.Close()
	}
	r.start, r.buffer = first*chunkSize, r.buffer[:0]
	size, object := min(chunks*chunkSize, r.asset.Size-r.start), ""
	statement := &db.Statement{
		SQL: statements["read_chunks"], Binary: true, Args: append(db.Args(r.asset.ID, r.asset.SHA256), position(first), position(first+chunks)),
		Row: func(row db.Row) error {
			object, r.buffer = string(row.Values[0]), append(r.buffer, row.Values[1]...)
			return nil
		},
	}
	err := r.run(func(session *db.Session) error {
		r.buffer = r.buffer[:0]
		return session.Run(r.ctx, statement)
	})
	switch {
	case err != nil:
		return err
	case object != "":
		return r.fetchObject(object, int(size))
	case int64(len(r.buffer)) != size:
		return errNotFound(r.asset.ID)
	}
	r.Close()
	return nil
}

func (r *Reader) fetchObject(object string, size int) (err error) {
	r.buffer = slices.Grow(r.buffer[:0], size)[:size]
	if r.body != nil {
		if _, err := io.ReadFull(r.body, r.buffer); err == nil {
			return nil
		}
		// The store may close a download that a slow client has held up, so open it again.
		r.Close()
	}
	if r.body, err = r.store.get(r.ctx, object, r.start); err != nil {
		return err
	}
	if _, err = io.ReadFull(r.body, r.buffer); err != nil && fault.CodeOf(err) == "" {
		return fault.New(fault.Unavailable, "The object store has only a part of the file's bytes.")
	}
	return err
}
