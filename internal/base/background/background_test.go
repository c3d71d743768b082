package background

import (
	"context"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestCallLogsAPanicAndReturnsIt(t *testing.T) {
	var logged strings.Builder
	log := slog.New(slog.NewTextHandler(&logged, nil))
	require.Equal(t, io.EOF, Call(log, "sweep", func() error { return io.EOF }))
	require.Empty(t, logged.String())

	err := Call(log, "sweep", func() error { panic("boom") })
	require.ErrorIs(t, err, ErrPanic)
	require.EqualError(t, err, "panic in sweep: boom")
	require.Contains(t, logged.String(), "level=ERROR")
	require.Contains(t, logged.String(), "background_test.go")
}

func TestLoopRestartsOnlyAfterAPanic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var group sync.WaitGroup
		runs, start := 0, time.Now()
		Loop(t.Context(), &group, slog.New(slog.DiscardHandler), "sweep", func(context.Context) {
			runs++
			if runs < 3 {
				panic("boom")
			}
		})
		group.Wait()
		require.Equal(t, 3, runs)
		require.Equal(t, 2*restartDelay, time.Since(start))
	})
}

func TestLoopThatAlwaysPanicsEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), restartDelay*3/2)
		defer cancel()
		var group sync.WaitGroup
		runs := 0
		Loop(ctx, &group, slog.New(slog.DiscardHandler), "sweep", func(context.Context) {
			runs++
			panic("boom")
		})
		group.Wait()
		require.Equal(t, 2, runs)
	})
}
