package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/guest/lift"
)

type liftCommand struct {
	Database database `embed:""`
	Command  []string `arg:"" passthrough:"partial" help:"The migration tool and its arguments, after --."`
}

// Run exits as the command did. Its own messages go to standard error, which leaves standard output to the command.
func (c *liftCommand) Run(ctx context.Context) error {
	if c.Command[0] == "--" {
		c.Command = c.Command[1:]
	}
	if len(c.Command) == 0 {
		return errors.New("name the command to run, as in: daas lift -- python manage.py migrate")
	}
	if _, err := exec.LookPath(c.Command[0]); err != nil {
		return fmt.Errorf("nothing was lifted: %w", err)
	}
	// No signal ends this process before the rules are back.
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)

	code := 0
	err := c.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		result, err := lift.While(ctx, owner, func() {
			fmt.Fprintln(os.Stderr, "daas: the rules are lifted, and the collections closed to DaaS's users.")
			code = runAndWait(c.Command, signals)
		})
		if err != nil {
			return err
		}
		if result.Catalog.Lifted {
			fmt.Fprintln(os.Stderr, "daas: the rules stay lifted until another `daas lift` ends.")
		} else {
			fmt.Fprintln(os.Stderr, "daas: the rules are back.")
		}
		for _, problem := range result.Catalog.Problems {
			fmt.Fprintln(os.Stderr, "daas:", problem.Cause)
			code = cmp.Or(code, 1)
		}
		return nil
	})
	if err == nil && code != 0 {
		os.Exit(code) //nolint:gocritic // Only the signal handler is left to stop.
	}
	return err
}

// runAndWait passes signals on, and returns the exit code as a shell would.
func runAndWait(arguments []string, signals <-chan os.Signal) int {
	command := exec.Command(arguments[0], arguments[1:]...)
	command.Stdin, command.Stdout, command.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := command.Start(); err != nil {
		fmt.Fprintln(os.Stderr, "daas:", err)
		return 126
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = command.Wait()
	}()
	for {
		select {
		case s := <-signals:
			_ = command.Process.Signal(s)
		case <-ended:
			if status, ok := command.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
				return 128 + int(status.Signal())
			}
			return command.ProcessState.ExitCode()
		}
	}
}
