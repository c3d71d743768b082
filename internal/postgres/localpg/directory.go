package localpg

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// directory is the path of everything that belongs to one cluster.
type directory string

func (d directory) data() string      { return filepath.Join(string(d), "postgres") }
func (d directory) logFile() string   { return filepath.Join(string(d), "postgres.log") }
func (d directory) loginFile() string { return filepath.Join(string(d), "postgres.json") }

func makeDirectory(path string) (directory, error) {
	if path == "" {
		return "", errors.New("the embedded PostgreSQL needs a directory; set --data-dir")
	}
	abs, err := filepath.Abs(path)
	if err == nil {
		err = os.MkdirAll(abs, 0o700)
	}
	if err != nil {
		return "", dataDirError(err)
	}
	return directory(abs), nil
}

func dataDirError(err error) error {
	return fmt.Errorf("cannot use the data directory (%w); choose one that you can write to with --data-dir", err)
}

// lock locks the directory until unlock or the end of this process. It waits a moment, because a process that was just
// killed may still hold the lock.
func (d directory) lock(ctx context.Context) (*os.File, error) {
	file, err := os.OpenFile(filepath.Join(string(d), "postgres.lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, dataDirError(err)
	}
	err = poll(ctx, time.Second, func() (bool, error) { return tryLock(file) })
	if err == nil {
		return file, nil
	}
	_ = file.Close()
	if errors.Is(err, errTimeout) {
		return nil, fmt.Errorf("%w %s; stop it, or choose another with --data-dir", ErrInUse, d)
	}
	return nil, fmt.Errorf("cannot lock %s: %w", d, err)
}

// major is the PostgreSQL version that made the data, or zero if there is no data yet.
func (d directory) major() (int, error) {
	if _, err := os.Lstat(d.data()); errors.Is(err, os.ErrNotExist) {
		return 0, nil
	}
	text, err := os.ReadFile(filepath.Join(d.data(), "PG_VERSION"))
	if errors.Is(err, os.ErrPermission) {
		return 0, dataDirError(err)
	}
	major, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || major < oldestMajor {
		return 0, fmt.Errorf("%s is not a data directory of PostgreSQL %d or newer; move it away, or choose another --data-dir",
			d.data(), oldestMajor)
	}
	return major, nil
}

// login is how to reach a cluster.
type login struct {
	Port              int    `json:"port"`
	OwnerPassword     string `json:"owner_password"`
	SuperuserPassword string `json:"superuser_password"`
}

func (l login) ownerURL() string     { return l.url("daas", l.OwnerPassword) }
func (l login) superuserURL() string { return l.url("postgres", l.SuperuserPassword) }

func (l login) url(role, password string) string {
	return fmt.Sprintf("postgres://%s:%s@127.0.0.1:%d/daas?sslmode=disable", role, password, l.Port)
}

func (d directory) readLogin() (login, error) {
	var l login
	text, err := os.ReadFile(d.loginFile())
	if err != nil {
		return l, fmt.Errorf("cannot read the database passwords (%w); run daas as the user who owns the data directory", err)
	}
	if json.Unmarshal(text, &l) != nil || l.OwnerPassword == "" || l.SuperuserPassword == "" {
		return l, fmt.Errorf("%s is damaged; delete it, and the next start will set new passwords", d.loginFile())
	}
	return l, nil
}

// writeLogin replaces the file in one step, so that a crash leaves the old one or the new.
func (d directory) writeLogin(l login) error {
	file, err := os.OpenFile(d.loginFile()+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return dataDirError(err)
	}
	if err := errors.Join(json.NewEncoder(file).Encode(l), file.Sync(), file.Close()); err != nil {
		return dataDirError(err)
	}
	return d.rename(file.Name(), d.loginFile())
}

// rename moves an entry of the directory so that a power cut does not undo it.
func (d directory) rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return dataDirError(err)
	}
	dir, err := os.Open(string(d))
	if err != nil {
		return dataDirError(err)
	}
	_ = dir.Sync() // Windows and some network file systems cannot
	return dir.Close()
}

// pidFile is the content of postmaster.pid, which remains after a crash.
type pidFile struct {
	pid     int
	ready   bool
	written time.Time
}

func readPIDFile(data string) pidFile {
	const statusLine = 7
	var f pidFile
	path := filepath.Join(data, "postmaster.pid")
	if info, err := os.Stat(path); err == nil {
		f.written = info.ModTime()
	}
	text, _ := os.ReadFile(path)
	lines := strings.Split(string(text), "\n")
	f.pid, _ = strconv.Atoi(strings.Trim(lines[0], "-\r")) // negative in single-user mode
	if len(lines) > statusLine {
		status := strings.TrimSpace(lines[statusLine])
		f.ready = status == "ready" || status == "standby"
	}
	return f
}

var errTimeout = errors.New("timed out")

// poll calls done until it reports true or fails, for at most timeout.
func poll(ctx context.Context, timeout time.Duration, done func() (bool, error)) error {
	deadline := time.Now().Add(timeout)
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return errTimeout
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
}
