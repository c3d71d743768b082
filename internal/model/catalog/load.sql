-- name: settings
-- These decide how PostgreSQL prints names and defaults.
SELECT set_config('jit', 'off', true),
       set_config('TimeZone', 'UTC', true), set_config('DateStyle', 'ISO', true), set_config('IntervalStyle', 'postgres', true),
       set_config('bytea_output', 'hex', true), set_config('standard_conforming_strings', 'on', true);

-- name: state
-- Without the CASE this is a join, for which PostgreSQL may read all tables once for each collection.
SELECT generation, daas.role_name(''), schemas, daas.lifted(), daas.path_is_open(), EXISTS (SELECT FROM public.daas_scope_items),
       ARRAY(SELECT collection FROM daas.candidates
             WHERE CASE WHEN NOT adopted THEN collection IN (SELECT collection FROM public.daas_permissions) END)
FROM daas.state, daas.adoption;

-- name: collections
SELECT t.oid, t.collection, t.nspname, t.relname, t.view_name, t.relkind::text,
       coalesce(CASE WHEN t.chosen THEN '{"accountability": "users"}' || coalesce(m.meta, '{}') ELSE m.meta END::text, ''),
       pg_has_role(t.relowner, 'USAGE') AND has_schema_privilege(t.relnamespace, 'USAGE'),
       CASE WHEN t.relkind IN ('r', 'p') THEN 28 ELSE daas.supported_writes(t.oid) END,
       coalesce(d.description, ''), t.relforcerowsecurity
FROM daas.tables t LEFT JOIN daas.collections m ON m.collection = t.collection
LEFT JOIN pg_description d ON (d.objoid, d.classoid, d.objsubid) = (t.oid, 'pg_class'::regclass, 0)
ORDER BY t.collection COLLATE "C";

-- name: columns
-- Here and below, $1 lists the collections. daas.tables takes longer to plan than any of these takes to run.
SELECT a.attrelid, a.attnum, a.attname, a.atttypid, a.atttypmod, format_type(a.atttypid, a.atttypmod), NOT a.attnotnull,
       a.attidentity::text, a.attgenerated <> '', coalesce(pg_get_expr(d.adbin, d.adrelid), ''),
       d.oid IS NOT NULL AND EXISTS (
           SELECT FROM regexp_matches(d.adbin::text, ':(?:op)?funcid (\d+)', 'g') called
           WHERE (SELECT provolatile FROM pg_proc WHERE oid = called[1]::oid) = 'v'),
       coalesce(CASE WHEN d.oid IS NOT NULL THEN (
           SELECT min(refobjid::regclass::text) FROM pg_depend
           WHERE classid = 'pg_attrdef'::regclass AND objid = d.oid AND refclassid = 'pg_class'::regclass
             AND refobjid <> a.attrelid
             AND (SELECT relkind = 'S' AND pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = refobjid)) END, ''),
       t.relkind IN ('r', 'p') OR daas.supported_writes(t.oid) <> 0 AND pg_column_is_updatable(a.attrelid, a.attnum, true)
FROM pg_class t
JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum > 0 AND NOT a.attisdropped
LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
-- That column belongs to the change feed and is not a field.
WHERE t.oid = ANY ($1::oid[]) AND (t.oid, a.attname) <> ('public.daas_activity'::regclass, 'daas_xid')
ORDER BY a.attrelid, a.attnum;

-- name: indexes
-- An index on expressions is attributed to the columns that they use. Partitions report their own index names.
SELECT coalesce(pg_partition_root(i.indrelid)::oid, i.indrelid), c.relname, i.indisprimary AND NOT c.relispartition,
       i.indisunique, i.indpred IS NULL AND i.indexprs IS NULL AND i.indisvalid AND pg_partition_root(i.indrelid)
           IS NOT DISTINCT FROM (SELECT oid::regclass FROM pg_class WHERE oid = i.indrelid AND relkind = 'p'),
       ARRAY(SELECT (SELECT attname::text FROM pg_attribute WHERE attrelid = i.indrelid AND attnum = k.attnum)
             FROM unnest(CASE WHEN i.indexprs IS NULL THEN (i.indkey::int2[])[:i.indnkeyatts - 1] ELSE ARRAY(
                 SELECT refobjsubid::int2 FROM pg_depend
                 WHERE classid = 'pg_class'::regclass AND objid = i.indexrelid AND refobjsubid > 0) END) k (attnum))
FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
WHERE coalesce(pg_partition_root(i.indrelid)::oid, i.indrelid) = ANY ($1::oid[]);

-- name: constraints
SELECT conrelid, conname, contype::text, coalesce(conkey, '{}'), confrelid, coalesce(confkey, '{}'), confdeltype::text
FROM pg_constraint
WHERE conrelid = ANY ($1::oid[]) AND contype IN ('c', 'f') AND conparentid = 0
ORDER BY cardinality(conkey), conrelid, conname;

-- name: scopings
SELECT collection, field_name, inheritance_mode = 'down', missing_uri_mode = 'reject', by_membership,
       collection IN (SELECT collection FROM daas.former_names)
FROM public.daas_scope_collection_config ORDER BY collection COLLATE "C";

-- name: child_tables
WITH RECURSIVE lineage (child, ancestor) AS (
    SELECT inhrelid, inhparent FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid
    WHERE NOT relispartition AND relpersistence <> 't'
    UNION
    SELECT child, inhparent FROM lineage JOIN pg_inherits ON inhrelid = ancestor
)
SELECT c.oid, n.nspname, c.relname, pg_has_role(c.relowner, 'USAGE'), array_agg(ancestor ORDER BY ancestor::regclass::text)
FROM lineage JOIN pg_class c ON c.oid = child JOIN pg_namespace n ON n.oid = c.relnamespace
GROUP BY 1, 2, 3, 4 ORDER BY 2, 3;

-- name: field_meta
SELECT collection, field, meta::text FROM daas.fields;

-- name: relation_meta
SELECT collection, field, meta::text FROM daas.relations ORDER BY collection, field;

-- name: permissions
SELECT p.id::text, p.policy::text, policy.name, p.collection, p.action, coalesce(p.permissions::text, ''),
       array_remove(p.fields, NULL), coalesce(p.validation::text, ''), coalesce(p.presets::text, '')
FROM public.daas_permissions p JOIN public.daas_policies policy ON policy.id = p.policy
ORDER BY policy.name COLLATE "C", p.id;

-- name: problems
SELECT coalesce(permission::text, ''), collection, cause FROM daas.problems ORDER BY 2, 1, 3;
