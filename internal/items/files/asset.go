package files

import (
	"context"
	"errors"
	"io"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Asset is a stored file. Name and Type are empty if the caller may not read those fields.
type Asset struct {
	ID, Name, Type, SHA256 string
	Size                   int64
}

// Find returns a file that the caller can read.
func Find(ctx context.Context, session *db.Session, access *catalog.Access, id string) (*Asset, error) {
	c := access.Catalog.Collection(catalog.Files)
	if err := access.Require(c, catalog.Read); err != nil {
		return nil, err
	}
	readable := func(name string) string {
		if f := c.Field(name); f != nil && access.Reads(f) {
			return "f." + f.SQL()
		}
		return "NULL"
	}
	var a *Asset
	err := session.Run(ctx, &db.Statement{
		SQL: "SELECT " + readable("filename_download") + ", " + readable("type") + `, c.sha256, c.size
			FROM public.daas_files f JOIN daas.file_contents c ON c.file = f.id WHERE f.id = $1`,
		Args: db.Args(id),
		Row: func(r db.Row) (err error) {
			a = &Asset{ID: id, Name: string(r.Values[0]), Type: string(r.Values[1]), SHA256: string(r.Values[2])}
			a.Size, err = strconv.ParseInt(string(r.Values[3]), 10, 64)
			return err
		},
	})
	if err == nil && a == nil {
		err = errGone(id)
	}
	return a, err
}

func errGone(id string) error {
	return fault.New(fault.NotFound, "There is no file %s with any content, or you may not see it.", fault.Excerpt(id))
}

// mostChunks is how many one query fetches.
const mostChunks = 4

// The digest keeps a download from going on with the bytes of a replacement.
const chunksSQL = `SELECT bytes FROM daas.file_chunks
	WHERE file = $1::text::uuid AND position >= $3::integer AND position < $4::integer
	  AND (SELECT sha256 FROM daas.file_contents WHERE file = $1::text::uuid) = $2::text
	ORDER BY position`

// Reader reads an asset a few chunks at a time. Between queries it holds no connection, so a slow client
// costs the database nothing, and each query answers to the rules as they are then.
type Reader struct {
	asset *Asset
	run   func(*db.Statement) error
	// window holds the bytes from start on.
	window        []byte
	start, offset int64
	err           error
}

// Reader returns a reader whose statements `run` runs as the caller, more than once if need be.
func (a *Asset) Reader(run func(*db.Statement) error) *Reader { return &Reader{asset: a, run: run} }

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
	r.start, r.window = first*chunkSize, r.window[:0]
	err := r.run(&db.Statement{
		SQL: chunksSQL, Binary: true, Args: append(db.Args(r.asset.ID, r.asset.SHA256), position(first), position(first+chunks)),
		Row: func(row db.Row) error {
			r.window = append(r.window, row.Values[0]...)
			return nil
		},
	})
	if err == nil && int64(len(r.window)) != min(chunks*chunkSize, r.asset.Size-r.start) {
		return errGone(r.asset.ID)
	}
	return err
}
