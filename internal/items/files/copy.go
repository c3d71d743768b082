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
	// maxCachedBytes is the size of the largest copy that is cached. With MaxImageCopies it limits the storage of a file.
	maxCachedBytes = 8 << 20
	// scalingTimeout limits the wait for the semaphore, and then again the decoding of the image.
	scalingTimeout = 30 * time.Second
)

// Copy is a scaled image.
type Copy struct {
	Asset
	Bytes []byte
}

// Scaled returns a scaled copy of the asset, cached if possible, or nil if the asset is not an image that can be scaled.
func (r *Reader) Scaled(request picture.Request) (*Copy, error) {
	// The digest keeps a copy of the old content from being served once the file is replaced.
	variant := r.asset.SHA256[:16] + " " + request.String()
	if cached, err := r.cachedCopy(variant); cached != nil || err != nil {
		return cached, err
	}
	image := picture.Measure(r)
	if image == nil || r.err != nil {
		return nil, r.err
	}
	plan, err := image.Plan(request, r.store.settings.MaxImagePixels)
	if err != nil {
		return nil, err
	}
	waitCtx, cancel := context.WithTimeout(r.ctx, scalingTimeout)
	defer cancel()
	if r.store.scalings.Acquire(waitCtx, 1) != nil {
		return nil, fault.New(fault.Unavailable, "Too many images are being scaled (--max-scalings). Try again.")
	}
	defer r.store.scalings.Release(1)
	// Another request may have made the same copy during the wait.
	if cached, err := r.cachedCopy(variant); cached != nil || err != nil {
		return cached, err
	}
	r.offset = 0
	source := &timedReader{Reader: r, until: time.Now().Add(scalingTimeout)}
	content, mediaType, err := plan.Make(source)
	if err != nil {
		return nil, cmp.Or(r.err, source.err, err)
	}
	digest := sha256.Sum256(content)
	scaled := r.newCopy(mediaType, hex.EncodeToString(digest[:]), content)
	if err := r.store.cacheCopy(r.ctx, r.asset, variant, scaled); err != nil && !errors.Is(err, errChanged) && r.ctx.Err() == nil {
		r.store.log.Warn("a scaled copy was served but not kept", "file", r.asset.ID, "error", Cause(err))
	}
	return scaled, nil
}

// timedReader fails after a deadline, which stops the decoding of an image that was crafted to be slow.
type timedReader struct {
	io.Reader
	until time.Time
	err   error
}

func (t *timedReader) Read(p []byte) (int, error) {
	if time.Now().After(t.until) {
		t.err = fault.New(fault.LimitExceeded, "The image cannot be scaled: reading it takes more than %v.", scalingTimeout)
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

// cachedCopy looks up a copy as the caller. It returns nil if there is none, or if its object is missing.
func (r *Reader) cachedCopy(variant string) (*Copy, error) {
	var mediaType, digest, object string
	var content []byte
	find := &db.Statement{SQL: statements["find_copy"], Binary: true, Args: db.Args(r.asset.ID, variant), Row: func(row db.Row) error {
		mediaType, digest, object, content = string(row.Values[0]), string(row.Values[1]), string(row.Values[2]), bytes.Clone(row.Values[3])
		return nil
	}}
	err := r.run(func(session *db.Session) error { return session.Run(r.ctx, find) })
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
		if content, err = io.ReadAll(io.LimitReader(body, maxCachedBytes)); err != nil {
			return nil, err
		}
	}
	return r.newCopy(mediaType, digest, content), nil
}

// cacheCopy stores a copy and evicts the oldest ones. It runs as the owner: if readers could write copies, they could show
// other users any image.
func (s *Store) cacheCopy(ctx context.Context, original *Asset, variant string, c *Copy) error {
	if c.Size > maxCachedBytes {
		return nil
	}
	record := func(content []byte, object string) error {
		return pgx.BeginTxFunc(ctx, s.owner, pgx.TxOptions{}, func(tx pgx.Tx) error {
			// Anyone who may delete the file can lock its rows, and must not tie up the owner's connections that way.
			if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = '1s'"); err != nil {
				return err
			}
			if tag, err := tx.Exec(ctx, statements["lock_content"], original.ID, original.SHA256); err != nil || tag.RowsAffected() == 0 {
				return cmp.Or(err, errChanged)
			}
			if _, err := tx.Exec(ctx, statements["cache_copy"], original.ID, variant, c.Type, c.SHA256, content, object); err != nil {
				return err
			}
			_, err := tx.Exec(ctx, statements["trim_copies"], original.ID, s.settings.MaxImageCopies)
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
