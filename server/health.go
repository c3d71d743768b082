package server

import (
	"context"
	"net/http"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
)

// stuckTimeout is how long all connections may be held, with no request ending, before the server is not ready.
const stuckTimeout = 3 * time.Second

// health says whether requests can be served: callers can be looked up, and the pool is not stuck.
func health(c *call) error {
	ctx, cancel := context.WithTimeout(c.ctx, 2*time.Second)
	defer cancel()
	unavailable := func(message string, cause error) error {
		return &fault.Error{Code: fault.Unavailable, RetryAfter: 2, Cause: cause, Message: message}
	}
	// A server that is merely busy must stay in the load balancer, or the others would get its load.
	if busy := c.pool.Full() && c.monitor.Up(); busy && c.pool.Stuck(stuckTimeout) {
		return unavailable("Every database connection is held by a request that does not end (--pool-size).", nil)
	} else if !busy {
		if err := c.pool.Ping(ctx); err != nil {
			return unavailable("The database is not available.", err)
		}
	}
	if _, err := c.owner.Exec(ctx, "SELECT FROM public.daas_users, daas.user_profiles, daas.sessions LIMIT 0"); err != nil {
		return unavailable("Callers cannot be looked up: the table of users is locked, or the database is not available.", err)
	}
	return c.sendData(http.StatusOK, map[string]string{"status": "ok"})
}
