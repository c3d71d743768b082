package auth

import (
	"context"
	"time"
)

// noteAccess sets a user's last_access, or under load queues the user for RecordAccess. If the queue is full, the update
// waits for their next lookup.
func (s *Service) noteAccess(ctx context.Context, userID string) {
	if s.touches.Allow() {
		s.touch(ctx, userID)
		return
	}
	select {
	case s.seen <- userID:
	default:
	}
}

// RecordAccess sets the last_access of the queued users, until ctx ends. One statement a second serves them
// all: updating a user alone costs several times what their request does.
func (s *Service) RecordAccess(ctx context.Context) {
	for {
		var users []string
		select {
		case <-ctx.Done():
			return
		case id := <-s.seen:
			users = append(users, id)
		}
		for range len(s.seen) {
			users = append(users, <-s.seen)
		}
		s.touch(ctx, users...)
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

// touch sets last_access. An admin's constraint or trigger on daas_users may refuse that, and must
// not lock everyone out.
func (s *Service) touch(ctx context.Context, userIDs ...string) {
	if _, err := s.owner.Exec(ctx, statements["touch"], userIDs); err != nil && ctx.Err() == nil {
		s.log.WarnContext(ctx, "last_access was not recorded", "users", len(userIDs), "error", err)
	}
}
