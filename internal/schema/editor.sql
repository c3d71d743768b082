-- name: settings
-- With row_security off, a check on a table that forces RLS on its owner fails instead of missing rows.
SELECT set_config('TimeZone', 'UTC', true), set_config('DateStyle', 'ISO', true), set_config('extra_float_digits', '1', true),
       set_config('row_security', 'off', true);

-- name: find_type
-- The type with domains resolved, and its element's likewise. No rows if there is no such type.
WITH RECURSIVE chain (oid, element) AS (
    SELECT to_regtype($1)::oid, false
    UNION ALL
    SELECT CASE WHEN t.typtype = 'd' THEN t.typbasetype ELSE t.typelem END, chain.element OR t.typtype <> 'd'
    FROM chain JOIN pg_type t USING (oid)
    WHERE t.typtype = 'd' OR t.typinput = 'array_in'::regproc
)
SELECT format_type(t.oid, -1), format_type(to_regtype($1), NULL),
       CASE WHEN t.typtype = 'e'
            THEN ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END
FROM chain JOIN pg_type t USING (oid)
WHERE t.typtype <> 'd'
ORDER BY chain.element;

-- name: save_collection
INSERT INTO daas.collections VALUES ($1, $2::jsonb) ON CONFLICT (collection) DO UPDATE SET meta = excluded.meta;

-- name: save_field
INSERT INTO daas.fields VALUES ($1, $2, $3::jsonb) ON CONFLICT (collection, field) DO UPDATE SET meta = excluded.meta;

-- name: save_relation
INSERT INTO daas.relations VALUES ($1, $2, $3::jsonb) ON CONFLICT (collection, field) DO UPDATE SET meta = excluded.meta;

-- name: scope_collection
INSERT INTO public.daas_scope_collection_config (collection, inheritance_mode, missing_uri_mode) VALUES ($1, $2, $3);

-- name: forget_collection
WITH permissions AS (DELETE FROM public.daas_permissions WHERE collection = $1),
     scoping AS (DELETE FROM public.daas_scope_collection_config WHERE collection = $1),
     shares AS (DELETE FROM public.daas_shares WHERE collection = $1),
     fields AS (DELETE FROM daas.fields WHERE collection = $1),
     relations AS (DELETE FROM daas.relations WHERE collection = $1),
     choice AS (DELETE FROM daas.choices WHERE collection = $1),
     secured AS (DELETE FROM daas.secured WHERE collection = $1)
DELETE FROM daas.collections WHERE collection = $1;

-- name: forget_field
WITH lists AS (
    UPDATE public.daas_permissions SET fields = array_remove(fields, $2) WHERE collection = $1 AND $2 = ANY (fields)
)
DELETE FROM daas.fields WHERE collection = $1 AND field = $2;

-- name: rename_alias
WITH lists AS (
    UPDATE public.daas_permissions SET fields = array_replace(fields, $2, $3) WHERE collection = $1 AND $2 = ANY (fields)
), old AS (
    DELETE FROM daas.fields WHERE collection = $1 AND field = $2 RETURNING meta
)
INSERT INTO daas.fields SELECT $1, $3, meta FROM old ON CONFLICT DO NOTHING;

-- name: forget_relation
WITH own AS (DELETE FROM daas.relations WHERE collection = $1 AND field = $2)
UPDATE daas.relations SET meta = meta - 'junction_field'
WHERE collection = $1 AND field <> $2 AND meta ->> 'junction_field' = $2;

-- name: forget_sort_field
UPDATE daas.relations SET meta = meta - 'sort_field' WHERE collection = $1 AND meta ->> 'sort_field' = $2;

-- name: drop_indexes
-- The statements that drop the unique, or the other, plain indexes on one column alone.
SELECT CASE WHEN k.oid IS NULL THEN format('DROP INDEX %s', i.indexrelid::regclass)
            ELSE format('ALTER TABLE %s DROP CONSTRAINT %I', i.indrelid::regclass, k.conname) END
FROM pg_index i
JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[0]
LEFT JOIN pg_constraint k ON k.conindid = i.indexrelid AND k.contype = 'u'
WHERE i.indrelid = $1 AND a.attname = $2 AND i.indisunique = $3
  AND i.indnkeyatts = 1 AND i.indpred IS NULL AND NOT i.indisprimary AND NOT i.indisexclusion;

-- name: constraint_definition
SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = $1 AND conname = $2;

-- name: scrub_activity
UPDATE public.daas_activity SET revisions = revisions #- ARRAY['before', $2] #- ARRAY['after', $2]
WHERE collection = $1 AND (revisions -> 'before' ? $2 OR revisions -> 'after' ? $2);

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
