-- name: types
-- What each type in use can do. `alike` adds the types whose operators it borrows, as varchar does text's.
WITH RECURSIVE parts AS NOT MATERIALIZED (
    SELECT t.oid, CASE WHEN t.typinput = 'array_in'::regproc THEN t.typelem ELSE 0 END AS element,
           coalesce((SELECT rngsubtype FROM pg_range WHERE t.typtype IN ('r', 'm') AND t.oid IN (rngtypid, rngmultitypid)), 0) AS bound,
           CASE WHEN t.typtype = 'c' THEN ARRAY(
               SELECT atttypid FROM pg_attribute WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped) END AS members,
           t.typbasetype AS base
    FROM pg_type t
), used (oid) AS (
    SELECT atttypid FROM pg_attribute WHERE attrelid = ANY ($1::oid[]) AND attnum > 0
    UNION
    SELECT unnest(ARRAY[base, element, bound] || members) FROM used JOIN parts USING (oid)
)
SELECT t.oid, format_type(t.oid, -1), t.typname, n.nspname, t.typcategory::text, t.typdelim::text,
       p.base, t.typtypmod, t.typnotnull, coalesce(pg_get_expr(t.typdefaultbin, 0), ''),
       p.element, p.bound, t.typtype = 'm', p.members,
       CASE WHEN t.typtype = 'e'
            THEN ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END,
       coalesce(opclass.method, ''), opclass.operators, coalesce(nullif(home.schema::regnamespace::text, 'pg_catalog'), ''),
       -- Two paths are "equal" when they have as many points.
       ARRAY(SELECT oprname || CASE WHEN oprright <> oprleft THEN ' point' ELSE '' END FROM pg_operator
             WHERE oprname = ANY ('{=,~=,@>,>>=,&&}') AND oprleft = ANY (alike) AND oprright IN (oprleft, 'point'::regtype)
               AND oprresult = 'boolean'::regtype AND oprnamespace = home.schema AND oprcode <> 'path_n_eq'::regproc),
       ARRAY(SELECT proname::text FROM pg_proc
             WHERE proname = ANY ('{min,max,sum,avg}') AND prokind = 'a' AND pronargs = 1 AND pronamespace = home.schema
               AND (proargtypes[0] = t.oid OR proname IN ('sum', 'avg') AND proargtypes[0] IN (
                   SELECT casttarget FROM pg_cast WHERE castsource = t.oid AND castcontext = 'i'))),
       CASE WHEN getdatabaseencoding() = 'UTF8' THEN coalesce(to_regcollation('"und-x-icu"')::text, '"default"') ELSE '' END
-- OFFSET 0 keeps the planner from computing all this for every type in the database.
FROM (SELECT * FROM parts WHERE oid = ANY (ARRAY(SELECT oid FROM used)) OFFSET 0) p
CROSS JOIN LATERAL (SELECT * FROM pg_type WHERE oid = p.oid OFFSET 0) t
JOIN pg_namespace n ON n.oid = t.typnamespace
CROSS JOIN LATERAL (
    SELECT t.oid || ARRAY(SELECT casttarget FROM pg_cast WHERE castsource = t.oid AND castmethod = 'b' AND castcontext = 'i')
    OFFSET 0
) borrowed (alike)
LEFT JOIN LATERAL (
    SELECT amname::text, opcnamespace, CASE WHEN amname = 'btree' AND opcnamespace <> 'pg_catalog'::regnamespace THEN ARRAY(
               SELECT oprname::text FROM pg_amop JOIN pg_operator o ON o.oid = amopopr
               WHERE (amopfamily, amoplefttype, amoprighttype) = (opcfamily, opcintype, opcintype) ORDER BY amopstrategy) END
    FROM pg_opclass JOIN pg_am m ON m.oid = opcmethod
    WHERE opcintype = ANY (alike) AND opcdefault AND amname IN ('btree', 'hash')
    ORDER BY amname, opcintype <> t.oid LIMIT 1
) opclass (method, schema, operators) ON true
CROSS JOIN LATERAL (
    SELECT coalesce(opclass.schema, CASE WHEN t.typtype = 'b' AND p.element = 0 THEN t.typnamespace END, 'pg_catalog'::regnamespace)
) home (schema);

-- name: collations
SELECT a.attrelid, a.attnum, c.collnamespace::regnamespace || '.' || quote_ident(c.collname), c.collisdeterministic,
       c.collisdeterministic OR current_setting('server_version_num')::int >= 180000
FROM pg_attribute a JOIN pg_collation c ON c.oid = a.attcollation
WHERE a.attrelid = ANY ($1::oid[]) AND a.attnum > 0 AND c.collprovider <> 'd';

-- name: index_uses
-- The indexes whose operators are not leakproof. Those that DaaS builds for search are on an expression,
-- and on each partition.
SELECT coalesce(pg_partition_root(i.indrelid)::oid, i.indrelid), a.attname,
       CASE WHEN k.attnum = 0 THEN 'folded' WHEN opcname ~ '_trgm_ops$' THEN 'trigrams'
            WHEN amname = 'btree' THEN 'order' ELSE 'parts' END
FROM pg_index i
CROSS JOIN unnest(i.indkey::int2[], i.indclass::oid[]) WITH ORDINALITY k (attnum, class, position)
JOIN pg_opclass o ON o.oid = k.class
JOIN pg_am m ON m.oid = o.opcmethod
JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = CASE WHEN k.attnum <> 0 THEN k.attnum ELSE (
    SELECT min(refobjsubid) FROM pg_depend JOIN pg_class c ON c.oid = objid
    WHERE classid = 'pg_class'::regclass AND objid = i.indexrelid AND refobjsubid > 0 AND starts_with(c.relname, 'daas_search_')) END
WHERE i.indrelid >= 16384 AND i.indisvalid AND i.indpred IS NULL
  AND (amname IN ('gin', 'gist', 'spgist') OR amname = 'btree' AND position = 1 AND opcname IN ('numeric_ops', 'enum_ops', 'citext_ops'));
