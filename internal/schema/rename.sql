-- name: save_rules
UPDATE public.daas_permissions
SET permissions = nullif($2, '')::jsonb, validation = nullif($3, '')::jsonb, presets = nullif($4, '')::jsonb
WHERE id = $1::uuid;

-- name: move_collection
WITH permissions AS (UPDATE public.daas_permissions SET collection = $2 WHERE collection = $1),
     fields AS (UPDATE daas.fields SET collection = $2 WHERE collection = $1),
     relations AS (UPDATE daas.relations SET collection = $2 WHERE collection = $1),
     scoping AS (UPDATE public.daas_scope_collection_config SET collection = $2 WHERE collection = $1),
     secured AS (UPDATE daas.secured SET collection = $2 WHERE collection = $1)
UPDATE daas.collections SET collection = $2 WHERE collection = $1;

-- name: move_shares
UPDATE public.daas_shares SET collection = $2 WHERE collection = $1;

-- name: move_activity
UPDATE public.daas_activity SET collection = $2 WHERE collection = $1;

-- name: move_relation
UPDATE daas.relations SET field = $3 WHERE collection = $1 AND field = $2;

-- name: move_revisions
UPDATE public.daas_activity
SET revisions = (SELECT jsonb_object_agg(side, CASE WHEN item ? $2 THEN item - $2::text || jsonb_build_object($3::text, item -> $2::text) ELSE item END)
                 FROM jsonb_each(revisions) sides (side, item))
WHERE collection = $1 AND (revisions -> 'before' ? $2 OR revisions -> 'after' ? $2);
