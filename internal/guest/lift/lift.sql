-- name: hold
INSERT INTO daas.lifts VALUES ($1, pg_backend_pid(), clock_timestamp() + interval '30 seconds')
ON CONFLICT (id) DO UPDATE SET pid = excluded.pid, expires_at = excluded.expires_at;

-- name: release
DELETE FROM daas.lifts WHERE id = $1 OR expires_at < now();
