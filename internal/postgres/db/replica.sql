-- name: position
-- A place in the primary's log that lies at or past every commit so far, and that a replica can reach.
-- The flushed end is such a place, unless commits do not wait for the flush, or it stopped at a page
-- boundary, perhaps inside a record. Then an empty message is committed, which flushes all before it.
SELECT left(pg_walfile_name(flushed), 8), CASE
    WHEN pg_current_wal_insert_lsn() <= flushed THEN flushed
    WHEN current_setting('synchronous_commit') <> 'off'
         AND (flushed - '0/0') % current_setting('wal_block_size')::int <> 0 THEN flushed
    WHEN set_config('synchronous_commit', 'local', true) IS NOT NULL THEN pg_logical_emit_message(true, 'daas', '')
END - '0/0'
FROM pg_current_wal_flush_lsn() flushed;

-- name: cluster
-- The second value is NULL on a server that is not a replica.
SELECT system_identifier, CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() - '0/0' END
FROM pg_control_system();
