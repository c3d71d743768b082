package files

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/semaphore"

	"github.com/daas-project/daas/internal/base/bucket"
	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed files.sql
var statementFile string

var statements = sqlfile.Statements(statementFile)

// Location is the flags that say where new bytes are stored.
type Location struct {
	URL     string        `name:"files-url" placeholder:"URL" help:"Store the contents of new files in S3, such as s3://bucket/prefix. By default they are in PostgreSQL."`
	Keep    time.Duration `name:"files-keep" help:"Keep deleted and replaced files in the object store for this long, such as 720h, so that a restored database finds them."`
	Timeout time.Duration `name:"files-timeout" default:"10s" help:"Time without a response after which a request to the object store fails."`
}

// Settings are those of a server's files. A zero field means its default.
type Settings struct {
	Location `embed:""`

	MaxImagePixels int64 `default:"50000000" help:"Maximum number of pixels in an image to resize."`
	MaxImageCopies int   `default:"32" help:"Maximum number of resized copies stored for each file."`
	MaxScalings    int   `default:"2" help:"Maximum number of images resized at once."`
}

// Store writes bytes where the settings say, and reads them from either place. It uses the owner's connections only for
// bookkeeping: every access to a file is checked in the caller's session.
type Store struct {
	settings Settings
	owner    db.Owner
	log      *slog.Logger
	// bucket is nil without an object store.
	bucket   *bucket.Bucket
	scalings *semaphore.Weighted
}

// NewStore makes no request, so a server can start while its object store is down.
func NewStore(owner *pgxpool.Pool, settings Settings, log *slog.Logger) (*Store, error) {
	if min(settings.Keep, settings.Timeout) < 0 || settings.MaxImagePixels < 0 || min(settings.MaxImageCopies, settings.MaxScalings) < 0 {
		return nil, errors.New("--files-keep, --files-timeout, --max-image-pixels, --max-image-copies and --max-scalings cannot be negative")
	}
	settings.MaxImagePixels, settings.MaxImageCopies = cmp.Or(settings.MaxImagePixels, 50_000_000), cmp.Or(settings.MaxImageCopies, 32)
	s := &Store{settings: settings, owner: db.Owner{Pool: owner}, log: log, scalings: semaphore.NewWeighted(int64(cmp.Or(settings.MaxScalings, 2)))}
	if settings.URL != "" {
		var err error
		if s.bucket, err = bucket.Open(settings.URL, cmp.Or(settings.Timeout, 10*time.Second)); err != nil {
			return nil, fmt.Errorf("--files-url: %w", err)
		}
	}
	return s, nil
}

const (
	// pendingTimeout is how long an object that no row refers to yet is safe from Sweep. putTimeout must be well below it,
	// or the object could arrive after its record was swept.
	pendingTimeout = time.Hour
	putTimeout     = 50 * time.Minute
	sweepInterval  = time.Minute
)

// put writes an object, and then calls commit to store a row that refers to it. The object is recorded before it is written,
// so after any failure it is either referred to or swept. A dry run writes no object.
func (s *Store) put(ctx context.Context, content *io.SectionReader, sha256 string, dryRun bool, commit func(object string) error) error {
	var object string
	if err := s.owner.QueryRow(ctx, statements["reserve_object"]).Scan(&object); err != nil {
		return err
	}
	if !dryRun {
		ctx, cancel := context.WithTimeout(ctx, putTimeout)
		defer cancel()
		// A request that failed may yet be carried out, so its object stays pending.
		if err := s.bucket.Put(ctx, object, content, sha256); err != nil {
			return err
		}
	}
	err := commit(object)
	if err != nil || dryRun {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		// If the row was committed after all, this finds nothing. If it fails, the object stays pending.
		_, _ = s.owner.Exec(ctx, statements["mark_object"], object)
	}
	return err
}

// get returns an object's bytes from an offset on.
func (s *Store) get(ctx context.Context, object string, offset int64) (io.ReadCloser, error) {
	if s.bucket == nil {
		return nil, fault.New(fault.Unavailable, "The file is in an object store, and this server has none (--files-url).")
	}
	content, err := s.bucket.Get(ctx, object, offset)
	if errors.Is(err, bucket.ErrMissing) {
		err = &fault.Error{Code: fault.Unavailable, Message: "The object store does not have the file's bytes.", Cause: fmt.Errorf("%w %s", err, object)}
	}
	return content, err
}

var errNoBucket = errors.New("there is no object store; set --files-url")

// Sweep deletes the objects that nothing refers to any more, and returns how many. It uses the database's records and never
// lists the store, so it cannot touch other applications' objects.
func (s *Store) Sweep(ctx context.Context) (swept int, err error) {
	if s.bucket == nil {
		return 0, errNoBucket
	}
	for {
		var objects []string
		err := s.owner.QueryRow(ctx, statements["mark_expired_objects"], pendingTimeout.Seconds(), s.settings.Keep.Seconds()).Scan(&objects)
		if err != nil || len(objects) == 0 {
			return swept, err
		}
		for _, object := range objects {
			if err := s.bucket.Delete(ctx, object); err != nil {
				return swept, err
			}
			if _, err := s.owner.Exec(ctx, statements["delete_object_row"], object); err != nil {
				return swept, err
			}
			swept++
		}
	}
}

// RunSweeper calls Sweep periodically until ctx ends.
func (s *Store) RunSweeper(ctx context.Context) {
	if s.bucket == nil {
		return
	}
	if err := s.bucket.Check(ctx); err != nil && ctx.Err() == nil {
		s.log.Warn("the object store cannot be used; uploads will fail until it can", "error", Cause(err))
	}
	for {
		if _, err := s.Sweep(ctx); err != nil && ctx.Err() == nil {
			s.log.Warn("the objects of deleted files were not swept", "error", Cause(err))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(sweepInterval):
		}
	}
}

// Cause unwraps an error that was worded for an API client, for a log or the command line.
func Cause(err error) error {
	if e, ok := errors.AsType[*fault.Error](err); ok && e.Cause != nil {
		return e.Cause
	}
	return err
}
