-- name: types
WITH RECURSIVE used (oid) AS (
    SELECT atttypid FROM pg_attribute WHERE attrelid = ANY (ARRAY(SELECT oid FROM daas.tables)) AND attnum > 0
    UNION
    SELECT CASE WHEN t.typtype = 'd' THEN t.typbasetype ELSE t.typelem END FROM used JOIN pg_type t USING (oid)
)
SELECT t.oid, format_type(t.oid, -1), t.typbasetype, t.typtypmod, t.typnotnull,
       coalesce(pg_get_expr(t.typdefaultbin, 0), ''),
       CASE WHEN t.typinput = 'array_in'::regproc THEN t.typelem ELSE 0 END,
       CASE WHEN t.typtype = 'e'
            THEN ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END,
       t.typtype IN ('e', 'r', 'm') OR t.oid IN ('varchar'::regtype, 'cidr'::regtype) OR opclass.schema IS NOT NULL,
       coalesce(nullif(opclass.schema, 'pg_catalog'), ''), (SELECT nspname FROM pg_namespace WHERE oid = t.typnamespace)
FROM used JOIN pg_type t USING (oid)
LEFT JOIN LATERAL (
    SELECT opcnamespace::regnamespace::text FROM pg_opclass
    WHERE opcintype = t.oid AND opcdefault AND opcmethod = (SELECT oid FROM pg_am WHERE amname = 'btree')
) opclass (schema) ON true;
