package server

import (
	"context"
	"time"
)

// expireActivity deletes old activity until ctx ends, in chunks so that each transaction is short.
func (s *Server) expireActivity(ctx context.Context) {
	const chunk = 10_000
	retention := s.config.ActivityRetention
	for {
		tag, err := s.owner.Exec(ctx, `
			DELETE FROM public.daas_activity WHERE id = ANY (ARRAY(
				SELECT id FROM public.daas_activity WHERE "timestamp" < now() - make_interval(secs => $1)
				LIMIT $2 FOR UPDATE SKIP LOCKED))`, retention.Seconds(), chunk)
		if err != nil && ctx.Err() == nil {
			s.log.Warn("old activity was not deleted", "error", err)
		}
		pause := min(max(retention/10, 100*time.Millisecond), 10*time.Minute)
		if tag.RowsAffected() == chunk {
			pause = 0
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}
