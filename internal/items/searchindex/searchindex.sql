-- name: present
SELECT i.indexrelid::regclass::text, c.relname::text, i.indrelid, i.indisvalid
FROM pg_class c JOIN pg_index i ON i.indexrelid = c.oid
WHERE c.relname LIKE 'daas\_search\_%' AND c.relkind = 'i' AND pg_has_role(c.relowner, 'USAGE');

-- name: leaves
-- A partitioned table cannot be indexed concurrently, but each of its partitions can.
SELECT oid, oid::regclass::text FROM pg_class
WHERE oid = ANY ($1::oid || ARRAY(SELECT relid::oid FROM pg_partition_tree($1::oid))) AND relkind = 'r' AND pg_has_role(relowner, 'USAGE');

-- name: begin
BEGIN ISOLATION LEVEL READ COMMITTED;
SET LOCAL idle_in_transaction_session_timeout = 0;

-- name: lock
-- One server builds at a time, and only one whose catalog is the current one.
SELECT pg_try_advisory_xact_lock(hashtextextended('daas search indexes', 0)) AND generation = $1 FROM daas.state;

-- name: settings
-- The process ids differ behind a pooler, where the settings would stay on a connection that others use.
SELECT set_config('lock_timeout', '0', false), set_config('statement_timeout', '0', false) WHERE pg_backend_pid() = $1;

-- name: trigrams
SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'pg_trgm';

-- name: blocking
SELECT EXISTS (
    SELECT FROM pg_locks
    WHERE relation = $1 AND database = daas.database() AND NOT granted AND mode <> 'ShareUpdateExclusiveLock');
