package main

import (
	"bufio"
	"context"
	_ "embed"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/localpg"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed data.sql
var dataFile string

var data = sqlfile.Statements(dataFile)

// Waiting for a disk would hide what DaaS adds to a write, and so would a checkpoint in one side's round.
var settings = map[string]string{
	"fsync": "off", "full_page_writes": "off", "max_wal_size": "20GB", "checkpoint_timeout": "1h", "autovacuum": "off",
	"shared_buffers": "2GB", "maintenance_work_mem": "256MB", "random_page_cost": "1.1",
}

// site is a PostgreSQL cluster of its own, with DaaS and the floor as separate processes.
type site struct {
	name  string
	posts int
	// unlogged is whether the activity log of posts is off.
	unlogged bool

	// programs is the directory of the programs, and program the name of this site's DaaS in it.
	programs, program string
	poolSize          int
	cluster           *localpg.Cluster
	postmaster        int
	owner             *pgx.Conn
	daas, floor       *process
}

// open starts the cluster, with DaaS's tables in it, has `fill` add the rest, and starts DaaS.
func (s *site) open(ctx context.Context, dir string, fill func() error) (err error) {
	if s.cluster, err = localpg.Start(ctx, localpg.Options{Dir: dir, Settings: settings}); err != nil {
		return err
	}
	pidFile, _ := os.ReadFile(filepath.Join(dir, "postgres", "postmaster.pid"))
	_, _ = fmt.Sscan(string(pidFile), &s.postmaster)
	if err := s.daasCommand(ctx, "migrate"); err != nil {
		return err
	}
	if s.owner, err = pgx.Connect(ctx, s.cluster.URL()); err != nil {
		return err
	}
	if err := fill(); err != nil {
		return fmt.Errorf("fill the database: %w", err)
	}
	if err := s.daasCommand(ctx, "sync"); err != nil {
		return err
	}
	if err := s.exec(ctx, "VACUUM (FREEZE, ANALYZE)"); err != nil {
		return err
	}
	s.daas, err = start(s.command(ctx, s.program, "serve", "--listen=127.0.0.1:0"))
	return err
}

func (s *site) exec(ctx context.Context, sql string, args ...any) error {
	_, err := s.owner.Exec(ctx, sql, args...)
	return err
}

// command runs one of the programs, with none of this machine's DAAS_ settings.
func (s *site) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, filepath.Join(s.programs, program), args...)
	for _, setting := range os.Environ() {
		if !strings.HasPrefix(setting, "DAAS_") {
			command.Env = append(command.Env, setting)
		}
	}
	command.Env = append(command.Env, "DATABASE_URL="+s.cluster.URL(), "DAAS_POOL_SIZE="+strconv.Itoa(s.poolSize))
	return command
}

func (s *site) daasCommand(ctx context.Context, name string) error {
	if output, err := s.command(ctx, s.program, name).CombinedOutput(); err != nil {
		return fmt.Errorf("daas %s: %w: %s", name, err, output)
	}
	return nil
}

// openPosts is open for the generated data. `more` names further parts of data.sql.
func (s *site) openPosts(ctx context.Context, dir string, more ...string) error {
	err := s.open(ctx, dir, func() error {
		script := ""
		for _, part := range append([]string{"tables", "users", "rows", "keys", "floor", "rules"}, more...) {
			script += strings.ReplaceAll(data[part], ":posts", strconv.Itoa(s.posts)) + ";\n"
		}
		return s.exec(ctx, script)
	})
	if err == nil {
		s.floor, err = start(s.command(ctx, "floor"))
	}
	if err == nil {
		s.floor.floor = true
	}
	return err
}

func (s *site) openChinook(ctx context.Context, dir, source string) error {
	return s.open(ctx, dir, func() error {
		tables, err := os.ReadFile(filepath.Join(source, "chinook.sql"))
		if err != nil {
			return err
		}
		rules, err := os.ReadFile(filepath.Join(source, "rules.json"))
		if err == nil {
			err = s.exec(ctx, string(tables))
		}
		if err == nil {
			err = s.exec(ctx, data["chinook_rules"], rules)
		}
		if err == nil {
			err = s.exec(ctx, data["chinook_access"], rules)
		}
		return err
	})
}

// logActivity turns the activity log of posts on or off.
func (s *site) logActivity(ctx context.Context, on bool) error {
	if s.unlogged != on {
		return nil
	}
	s.unlogged = !on
	err := s.exec(ctx, `
		INSERT INTO daas.collections VALUES ('posts', jsonb_build_object('accountability', CASE WHEN $1 THEN 'all' END))
		ON CONFLICT (collection) DO UPDATE SET meta = excluded.meta`, on)
	if err != nil {
		return err
	}
	return s.daasCommand(ctx, "sync")
}

func (s *site) close() {
	s.daas.stop()
	s.floor.stop()
	if s.cluster != nil {
		// A clean stop would write out all that is about to be deleted.
		_ = s.cluster.Kill()
	}
}

// process is a running server.
type process struct {
	command *exec.Cmd
	address string
	floor   bool
}

var readyPattern = regexp.MustCompile(`API +http://([^/]+)/`)

// start runs a server, and waits until it prints its address.
func start(command *exec.Cmd) (*process, error) {
	output, err := command.StdoutPipe()
	if err != nil {
		return nil, err
	}
	command.Stderr = os.Stderr
	if err := command.Start(); err != nil {
		return nil, err
	}
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if match := readyPattern.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return &process{command: command, address: match[1]}, nil
		}
	}
	return nil, fmt.Errorf("%s did not start: %w", filepath.Base(command.Path), command.Wait())
}

func (p *process) pid() int { return p.command.Process.Pid }

func (p *process) stop() {
	if p != nil {
		_ = p.command.Process.Kill()
		_ = p.command.Wait()
	}
}
