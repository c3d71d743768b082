package localpg

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// The owner of a database also owns its schema public, through pg_database_owner.
const createOwner = "CREATE ROLE daas LOGIN CREATEROLE\nCREATE DATABASE daas OWNER daas\n"

const hba = `# Loopback only, and always with a password.
host all         all 127.0.0.1/32 scram-sha-256
host replication all 127.0.0.1/32 scram-sha-256
`

// create builds the data directory under another name and renames it last,
// so that an interrupted attempt is never mistaken for data.
func (c *Cluster) create(ctx context.Context) error {
	draft := c.dir.data() + ".new"
	if _, err := os.Stat(draft); err == nil {
		if err := c.programs.stopOrphans(ctx, draft); err != nil {
			return err
		}
	}
	if err := c.initdb(ctx, draft); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(draft, "pg_hba.conf"), []byte(hba), 0o600); err != nil {
		return dataDirError(err)
	}
	if err := c.setPasswords(ctx, draft, createOwner); err != nil {
		return err
	}
	return c.dir.rename(draft, c.dir.data())
}

// initdb sorts text by bytes, so that no upgrade of the system's locales can corrupt an index. It takes letter
// case from the first Unicode locale that the system has, because in C, lower() and ILIKE know only ASCII.
func (c *Cluster) initdb(ctx context.Context, data string) error {
	locales := []string{"C.UTF-8", "en_US.UTF-8", "C"}
	if runtime.GOOS == "windows" {
		locales = []string{"en-US", "C"}
	}
	var output string
	var err error
	for _, locale := range locales {
		if err := os.RemoveAll(data); err != nil {
			return dataDirError(err)
		}
		if err := os.Mkdir(data, 0o700); err != nil {
			return dataDirError(err)
		}
		args := []string{"--username=postgres", "--auth=reject", "--encoding=UTF8", "--locale=C", "--lc-ctype=" + locale}
		if c.settings["fsync"] == "off" {
			args = append(args, "--no-sync")
		}
		output, err = c.programs.run(ctx, data, "", "initdb", args...)
		if err == nil {
			return nil
		}
		if !strings.Contains(output, "invalid locale name") {
			break
		}
	}
	return commandError(ctx, "create its data directory", output, err)
}

// setPasswords runs script, a statement a line, and then gives the owner and the superuser new passwords.
// Single-user mode needs no password itself, so this also recovers from a lost password file.
func (c *Cluster) setPasswords(ctx context.Context, data, script string) error {
	c.login = login{OwnerPassword: rand.Text(), SuperuserPassword: rand.Text()}
	script += fmt.Sprintf("ALTER ROLE daas PASSWORD '%s'\nALTER ROLE postgres PASSWORD '%s'\n",
		c.login.OwnerPassword, c.login.SuperuserPassword)
	args := []string{"--single", "-c", "exit_on_error=on", "-c", "log_min_error_statement=panic"}
	if c.settings["fsync"] == "off" {
		args = append(args, "-F")
	}
	if output, err := c.programs.run(ctx, data, script, "postgres", append(args, "postgres")...); err != nil {
		return commandError(ctx, "set its passwords", output, err)
	}
	return c.dir.writeLogin(c.login)
}

// run runs one of PostgreSQL's programs on a data directory, to its end.
func (p programs) run(ctx context.Context, data, input, name string, args ...string) (string, error) {
	var output strings.Builder
	child, err := p.spawn(data, strings.NewReader(input), &output, name, args...)
	if err != nil {
		return "", err
	}
	select {
	case <-child.exited:
	case <-ctx.Done():
		child.abort()
	}
	return output.String(), child.err
}

// commandError builds an error from the first error line of PostgreSQL's output.
func commandError(ctx context.Context, action, output string, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	for line := range strings.Lines(output) {
		for _, label := range []string{"FATAL:", "PANIC:", "error:", "error while loading"} {
			if _, rest, found := strings.Cut(line, label); found {
				return fmt.Errorf("the embedded PostgreSQL could not %s (%s); fix that, or set DAAS_DATABASE_URL to use another server",
					action, strings.TrimSpace(rest))
			}
		}
	}
	return fmt.Errorf("the embedded PostgreSQL could not %s (%w); fix that, or set DAAS_DATABASE_URL to use another server", action, err)
}
