// Package background recovers from panics in goroutines that net/http does not watch, so that a bug in one of
// them does not end the process.
package background

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"
)

// ErrPanic is wrapped by the error that Call returns after a panic.
var ErrPanic = errors.New("panic")

// restartDelay keeps a loop that panics at once from flooding the log.
const restartDelay = time.Second

// Call runs fn. If fn panics, Call logs the stack under the task's name and returns an error, which the
// caller must pass to whoever waits for the result.
func Call(log *slog.Logger, task string, fn func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("%w in %s: %v", ErrPanic, task, value)
			log.Error("a background task panicked", "task", task, "error", err, "stack", string(debug.Stack()))
		}
	}()
	return fn()
}

// Run is Call for a function without a result. It reports whether fn returned normally.
func Run(log *slog.Logger, task string, fn func()) (ok bool) {
	return Call(log, task, func() error { fn(); return nil }) == nil
}

// Loop starts a long-lived loop in a goroutine of the group, and restarts it after each panic until ctx ends.
func Loop(ctx context.Context, group *sync.WaitGroup, log *slog.Logger, task string, loop func(context.Context)) {
	group.Go(func() {
		for !Run(log, task, func() { loop(ctx) }) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(restartDelay):
			}
		}
	})
}
