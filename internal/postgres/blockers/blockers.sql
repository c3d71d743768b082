-- name: waiting
-- This runs several times a second, and costs far less than the next statement.
SELECT EXISTS (SELECT FROM daas.sql_logins) AND EXISTS (SELECT FROM pg_locks WHERE NOT granted);

-- name: blockers
-- The logins, in any database, that have kept a session of this one waiting for $1 seconds, or one of the owner's for $2. A
-- login that blocks only other logins is ignored, or one could have another disconnected at will. $3 leaves out those that
-- have only read.
SELECT DISTINCT holder.usename::text
FROM pg_locks l JOIN pg_stat_activity waiter USING (pid),
     unnest(pg_blocking_pids(l.pid)) blocking (pid) JOIN pg_stat_activity holder ON holder.pid = blocking.pid
WHERE NOT l.granted AND l.locktype <> 'virtualxid' AND waiter.datname = current_database()
  AND l.waitstart <= clock_timestamp() - make_interval(secs => CASE waiter.usename WHEN current_user THEN $2::float8 ELSE $1::float8 END)
  AND waiter.usename NOT IN (SELECT role_name FROM daas.sql_logins)
  AND holder.usename IN (SELECT role_name FROM daas.sql_logins WHERE database = daas.database())
  AND (NOT $3::boolean OR EXISTS (
      SELECT FROM pg_locks held WHERE held.pid = holder.pid AND held.locktype <> 'virtualxid' AND held.mode <> 'AccessShareLock'));

-- name: end
CALL daas.disconnect($1::text::name, 'infinity');
