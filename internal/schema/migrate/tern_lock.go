package migrate

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/postgres/blockers"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// ternKey is the advisory lock that tern waits for with no timeout.
const ternKey = "9628173550095224"

const holderSQL = `
	SELECT a.usename::text, a.pid, a.usename = current_user, a.usename IN (SELECT role_name FROM daas.sql_logins)
	FROM pg_locks l JOIN pg_stat_activity a USING (pid)
	WHERE l.locktype = 'advisory' AND l.granted AND l.database = daas.database() AND l.objsubid = 1
	  AND (l.classid::int8 << 32) + l.objid::int8 = ` + ternKey + ` LIMIT 1`

// withTernLock takes tern's lock first, so that fn never waits for it. It disconnects a SQL login that holds the lock, waits
// for another run of the owner's, and gives up on anyone else. fn runs under the default search path.
func withTernLock(ctx context.Context, conn *pgx.Conn, fn func() error) error {
	if _, err := conn.Exec(ctx, "SET search_path = "+quote.NarrowPath); err != nil {
		return err
	}
	for start := time.Now(); ; {
		var taken bool
		if err := conn.QueryRow(ctx, "SELECT pg_try_advisory_lock("+ternKey+")").Scan(&taken); err != nil {
			return err
		} else if taken {
			break
		}
		if err := awaitHolder(ctx, conn, time.Since(start)); err != nil {
			return err
		}
	}
	_, err := conn.Exec(ctx, "RESET search_path; RESET lock_timeout")
	if err == nil {
		err = fn()
	}
	_, unlockErr := conn.Exec(context.WithoutCancel(ctx), "SELECT pg_catalog.pg_advisory_unlock("+ternKey+")")
	return errors.Join(err, unlockErr)
}

func awaitHolder(ctx context.Context, conn *pgx.Conn, waited time.Duration) error {
	var holder string
	var pid int
	var owner, login bool
	err := conn.QueryRow(ctx, holderSQL).Scan(&holder, &pid, &owner, &login)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return nil
	case err != nil:
		return err
	case waited > 10*time.Minute || !owner && waited > 2*blockers.GracePeriod:
		return fmt.Errorf("the role %q (process %d) holds the advisory lock that migrations take; end that session", holder, pid)
	case login && waited > blockers.GracePeriod:
		_, err = conn.Exec(ctx, "CALL daas.disconnect($1::text::name, 'infinity')", holder)
		return err
	}
	_, err = conn.Exec(ctx, "SELECT pg_sleep(0.1)")
	return err
}
