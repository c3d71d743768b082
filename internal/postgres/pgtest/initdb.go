package pgtest

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/daas-project/daas/internal/postgres/localpg"
)

// copyNewCluster fills dir with a copy of a new cluster, which takes a tenth of the time of initdb. The original is
// made once a day in the user's cache. Each copy gets its own passwords when it starts.
func copyNewCluster(dir string) error {
	bin, err := localpg.Bin(context.Background())
	if err != nil {
		return err
	}
	programs, err := os.Stat(bin)
	if err != nil {
		return err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil //nolint:nilerr // An empty dir gets an initdb.
	}
	key := sha256.Sum256(fmt.Append(nil, bin, programs.ModTime().Unix(), time.Now().YearDay()))
	original := filepath.Join(cache, fmt.Sprintf("%s%x", dirPrefix, key[:8]))
	if _, err := os.Stat(original); err != nil {
		sweep(cache)
		if err := saveNewCluster(bin, original); err != nil {
			return err
		}
	}
	data := filepath.Join(dir, "postgres")
	if err := os.Mkdir(data, 0o700); err != nil {
		return err
	}
	return os.CopyFS(data, os.DirFS(original))
}

// saveNewCluster renames the data directory into place, so that other test binaries find all of it or nothing.
func saveNewCluster(bin, path string) error {
	s, err := newServer(bin, nil, nil)
	if err != nil {
		return err
	}
	defer os.RemoveAll(s.Dir())
	if err := s.running.Stop(); err != nil {
		return err
	}
	draft := fmt.Sprint(path, "-", s.Port())
	defer os.RemoveAll(draft)
	if err := os.CopyFS(draft, os.DirFS(filepath.Join(s.Dir(), "postgres"))); err != nil {
		return err
	}
	_ = os.Rename(draft, path) // fails if another binary was first
	return nil
}
