package files

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/bucket"
	"github.com/daas-project/daas/internal/base/spool"
)

// Moved is the outcome of a move.
type Moved struct {
	Files int
	// Damaged are the ids of the files that were not moved, because their bytes are missing or do not match their digest.
	Damaged []string
}

// content is a row of daas.file_contents.
type content struct {
	file           string
	size           int64
	sha256, object string
}

var (
	errDamaged = errors.New("the bytes are missing or damaged")
	errChanged = errors.New("the file has changed")
)

// Move moves the bytes of all files to the object store, or else to PostgreSQL, while servers run. Each file is checked
// against its digest and moved in one transaction, so a move can be interrupted and run again. progress counts bytes.
func (s *Store) Move(ctx context.Context, toBucket bool, progress func(done, total int64)) (moved Moved, err error) {
	if s.bucket == nil {
		return moved, errNoBucket
	}
	var done, total int64
	if err := s.owner.QueryRow(ctx, statements["size_to_move"], toBucket).Scan(&total); err != nil {
		return moved, err
	}
	var c content
	for from := "00000000-0000-0000-0000-000000000000"; ; from = c.file {
		progress(done, max(done, total))
		err := s.owner.QueryRow(ctx, statements["next_to_move"], toBucket, from, c.file).Scan(&c.file, &c.size, &c.sha256, &c.object)
		if errors.Is(err, pgx.ErrNoRows) {
			break
		} else if err != nil {
			return moved, err
		}
		switch err := s.move(ctx, c); {
		case err == nil:
			moved.Files++
		case errors.Is(err, errDamaged):
			moved.Damaged = append(moved.Damaged, c.file)
		case !errors.Is(err, errChanged):
			return moved, fmt.Errorf("file %s: %w", c.file, Cause(err))
		}
		done += c.size
	}
	// Scaled copies are not moved, but made again on demand.
	_, err = s.owner.Exec(ctx, statements["drop_copies"], toBucket)
	return moved, err
}

func (s *Store) move(ctx context.Context, c content) error {
	file, err := spool.New()
	if err != nil {
		return err
	}
	defer file.Close()
	digest := sha256.New()
	if err := s.fetch(ctx, c, io.MultiWriter(file, digest)); err != nil && !errors.Is(err, bucket.ErrMissing) && !errors.Is(err, pgx.ErrNoRows) {
		return err
	}
	if hex.EncodeToString(digest.Sum(nil)) != c.sha256 {
		var same bool
		if err := s.owner.QueryRow(ctx, statements["unchanged"], c.file, c.sha256, c.object).Scan(&same); err != nil {
			return err
		} else if same {
			return errDamaged
		}
		return errChanged
	}
	if c.object == "" {
		return s.put(ctx, file.Reader(), c.sha256, false, func(object string) error {
			return s.relocate(ctx, c, object, func(tx pgx.Tx) error {
				_, err := tx.Exec(ctx, statements["drop_chunks"], c.file)
				return err
			})
		})
	}
	return s.relocate(ctx, c, "", func(tx pgx.Tx) error {
		return eachChunk(file.Reader(), func(position int64, chunk []byte) error {
			_, err := tx.Exec(ctx, statements["add_chunk"], c.file, position, chunk)
			return err
		})
	})
}

func (s *Store) fetch(ctx context.Context, c content, to io.Writer) error {
	if c.object != "" {
		body, err := s.get(ctx, c.object, 0)
		if err != nil {
			return err
		}
		defer body.Close()
		_, err = io.Copy(to, io.LimitReader(body, c.size))
		return err
	}
	for position := int64(0); position*chunkSize < c.size; position++ {
		var chunk []byte
		if err := s.owner.QueryRow(ctx, statements["chunk"], c.file, position).Scan(&chunk); err != nil {
			return err
		}
		if _, err := to.Write(chunk); err != nil {
			return err
		}
	}
	return nil
}

// relocate gives content its new object, or none, in one transaction with the change to its chunks.
func (s *Store) relocate(ctx context.Context, c content, object string, chunks func(pgx.Tx) error) error {
	return pgx.BeginTxFunc(ctx, s.owner, pgx.TxOptions{}, func(tx pgx.Tx) error {
		tag, err := tx.Exec(ctx, statements["relocate"], c.file, c.sha256, c.object, object)
		if err != nil {
			return err
		}
		if tag.RowsAffected() == 0 {
			return errChanged
		}
		return chunks(tx)
	})
}
