package localpg

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
)

const oldestMajor = 15

// searchPaths are where packages put PostgreSQL's server programs, which are seldom on PATH.
var searchPaths = []string{
	"/usr/lib/postgresql/*/bin",                          // Debian, Ubuntu
	"/usr/pgsql-*/bin",                                   // Red Hat
	"/usr/libexec/postgresql*",                           // Alpine
	"/usr/lib/postgresql*/bin",                           // SUSE
	"/usr/local/pgsql/bin",                               // built from source
	"/opt/homebrew/opt/postgresql*/bin",                  // Homebrew on Apple silicon
	"/usr/local/opt/postgresql*/bin",                     // Homebrew on Intel
	"/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",     // Homebrew on Linux
	"/Applications/Postgres.app/Contents/Versions/*/bin", // Postgres.app
	`C:\Program Files\PostgreSQL\*\bin`,                  // Windows
}

// Installation is a directory that holds PostgreSQL's server programs.
type Installation struct {
	Bin   string
	Major int
}

// programs is an installation and the account that runs it.
type programs struct {
	bin     string
	account *account // nil for our own
	env     []string
}

// Bin returns the directory of the PostgreSQL programs that a new cluster would use: DAAS_PG_BIN if it is set,
// else the first of [Installed], else a cached download.
func Bin(ctx context.Context) (string, error) { return findBin(ctx, "", 0) }

// Installed lists the supported installations: the one on PATH, then those in the usual places, newest first.
func Installed(ctx context.Context) []Installation {
	var found []Installation
	for _, pattern := range searchPaths {
		bins, _ := filepath.Glob(pattern)
		for _, bin := range bins {
			if major, err := inspect(ctx, bin); err == nil && major >= oldestMajor {
				found = append(found, Installation{bin, major})
			}
		}
	}
	slices.SortStableFunc(found, func(a, b Installation) int { return cmp.Compare(b.Major, a.Major) })
	if path, err := exec.LookPath("postgres"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			if major, err := inspect(ctx, filepath.Dir(path)); err == nil && major >= oldestMajor {
				found = slices.Insert(found, 0, Installation{filepath.Dir(path), major})
			}
		}
	}
	return found
}

// findBin finds the programs of one major version, or of any that is supported if major is zero.
func findBin(ctx context.Context, chosen string, major int) (string, error) {
	if chosen = cmp.Or(chosen, os.Getenv("DAAS_PG_BIN")); chosen != "" {
		return checkBin(ctx, chosen, major)
	}
	for _, installed := range Installed(ctx) {
		if major == 0 || installed.Major == major {
			return installed.Bin, nil
		}
	}
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	return download(ctx, major)
}

func checkBin(ctx context.Context, bin string, major int) (string, error) {
	bin, err := filepath.Abs(bin)
	if err != nil {
		return "", err
	}
	has, err := inspect(ctx, bin)
	switch {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case err != nil:
		return "", fmt.Errorf("%s holds no working PostgreSQL (%w); set DAAS_PG_BIN to the directory of postgres, initdb and pg_ctl", bin, err)
	case has < oldestMajor:
		return "", fmt.Errorf("%s holds PostgreSQL %d; set DAAS_PG_BIN to version %d or newer", bin, has, oldestMajor)
	case major != 0 && has != major:
		return "", fmt.Errorf("the data was made by PostgreSQL %d but %s holds %d; set DAAS_PG_BIN to version %[1]d, or unset it", major, bin, has)
	}
	return bin, nil
}

var versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// inspect returns the major version of the installation in bin.
func inspect(ctx context.Context, bin string) (int, error) {
	for _, name := range []string{"postgres", "initdb", "pg_ctl"} {
		if _, err := os.Stat(executable(bin, name)); err != nil {
			return 0, fmt.Errorf("no %s", name)
		}
	}
	output, err := exec.CommandContext(ctx, executable(bin, "postgres"), "--version").Output()
	if err != nil {
		return 0, fmt.Errorf("postgres --version: %w", err)
	}
	match := versionPattern.FindSubmatch(output)
	if match == nil {
		return 0, fmt.Errorf("postgres --version printed %q", output)
	}
	return strconv.Atoi(string(match[1]))
}

func executable(bin, name string) string {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	return filepath.Join(bin, name)
}
