-- name: window
-- $1 is the window's start, without which it is empty. $2 is its end, by default now.
SELECT until::text, coalesce(w.name, ''), coalesce(w.first_entry, 0), coalesce(w.last_entry, 0)
FROM coalesce(nullif($2::text, '')::pg_snapshot, pg_current_snapshot()) until
LEFT JOIN daas.log_window(coalesce(nullif($1::text, '')::pg_snapshot, until), until) w ON true;

-- name: changes
SELECT * FROM daas.log_changes($1, $2, $3::text::pg_snapshot, $4::text::pg_snapshot, $5, $6, $7);

-- name: secret
SELECT daas.feed_secret();

-- name: tables
-- The fingerprint changes when rows may have changed with no log entry: by TRUNCATE, by attaching or detaching a partition,
-- or while the log was off. It reads only the catalogs, and so waits for no lock.
SELECT t.oid, concat((
           WITH RECURSIVE tree (oid) AS (SELECT t.oid UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = tree.oid)
           SELECT string_agg(relfilenode::text, ',' ORDER BY oid) FROM tree JOIN pg_class USING (oid)), ' ', (
           SELECT string_agg(concat(oid, tgenabled), ',' ORDER BY oid) FROM pg_trigger
           WHERE tgrelid = t.oid AND starts_with(tgname, 'zz_daas_log'))),
       ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = t.oid AND attgenerated = 'v')
FROM unnest($1::oid[]) t (oid);

-- name: settings
-- Short timeouts for the hub's statements on collections, since all subscribers wait for them.
SELECT set_config('lock_timeout', '200ms', true), set_config('statement_timeout', '5s', true),
       set_config('jit', 'off', true), set_config('TimeZone', 'UTC', true);
