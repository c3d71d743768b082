-- name: parents
SELECT inhrelid, inhparent FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid
WHERE relkind IN ('r', 'p', 'f') AND relpersistence <> 't' ORDER BY inhrelid::regclass::text, inhseqno;

-- name: relation_names
SELECT c.oid, c.relname, coalesce(s.collection, '')
FROM pg_class c LEFT JOIN (SELECT collection, daas.relation(collection) FROM public.daas_scope_collection_config OFFSET 0) s ON s.relation = c.oid
WHERE c.oid >= 16384 AND c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.relpersistence <> 't'
  AND (c.relkind <> 'v' OR c.oid IN (SELECT oid FROM daas.application_code WHERE class = 'pg_class'::regclass));

-- name: code
-- An operator counts as its function.
SELECT a.oid, p.oid IS NOT NULL, a.name,
       coalesce(p.prosecdef, NOT EXISTS (SELECT FROM pg_options_to_table(c.reloptions)
                                         WHERE CASE WHEN option_name = 'security_invoker' THEN option_value::boolean END)),
       c.relkind IS NOT DISTINCT FROM 'm',
       coalesce((SELECT description FROM pg_description WHERE (objoid, classoid, objsubid) = (a.oid, a.class, 0)), ''),
       used.relations, used.functions, coalesce(p.prosrc, '')
FROM daas.application_code a
LEFT JOIN pg_class c ON (c.tableoid, c.oid) = (a.class, a.oid)
LEFT JOIN pg_rewrite w ON w.ev_class = c.oid AND w.ev_type = '1'
LEFT JOIN pg_proc p ON (p.tableoid, p.oid) = (a.class, a.oid), LATERAL (
    SELECT array_agg(DISTINCT refobjid) FILTER (WHERE refclassid = 'pg_class'::regclass AND refobjid IS DISTINCT FROM c.oid),
           array_agg(DISTINCT coalesce((SELECT oprcode::oid FROM pg_operator o WHERE (o.tableoid, o.oid) = (refclassid, refobjid)), refobjid))
               FILTER (WHERE refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass))
    FROM pg_depend WHERE classid = coalesce(w.tableoid, p.tableoid) AND objid = coalesce(w.oid, p.oid)
) used (relations, functions);

-- name: foreign_keys
-- Each pair of columns is compared as the key itself does it: by its operator, and in the referenced column's collation
-- where that decides what is equal.
SELECT k.conname, k.confdeltype NOT IN ('a', 'r'), k.confupdtype NOT IN ('a', 'r'), k.condeferrable, pairs.equals,
       f.oid, (SELECT nspname FROM pg_namespace WHERE oid = f.relnamespace), f.relname, pairs.referring,
       pg_has_role(f.relowner, 'USAGE') AND has_schema_privilege(f.relnamespace, 'USAGE'), f.relkind = 'p',
       t.oid, (SELECT nspname FROM pg_namespace WHERE oid = t.relnamespace), t.relname, pairs.referenced,
       pg_has_role(t.relowner, 'USAGE') AND has_schema_privilege(t.relnamespace, 'USAGE'), t.relkind = 'p'
FROM pg_constraint k JOIN pg_class f ON f.oid = k.conrelid JOIN pg_class t ON t.oid = k.confrelid, LATERAL (
    SELECT array_agg(fa.attname::text ORDER BY n), array_agg(ta.attname::text ORDER BY n), array_agg(concat(
               chr(1), CASE WHEN ta.atttypid <> o.oprleft THEN '::' || format_type(o.oprleft, -1) END,
               CASE o.oprnamespace WHEN 'pg_catalog'::regnamespace THEN ' ' || o.oprname || ' '
                                   ELSE format(' OPERATOR(%s.%s) ', o.oprnamespace::regnamespace, o.oprname) END,
               chr(2), CASE WHEN fa.atttypid <> o.oprright THEN '::' || format_type(o.oprright, -1) END,
               CASE WHEN ta.attcollation NOT IN (0, fa.attcollation) THEN ' COLLATE ' || ta.attcollation::regcollation END) ORDER BY n)
    FROM unnest(k.conkey, k.confkey, k.conpfeqop) WITH ORDINALITY pair (referring, referenced, operator, n)
    JOIN pg_attribute fa ON (fa.attrelid, fa.attnum) = (f.oid, pair.referring)
    JOIN pg_attribute ta ON (ta.attrelid, ta.attnum) = (t.oid, pair.referenced)
    JOIN pg_operator o ON o.oid = pair.operator
) pairs (referring, referenced, equals)
WHERE k.contype = 'f' AND k.conparentid = 0 AND f.relpersistence <> 't'
ORDER BY f.oid::regclass::text COLLATE "C", k.conname;
