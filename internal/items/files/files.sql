-- name: read_chunks
-- As the caller. The digest stops a download whose file has been replaced.
SELECT c.object::text, k.bytes
FROM daas.file_contents c
LEFT JOIN daas.file_chunks k ON k.file = c.file AND k.position >= $3::integer AND k.position < $4::integer
WHERE c.file = $1::text::uuid AND c.sha256 = $2::text
ORDER BY k.position;

-- name: find_copy
-- As the caller.
SELECT type, sha256, object::text, bytes FROM daas.file_copies WHERE file = $1::text::uuid AND variant = $2::text;

-- name: lock_content
SELECT FROM daas.file_contents WHERE file = $1::uuid AND sha256 = $2 FOR NO KEY UPDATE;

-- name: cache_copy
INSERT INTO daas.file_copies (file, variant, type, sha256, bytes, object)
VALUES ($1::uuid, $2, $3, $4, $5, nullif($6, '')::uuid)
ON CONFLICT (file, variant) DO UPDATE
SET type = excluded.type, sha256 = excluded.sha256, bytes = excluded.bytes, object = excluded.object;

-- name: trim_copies
DELETE FROM daas.file_copies
WHERE file = $1::uuid AND variant IN (
    SELECT variant FROM daas.file_copies WHERE file = $1::uuid ORDER BY made_on DESC OFFSET $2);

-- name: drop_copies
DELETE FROM daas.file_copies WHERE (object IS NULL) = $1;

-- name: reserve_object
INSERT INTO daas.loose_objects DEFAULT VALUES RETURNING object::text;

-- name: mark_object
UPDATE daas.loose_objects SET state = 'doomed' WHERE object = $1::uuid AND state = 'pending';

-- name: mark_expired_objects
-- Marks objects for deletion. This commits before any is deleted, and from then on no row can refer to one of them.
WITH doomed AS (
    UPDATE daas.loose_objects SET state = 'doomed'
    WHERE object = ANY (ARRAY(
        SELECT object FROM daas.loose_objects
        WHERE since <= now() - make_interval(secs => CASE state WHEN 'pending' THEN $1::float8 WHEN 'released' THEN $2::float8 ELSE 0 END)
        LIMIT 500 FOR UPDATE SKIP LOCKED))
    RETURNING object::text
)
SELECT ARRAY(SELECT object FROM doomed);

-- name: delete_object_row
DELETE FROM daas.loose_objects WHERE object = $1::uuid;

-- name: size_to_move
SELECT coalesce(sum(size), 0)::bigint FROM daas.file_contents WHERE (object IS NULL) = $1;

-- name: next_to_move
SELECT file::text, size, sha256, coalesce(object::text, '')
FROM daas.file_contents c
WHERE (object IS NULL) = $1 AND c.file >= $2::uuid AND c.file::text <> $3
ORDER BY c.file LIMIT 1;

-- name: chunk
SELECT bytes FROM daas.file_chunks WHERE file = $1::uuid AND position = $2;

-- name: relocate
-- It finds nothing if the file has been replaced, deleted or moved in the meantime.
UPDATE daas.file_contents SET object = nullif($4, '')::uuid
WHERE file = $1::uuid AND sha256 = $2 AND object IS NOT DISTINCT FROM nullif($3, '')::uuid;

-- name: unchanged
SELECT EXISTS (
    SELECT FROM daas.file_contents WHERE file = $1::uuid AND sha256 = $2 AND object IS NOT DISTINCT FROM nullif($3, '')::uuid);

-- name: drop_chunks
DELETE FROM daas.file_chunks WHERE file = $1::uuid;

-- name: add_chunk
INSERT INTO daas.file_chunks VALUES ($1::uuid, $2, $3);
