package localpg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"golang.org/x/sys/windows"
)

// account is unused: initdb and pg_ctl drop an administrator's rights by themselves.
type account struct{}

func unprivilegedAccount() (*account, error) { return nil, nil }

// process is one of PostgreSQL's programs, running on a data directory.
type process struct {
	os     *os.Process
	exited chan struct{}
	err    error // set before exited is closed
}

func (p programs) spawn(data string, input io.Reader, output io.Writer, name string, args ...string) (*process, error) {
	cmd := exec.Command(executable(p.bin, name), args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = input, output, output
	cmd.Env = append(os.Environ(), "PGDATA="+data, "LC_ALL=C")
	// A group of its own keeps Ctrl-C from stopping the database under requests that are still draining.
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	child := &process{os: cmd.Process, exited: make(chan struct{})}
	go func() {
		child.err = cmd.Wait()
		close(child.exited)
	}()
	return child, nil
}

func (p *process) abort() {
	_ = p.os.Kill()
	<-p.exited
}

// server is run through pg_ctl, because Windows has no signals and postgres.exe refuses to run as an administrator.
type server struct {
	programs programs
	data     string
	exited   chan struct{}
}

func (p programs) startServer(ctx context.Context, dir directory, args []string) (*server, error) {
	quoted := make([]string, len(args))
	for i, arg := range args {
		quoted[i] = syscall.EscapeArg(arg)
	}
	// The server would inherit a pipe and keep it open, so pg_ctl's own output is dropped.
	control, err := p.spawn(dir.data(), nil, nil, "pg_ctl", "start", "--wait",
		fmt.Sprintf("--timeout=%.0f", startTimeout.Seconds()), "--log", dir.logFile(), "-o", strings.Join(quoted, " "))
	if err != nil {
		return nil, err
	}
	s := &server{programs: p, data: dir.data(), exited: make(chan struct{})}
	select {
	case <-control.exited:
	case <-ctx.Done():
		control.abort()
	}
	if control.err != nil {
		_ = s.kill()
		return nil, fmt.Errorf("see %s", dir.logFile())
	}
	postmaster, err := os.FindProcess(readPIDFile(dir.data()).pid)
	if err != nil {
		return nil, err
	}
	go func() {
		_, _ = postmaster.Wait()
		close(s.exited)
	}()
	return s, nil
}

func (s *server) stop() error { return s.programs.shutDown(context.Background(), s.data, "fast") }
func (s *server) kill() error { return s.programs.shutDown(context.Background(), s.data, "immediate") }

// stopOrphans ends a server that an earlier run left working in a data directory.
func (p programs) stopOrphans(ctx context.Context, data string) error {
	return p.shutDown(ctx, data, "fast")
}

func (p programs) shutDown(ctx context.Context, data, mode string) error {
	if _, err := p.run(ctx, data, "", "pg_ctl", "status"); err != nil {
		return ctx.Err() // none is running
	}
	if output, err := p.run(ctx, data, "", "pg_ctl", "stop", "--wait", "--mode", mode,
		fmt.Sprintf("--timeout=%.0f", stopTimeout.Seconds())); err != nil {
		return commandError(ctx, "stop", output, err)
	}
	return nil
}

func tryLock(file *os.File) (bool, error) {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, new(windows.Overlapped))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, err
}

func unlock(file *os.File) {
	_ = windows.UnlockFileEx(windows.Handle(file.Fd()), 0, 1, 0, new(windows.Overlapped))
	_ = file.Close()
}
