package files

import (
	"context"
	"errors"
	"io"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/db"
)

// mostChunks is how many one query fetches.
const mostChunks = 4

// Reader reads an asset a few chunks at a time. Between queries it holds no connection, so a slow client
// costs the database nothing, and each query answers to the rules as they are then. That holds for bytes in
// an object store too: the query then brings only the object's name.
type Reader struct {
	ctx   context.Context
	store *Store
	asset *Asset
	run   func(*db.Statement) error
	// window holds the bytes from start on.
	window        []byte
	start, offset int64
	err           error
	// body, if not nil, is an answer of the object store that goes on where the window ends.
	body io.ReadCloser
}

// Reader returns a reader whose statements `run` runs as the caller, more than once if need be.
func (s *Store) Reader(ctx context.Context, a *Asset, run func(*db.Statement) error) *Reader {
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
	if r.err == nil && (r.offset < r.start || r.offset >= r.start+int64(len(r.window))) {
		r.err = r.fetch()
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.window[r.offset-r.start:])
	r.offset += int64(n)
	return n, nil
}

func (r *Reader) fetch() error {
	first, chunks := r.offset/chunkSize, int64(mostChunks)
	if r.window == nil {
		// The client may want no more than a small range.
		chunks = 1
	}
	if first*chunkSize != r.start+int64(len(r.window)) {
		r.Close()
	}
	r.start, r.window = first*chunkSize, r.window[:0]
	size, object := min(chunks*chunkSize, r.asset.Size-r.start), ""
	err := r.run(&db.Statement{
		SQL: statements["window"], Binary: true, Args: append(db.Args(r.asset.ID, r.asset.SHA256), position(first), position(first+chunks)),
		Row: func(row db.Row) error {
			object, r.window = string(row.Values[0]), append(r.window, row.Values[1]...)
			return nil
		},
	})
	switch {
	case err != nil:
		return err
	case object != "":
		return r.fetchObject(object, int(size))
	case int64(len(r.window)) != size:
		return errGone(r.asset.ID)
	}
	r.Close()
	return nil
}

func (r *Reader) fetchObject(object string, size int) (err error) {
	if cap(r.window) < size {
		r.window = make([]byte, size)
	}
	r.window = r.window[:size]
	if r.body != nil {
		if _, err := io.ReadFull(r.body, r.window); err == nil {
			return nil
		}
		// A store may hang up on a download that keeps a slow client's pace.
		r.Close()
	}
	if r.body, err = r.store.get(r.ctx, object, r.start); err != nil {
		return err
	}
	if _, err = io.ReadFull(r.body, r.window); err != nil && fault.CodeOf(err) == "" {
		return fault.New(fault.Unavailable, "The object store has only a part of the file's bytes.")
	}
	return err
}
