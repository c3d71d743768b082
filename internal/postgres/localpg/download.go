package localpg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"

	embedded "github.com/fergusstrange/embedded-postgres/v2"
)

const newestDownload = 18

var downloads = map[int]embedded.PostgresVersion{15: embedded.V15, 16: embedded.V16, 17: embedded.V17, 18: embedded.V18}

// source checks each archive against a SHA-256 sum that is compiled in.
var source embedded.DownloadProvider

// download returns the programs of a major version from the cache, fetching them the first time.
func download(ctx context.Context, major int) (string, error) {
	bin, err := fetch(ctx, cmp.Or(major, newestDownload))
	if err == nil || ctx.Err() != nil {
		return bin, ctx.Err()
	}
	need := fmt.Sprintf("PostgreSQL %d or newer", oldestMajor)
	if major != 0 {
		need = fmt.Sprintf("PostgreSQL %d, which made the data,", major)
	}
	return "", fmt.Errorf("%s is not installed and could not be downloaded (%w); install it (%s), or set DAAS_PG_BIN or DAAS_DATABASE_URL",
		need, err, installHint())
}

func fetch(ctx context.Context, major int) (string, error) {
	version, ok := downloads[major]
	if !ok {
		return "", errors.New("this version of daas knows no download for it")
	}
	provider := source
	asRoot := os.Geteuid() == 0
	if asRoot && provider.CacheDir == "" {
		// Root's own cache is out of reach of the account that will run the programs.
		provider.CacheDir = "/var/cache/daas"
		if err := os.MkdirAll(provider.CacheDir, 0o755); err != nil {
			return "", err
		}
	}
	request := embedded.BinaryRequest{Version: version, GOOS: runtime.GOOS, GOARCH: runtime.GOARCH}
	cached := provider
	cached.Offline = true
	installation, err := cached.Acquire(ctx, request)
	if err != nil {
		slog.Info("no PostgreSQL is installed; downloading one", "version", version)
		if installation, err = provider.Acquire(ctx, request); err != nil {
			return "", err
		}
	}
	if asRoot {
		err = os.Chmod(filepath.Dir(installation.Dir), 0o755) // unpacked as 0700
	}
	return filepath.Join(installation.Dir, "bin"), errors.Join(err, installation.Release())
}

func installHint() string {
	switch runtime.GOOS {
	case "darwin":
		return "brew install postgresql@18"
	case "windows":
		return "winget install PostgreSQL.PostgreSQL.18"
	default:
		return "apt install postgresql, or dnf install postgresql-server"
	}
}
