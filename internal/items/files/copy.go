package files

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"path"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/bucket"
	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/picture"
	"github.com/daas-project/daas/internal/postgres/db"
)

const (
	// largestKept bounds, with the number of copies, what readers can make a file take up.
	largestKept = 8 << 20
	// longestScaling bounds the wait for a turn, and then the reading of the image.
	longestScaling = 30 * time.Second
)

// Copy is a scaled image.
type Copy struct {
	Asset
	Bytes []byte
}

// Scaled returns a copy of the reader's asset, which it makes and keeps if there is none. It returns nil if
// the asset is no image that can be scaled.
func (r *Reader) Scaled(request picture.Request) (*Copy, error) {
	// With the digest in it, a copy is never taken for that of a replacement.
	variant := r.asset.SHA256[:16] + " " + request.String()
	if kept, err := r.keptCopy(variant); kept != nil || err != nil {
		return kept, err
	}
	image := picture.Measure(r)
	if image == nil || r.err != nil {
		return nil, r.err
	}
	plan, err := image.Plan(request, r.store.settings.MaxImagePixels)
	if err != nil {
		return nil, err
	}
	waiting, cancel := context.WithTimeout(r.ctx, longestScaling)
	defer cancel()
	if r.store.scalings.Acquire(waiting, 1) != nil {
		return nil, fault.New(fault.Unavailable, "Too many images are being scaled (--max-scalings). Try again.")
	}
	defer r.store.scalings.Release(1)
	// Whoever had the turn before may have wanted the same.
	if kept, err := r.keptCopy(variant); kept != nil || err != nil {
		return kept, err
	}
	r.offset = 0
	source := &timedReader{Reader: r, until: time.Now().Add(longestScaling)}
	content, mediaType, err := plan.Make(source)
	if err != nil {
		return nil, cmp.Or(r.err, source.err, err)
	}
	digest := sha256.Sum256(content)
	made := r.newCopy(mediaType, hex.EncodeToString(digest[:]), content)
	if err := r.store.keep(r.ctx, r.asset, variant, made); err != nil && !errors.Is(err, errChanged) && r.ctx.Err() == nil {
		r.store.log.Warn("a scaled copy was served but not kept", "file", r.asset.ID, "error", Cause(err))
	}
	return made, nil
}

// timedReader ends the decoding of an image that was built to take long.
type timedReader struct {
	io.Reader
	until time.Time
	err   error
}

func (t *timedReader) Read(p []byte) (int, error) {
	if time.Now().After(t.until) {
		t.err = fault.New(fault.LimitExceeded, "The image cannot be scaled: reading it takes more than %v.", longestScaling)
		return 0, t.err
	}
	return t.Reader.Read(p)
}

func (r *Reader) newCopy(mediaType, sha256 string, content []byte) *Copy {
	name := r.asset.Name
	if name != "" && mediaType != bareType(r.asset.Type) {
		name = strings.TrimSuffix(name, path.Ext(name)) + "." + strings.Replace(path.Base(mediaType), "jpeg", "jpg", 1)
	}
	return &Copy{Asset{ID: r.asset.ID, Name: name, Type: mediaType, SHA256: sha256, Size: int64(len(content))}, content}
}

// keptCopy asks as the caller. It returns nil if there is no such copy, or if its object cannot be had
// although the store answers.
func (r *Reader) keptCopy(variant string) (*Copy, error) {
	var mediaType, digest, object string
	var content []byte
	err := r.run(&db.Statement{SQL: statements["find_copy"], Binary: true, Args: db.Args(r.asset.ID, variant), Row: func(row db.Row) error {
		mediaType, digest, object, content = string(row.Values[0]), string(row.Values[1]), string(row.Values[2]), bytes.Clone(row.Values[3])
		return nil
	}})
	if err != nil || digest == "" || object != "" && r.store.bucket == nil {
		return nil, err
	}
	if object != "" {
		body, err := r.store.get(r.ctx, object, 0)
		if errors.Is(err, bucket.ErrMissing) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		defer body.Close()
		if content, err = io.ReadAll(io.LimitReader(body, largestKept)); err != nil {
			return nil, err
		}
	}
	return r.newCopy(mediaType, digest, content), nil
}

// keep stores a copy as the owner, since a reader who could write one could show others any image. The
// oldest copies make room.
func (s *Store) keep(ctx context.Context, of *Asset, variant string, c *Copy) error {
	if c.Size > largestKept {
		return nil
	}
	record := func(content []byte, object string) error {
		return pgx.BeginTxFunc(ctx, s.owner, pgx.TxOptions{}, func(tx pgx.Tx) error {
			// Anyone who may delete the file can hold its rows, and must not hold the owner's connections with them.
			if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = '1s'"); err != nil {
				return err
			}
			if tag, err := tx.Exec(ctx, statements["lock_content"], of.ID, of.SHA256); err != nil || tag.RowsAffected() == 0 {
				return cmp.Or(err, errChanged)
			}
			if _, err := tx.Exec(ctx, statements["keep_copy"], of.ID, variant, c.Type, c.SHA256, content, object); err != nil {
				return err
			}
			_, err := tx.Exec(ctx, statements["trim_copies"], of.ID, s.settings.MaxImageCopies)
			return err
		})
	}
	if s.bucket == nil {
		return record(c.Bytes, "")
	}
	return s.put(ctx, io.NewSectionReader(bytes.NewReader(c.Bytes), 0, c.Size), c.SHA256, false, func(object string) error {
		return record(nil, object)
	})
}
