-- name: enums
SELECT daas.collection_name(nspname, typname), ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder)
FROM pg_type t JOIN pg_namespace n ON n.oid = typnamespace
WHERE typtype = 'e' AND (nspname = 'public' OR nspname IN (SELECT unnest(schemas) FROM daas.adoption))
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_type'::regclass AND objid = t.oid AND deptype = 'e')
ORDER BY 1;

-- name: relations
-- What the catalog does not hold. An extension's tables and views are left out: the extension creates them.
SELECT t.collection, CASE WHEN t.relkind IN ('v', 'm') THEN btrim(pg_get_viewdef(t.oid, true), E' ;\n') ELSE '' END,
       CASE WHEN t.relkind = 'v' THEN NULLIF(ARRAY(SELECT unnest(c.reloptions) ORDER BY 1), '{}') END,
       (SELECT jsonb_object_agg(conname, pg_get_constraintdef(k.oid, true)) FROM pg_constraint k
        WHERE conrelid = t.oid AND conislocal AND (contype IN ('c', 'x') OR contype = 'u' AND cardinality(conkey) > 1))
FROM daas.tables t JOIN pg_class c USING (oid)
WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = t.oid AND deptype = 'e');

-- name: rows
SELECT (SELECT coalesce(jsonb_agg(to_jsonb(p) ORDER BY p.name COLLATE "C", p.id), '[]')::text FROM public.daas_policies p),
       (SELECT coalesce(jsonb_agg(to_jsonb(r) ORDER BY r.name COLLATE "C", r.id), '[]')::text FROM public.daas_roles r);

-- name: links
SELECT DISTINCT coalesce(role::text, ''), policy::text FROM public.daas_access WHERE "user" IS NULL AND resource_uri IS NULL;

-- name: holders
-- How many links to users would be deleted with a role or a policy.
SELECT (SELECT count(*) FROM public.daas_user_roles WHERE role_id = $1)
     + (SELECT count(*) FROM public.daas_shares WHERE role = $1)
     + (SELECT count(*) FROM public.daas_access WHERE policy = $2 AND ("user" IS NOT NULL OR resource_uri IS NOT NULL)
                                                   OR role = $1 AND resource_uri IS NOT NULL);

-- name: add_permission
INSERT INTO public.daas_permissions (id, policy, collection, action, permissions, fields, validation, presets)
VALUES ($1, $2, $3, $4, nullif($5, '')::jsonb, $6, nullif($7, '')::jsonb, nullif($8, '')::jsonb);

-- name: set_links
-- Gives the role $1, or the public if it is NULL, the policies $2.
WITH removed AS (
    DELETE FROM public.daas_access
    WHERE "user" IS NULL AND resource_uri IS NULL AND role IS NOT DISTINCT FROM $1::uuid AND policy <> ALL ($2::uuid[])
)
INSERT INTO public.daas_access (role, policy)
SELECT $1, unnest($2) EXCEPT SELECT role, policy FROM public.daas_access WHERE "user" IS NULL AND resource_uri IS NULL;

-- name: set_grantable
-- The order of the list means nothing, and an empty one is the same as none.
UPDATE public.daas_roles SET grantable_roles = nullif($2::uuid[], '{}')
WHERE id = $1 AND NOT (coalesce(grantable_roles, '{}') @> $2 AND coalesce(grantable_roles, '{}') <@ $2);

-- name: add_scoping
INSERT INTO public.daas_scope_collection_config (collection, field_name, by_membership, inheritance_mode, missing_uri_mode)
VALUES ($1, $2, $3, $4, $5);

-- name: save_entry
-- A format string. Its arguments: the table, the columns, and the same columns of excluded and of present.
INSERT INTO %[1]s AS present (%[2]s) SELECT %[2]s FROM jsonb_populate_record(NULL::%[1]s, $1::text::jsonb)
ON CONFLICT (id) DO UPDATE SET (%[2]s) = ROW(%[3]s) WHERE ROW(%[4]s)::text <> ROW(%[3]s)::text;
