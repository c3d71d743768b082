-- name: schema_exists
SELECT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname::text = $1);

-- name: stored
SELECT coalesce(patterns, '{all}'), schemas FROM daas.adoption;

-- name: save
UPDATE daas.adoption SET schemas = $1, patterns = nullif($2::text[], '{all}'), matcher = $3;

-- name: candidates
SELECT collection, nspname::text,
       CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized_view' WHEN 'f' THEN 'foreign_table' ELSE 'table' END,
       adopted, extension, pg_has_role(relowner, 'USAGE') AND has_schema_privilege(relnamespace, 'USAGE')
FROM daas.candidates;

-- name: choose
INSERT INTO daas.choices (collection, adopted, relation) VALUES ($1, $2, daas.relation($1))
ON CONFLICT (collection) DO UPDATE SET adopted = excluded.adopted;

-- name: let_go
SELECT collection FROM daas.candidates WHERE NOT adopted AND collection IN (SELECT collection FROM daas.choices) ORDER BY collection COLLATE "C";

-- name: made
INSERT INTO daas.choices VALUES ($1, true, true, daas.relation($1))
ON CONFLICT (collection) DO UPDATE SET adopted = true, made = true, relation = excluded.relation
RETURNING relation;

-- name: renamed
WITH was AS (DELETE FROM daas.choices WHERE collection = $1 RETURNING made)
INSERT INTO daas.choices
SELECT $2, true, coalesce((SELECT made FROM was), false), daas.relation($2)
WHERE EXISTS (SELECT FROM was) OR NOT EXISTS (SELECT FROM daas.tables WHERE collection = $2)
ON CONFLICT (collection) DO UPDATE SET adopted = true, made = excluded.made, relation = excluded.relation;

-- name: summary
-- $1 names the system collections.
SELECT count(*) FILTER (WHERE adopted AND relkind IN ('r', 'p')), count(*) FILTER (WHERE adopted AND relkind NOT IN ('r', 'p')),
       count(log.oid), count(log.oid) FILTER (WHERE log.tgqual IS NULL), count(*) FILTER (WHERE NOT adopted AND NOT extension),
       (SELECT coalesce(patterns, '{all}') FROM daas.adoption), (SELECT schemas FROM daas.adoption)
FROM daas.candidates c LEFT JOIN pg_catalog.pg_trigger log ON log.tgrelid = c.oid AND log.tgname = 'zz_daas_log'
WHERE collection <> ALL ($1) AND (NOT adopted OR pg_has_role(relowner, 'USAGE'));

-- name: elsewhere
-- A provider's own tables, such as Supabase's auth.users, are nothing to suggest.
SELECT DISTINCT nspname::text FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p') AND NOT relispartition AND nspname::text <> ALL ($1) AND nspname !~ '^(pg_|(information_schema|daas|public)$)|\.'
  AND pg_get_userbyid(relowner) !~ '^(supabase_|neon_auth$|cloud_admin$|rdsadmin$|cloudsqladmin$)'
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend WHERE classid = 'pg_catalog.pg_class'::regclass AND objid = c.oid AND deptype = 'e')
ORDER BY 1;

-- name: idle
SELECT pattern FROM unnest($1::text[], $2::text[]) p (pattern, expression)
WHERE NOT EXISTS (SELECT FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
                  WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname::text = ANY ($3) AND nspname || '.' || relname ~ expression);
