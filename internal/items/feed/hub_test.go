package feed

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/background"
)

func TestNobodyWaitsForAHubThatPanicked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Without a pool, every read of the log panics.
		h := NewHub(nil, nil, Limits{}, slog.New(slog.DiscardHandler))
		subscribed := &queue{wake: make(chan struct{}, 1)}
		h.topics["posts"] = &topic{queues: []*queue{subscribed}}
		ctx, stop := context.WithCancel(t.Context())
		go h.Run(ctx)

		<-subscribed.wake
		_, dropped := subscribed.drain()
		require.NotNil(t, dropped, "a subscriber is told to read the log alone")
		for range 2 {
			require.ErrorIs(t, h.join(ctx, &queue{}), background.ErrPanic, "the hub still answers")
		}
		stop()
		<-h.closed
	})
}
