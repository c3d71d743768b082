//go:build unix

package localpg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
	"time"
)

// process is one of PostgreSQL's programs, running on a data directory.
type process struct {
	data   string
	os     *os.Process
	exited chan struct{}
	err    error // set before exited is closed
}

type server = process

// spawn starts a program with the data directory open and locked as descriptor 3. Every process that it starts
// inherits the descriptor, so the lock is free exactly when the last of them is gone, even if we have crashed.
func (p programs) spawn(data string, input io.Reader, output io.Writer, name string, args ...string) (*process, error) {
	if err := p.account.chown(data); err != nil {
		return nil, err
	}
	held, err := os.Open(data)
	if err != nil {
		return nil, err
	}
	defer held.Close()
	if err := syscall.Flock(int(held.Fd()), syscall.LOCK_SH); err != nil {
		return nil, err
	}

	cmd := exec.Command(executable(p.bin, name), args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = input, output, output
	cmd.ExtraFiles = []*os.File{held}
	cmd.Dir = "/"
	// A session of its own keeps Ctrl-C from stopping the database under requests that are still draining.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	endWithParent(cmd.SysProcAttr)
	path := data
	if p.account != nil {
		cmd.SysProcAttr.Credential = (*syscall.Credential)(p.account)
		if path, err = sharePath(data); err != nil {
			return nil, err
		}
	}
	// After a crash, the id in postmaster.pid may belong to a zombie or an unrelated process. PG_GRANDPARENT_PID has
	// PostgreSQL ignore it; its check of shared memory still refuses a second server.
	cmd.Env = append(environment(), "PGDATA="+path, "PG_GRANDPARENT_PID="+strconv.Itoa(readPIDFile(data).pid))
	cmd.Env = append(cmd.Env, p.env...)

	child := &process{data: data, exited: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Linux sends the parent-death signal when the thread that forked ends, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		child.os = cmd.Process
		started <- err
		if err == nil {
			child.err = cmd.Wait()
			close(child.exited)
		}
	}()
	if err := <-started; err != nil {
		if p.account != nil && errors.Is(err, os.ErrPermission) {
			return nil, fmt.Errorf("it does not run as root, and user %d may not run the programs in %s", p.account.Uid, p.bin)
		}
		return nil, err
	}
	return child, nil
}

func (p programs) startServer(ctx context.Context, dir directory, args []string) (*server, error) {
	log, err := os.OpenFile(dir.logFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	stale := readPIDFile(dir.data()) // in a restarted container, it may well name the id that the new server gets
	s, err := p.spawn(dir.data(), nil, log, "postgres", args...)
	if err != nil {
		return nil, err
	}
	err = poll(ctx, startTimeout, func() (bool, error) {
		select {
		case <-s.exited:
			return false, fmt.Errorf("it ended at once; see %s", dir.logFile())
		default:
			file := readPIDFile(dir.data())
			return file.ready && file.pid == s.os.Pid && !file.written.Equal(stale.written), nil
		}
	})
	if err != nil {
		s.abort()
		return nil, err
	}
	return s, nil
}

// stop asks for a fast shutdown: clients are disconnected and a checkpoint is written.
func (p *process) stop() error {
	_ = p.os.Signal(syscall.SIGINT)
	select {
	case <-p.exited:
		return nil
	case <-time.After(stopTimeout):
		p.abort()
		return fmt.Errorf("PostgreSQL did not shut down within %s and was ended; it will recover at the next start", stopTimeout)
	}
}

// abort asks for an immediate shutdown, which leaves recovery to the next start.
func (p *process) abort() {
	_ = p.os.Signal(syscall.SIGQUIT)
	<-p.exited
}

func (p *process) kill() error {
	_ = p.os.Kill()
	<-p.exited
	return awaitRelease(context.Background(), p.data, syscall.SIGKILL)
}

// stopOrphans ends the processes that an earlier run left in a data directory.
func (p programs) stopOrphans(ctx context.Context, data string) error {
	return awaitRelease(ctx, data, syscall.SIGQUIT)
}

// awaitRelease signals the processes that hold the lock of spawn until they are all gone.
func awaitRelease(ctx context.Context, data string, signal syscall.Signal) error {
	dir, err := os.Open(data)
	if err != nil {
		return dataDirError(err)
	}
	defer unlock(dir)
	err = poll(ctx, stopTimeout, func() (bool, error) {
		free, err := tryLock(dir)
		if !free && err == nil {
			for _, pid := range holders(data) {
				_ = syscall.Kill(pid, signal)
			}
		}
		return free, err
	})
	if errors.Is(err, errTimeout) {
		return fmt.Errorf("processes of an earlier PostgreSQL are still using %s; end them and start again", data)
	}
	return err
}

func tryLock(file *os.File) (bool, error) {
	err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return false, nil
	}
	return err == nil, err
}

// unlock does not rely on closing, because a child that another goroutine is starting may share the descriptor.
func unlock(file *os.File) {
	_ = syscall.Flock(int(file.Fd()), syscall.LOCK_UN)
	_ = file.Close()
}

// environment keeps our secrets, and the PG variables that would redirect it, from PostgreSQL.
func environment() []string {
	env := []string{"LC_ALL=C"}
	for _, name := range []string{"PATH", "TZ", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "LOCALE_ARCHIVE"} {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	return env
}
