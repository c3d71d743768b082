-- name: installer
SELECT pg_get_userbyid(nspowner), current_user FROM pg_namespace n
WHERE nspname = 'daas' AND EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'known_columns');

-- name: lock
-- As a sync does: a statement that waits for a table makes every reader of that table wait behind it.
SET LOCAL lock_timeout = '5s';
SELECT FROM daas.state FOR UPDATE;
SET LOCAL lock_timeout = '100ms';

-- name: counts
SELECT (SELECT count(*) FROM public.daas_users), (SELECT count(*) FROM public.daas_files), (SELECT count(*) FROM public.daas_activity);

-- name: ours
-- The head of each query below. $1 names the system tables.
WITH here AS (
    SELECT oid FROM pg_database WHERE datname = current_database()
), roles AS MATERIALIZED (
    SELECT oid, rolcanlogin FROM pg_roles
    WHERE starts_with(rolname, 'daas_' || (SELECT oid FROM here) || '_')
       OR rolname IN (SELECT role_name FROM daas.sql_logins WHERE verifier IS NOT NULL AND database = (SELECT oid FROM here))
), schemas AS MATERIALIZED (
    SELECT oid FROM pg_namespace
    WHERE nspname IN ('daas', 'daas_rules', 'daas_views') OR obj_description(oid, 'pg_namespace') = 'DaaS: the views of a SQL login'
), system AS MATERIALIZED (
    SELECT oid FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND relname::text = ANY ($1)
), relations AS MATERIALIZED (
    SELECT oid FROM pg_class WHERE relnamespace IN (SELECT oid FROM schemas)
    UNION SELECT oid FROM system
    UNION SELECT objid FROM pg_depend
          WHERE classid = 'pg_class'::regclass AND refclassid = classid AND refobjid IN (SELECT oid FROM system) AND deptype IN ('a', 'i')
), attached (class, oid, relation, kind, name) AS MATERIALIZED (
    -- What sync has put on the application's tables.
    SELECT tableoid, oid, polrelid, 'POLICY', polname FROM pg_policy
    WHERE polname ~ :generated_policy OR starts_with(obj_description(oid, 'pg_policy'), 'DaaS: ')
    UNION ALL
    SELECT tableoid, oid, tgrelid, CASE tgparentid WHEN 0 THEN 'TRIGGER' END, tgname FROM pg_trigger WHERE tgname ~ '^(0\d|zz)_daas_'
), privileges (object, oid, entry) AS NOT MATERIALIZED (
    SELECT CASE relkind WHEN 'S' THEN 'SEQUENCE ' ELSE 'TABLE ' END || oid::regclass, oid, aclexplode(relacl) FROM pg_class
    WHERE relacl IS NOT NULL AND relpersistence <> 't' AND oid NOT IN (SELECT oid FROM relations)
    UNION ALL
    SELECT 'TABLE ' || attrelid::regclass, attrelid, aclexplode(attacl) FROM pg_attribute
    WHERE attacl IS NOT NULL AND NOT attisdropped AND attrelid NOT IN (SELECT oid FROM relations)
    UNION ALL
    SELECT 'ROUTINE ' || oid::regprocedure, oid, aclexplode(proacl) FROM pg_proc
    WHERE proacl IS NOT NULL AND pronamespace NOT IN (SELECT oid FROM schemas)
    UNION ALL
    SELECT 'SCHEMA ' || oid::regnamespace, oid, aclexplode(nspacl) FROM pg_namespace WHERE oid NOT IN (SELECT oid FROM schemas)
    UNION ALL
    SELECT 'DATABASE ' || quote_ident(datname), oid, aclexplode(datacl) FROM pg_database WHERE oid = (SELECT oid FROM here)
);

-- name: blockers
, doomed (class, oid) AS MATERIALIZED (
    SELECT 'pg_class'::regclass::oid, oid FROM relations
    UNION ALL SELECT 'pg_namespace'::regclass, oid FROM schemas
    UNION ALL SELECT class, oid FROM attached
    UNION ALL SELECT tableoid, oid FROM pg_proc WHERE pronamespace IN (SELECT oid FROM schemas)
    UNION ALL SELECT tableoid, oid FROM pg_type WHERE typnamespace IN (SELECT oid FROM schemas) OR typrelid IN (SELECT oid FROM relations)
              OR typelem IN (SELECT reltype FROM pg_class WHERE reltype <> 0 AND oid IN (SELECT oid FROM system))
    UNION ALL SELECT tableoid, oid FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM relations)
    UNION ALL SELECT tableoid, oid FROM pg_constraint WHERE conrelid IN (SELECT oid FROM relations)
    UNION ALL SELECT tableoid, oid FROM pg_trigger WHERE tgrelid IN (SELECT oid FROM relations)
    UNION ALL SELECT tableoid, oid FROM pg_policy WHERE polrelid IN (SELECT oid FROM relations)
    UNION ALL SELECT tableoid, oid FROM pg_attrdef WHERE adrelid IN (SELECT oid FROM relations)
    UNION ALL SELECT tableoid, oid FROM pg_publication_rel WHERE prrelid IN (SELECT oid FROM relations)
    UNION ALL SELECT tableoid, oid FROM pg_class WHERE starts_with(relname, 'daas_search_') AND relkind IN ('i', 'I')
), temporary (class, oid) AS MATERIALIZED (
    -- These end with their connections.
    SELECT classid, objid FROM pg_depend
    WHERE refclassid = 'pg_namespace'::regclass AND refobjid IN (SELECT oid FROM pg_namespace WHERE starts_with(nspname, 'pg_temp_'))
    UNION ALL SELECT w.tableoid, w.oid FROM pg_rewrite w JOIN pg_class c ON c.oid = w.ev_class WHERE relpersistence = 't'
    UNION ALL SELECT p.tableoid, p.oid FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid WHERE relpersistence = 't'
)
SELECT CASE WHEN k.contype = 'f' THEN format('the foreign key %I of %s refers to %s', k.conname, k.conrelid::regclass, k.confrelid::regclass)
            ELSE format('%s uses %s', coalesce('the view ' || w.ev_class::regclass, pg_describe_object(d.classid, d.objid, d.objsubid)),
                        min(pg_describe_object(d.refclassid, d.refobjid, 0))) END,
       CASE WHEN k.contype = 'f' THEN format('ALTER TABLE %s DROP CONSTRAINT %I;', k.conrelid::regclass, k.conname) ELSE 'Change or drop it.' END
FROM pg_depend d
LEFT JOIN pg_constraint k ON d.classid = 'pg_constraint'::regclass AND k.oid = d.objid
LEFT JOIN pg_rewrite w ON d.classid = 'pg_rewrite'::regclass AND w.oid = d.objid AND w.rulename = '_RETURN'
WHERE d.deptype = 'n' AND (d.refclassid, d.refobjid) IN (SELECT * FROM doomed) AND coalesce(k.conparentid, 0) = 0
  AND (d.classid, d.objid) NOT IN (SELECT * FROM doomed UNION ALL SELECT * FROM temporary)
GROUP BY d.classid, d.objid, d.objsubid, k.contype, k.conname, k.conrelid, k.confrelid, w.ev_class
UNION
SELECT format('%s %s %s', pg_describe_object(classid, objid, 0), CASE deptype WHEN 'o' THEN 'belongs to' ELSE 'applies to' END, refobjid::regrole),
       CASE deptype WHEN 'o' THEN 'Give it another owner, or drop it.' ELSE 'Change or drop it.' END
FROM pg_shdepend
WHERE dbid = (SELECT oid FROM here) AND refobjid IN (SELECT oid FROM roles) AND deptype IN ('o', 'r')
  AND (classid, objid) NOT IN (SELECT * FROM doomed UNION ALL SELECT * FROM temporary)
UNION
SELECT format('%s has a privilege on %s that %s granted', (entry).grantee::regrole, object, (entry).grantor::regrole),
       format('REVOKE ALL ON %s FROM %s; -- as %s', object, (entry).grantee::regrole, (entry).grantor::regrole)
FROM privileges WHERE (entry).grantee IN (SELECT oid FROM roles) AND (entry).grantor NOT IN (SELECT oid FROM roles)
  AND NOT pg_has_role((entry).grantor, 'USAGE')
ORDER BY 1;

-- name: disconnect
-- Signalling a connection takes the privileges of its role.
SELECT format('GRANT %1$s TO CURRENT_USER; SELECT pg_terminate_backend(pid, 2000) FROM pg_stat_activity '
              'WHERE usesysid = %2$s AND datname = current_database()', oid::regrole, oid)
FROM roles WHERE oid IN (SELECT usesysid FROM pg_stat_activity);

-- name: lock_tables
-- A server that still runs stops at daas.state, where it holds nothing else.
SELECT 'SET LOCAL lock_timeout = ''2s''; LOCK TABLE daas.state, ' || string_agg(oid::regclass::text, ', ') FROM system;

-- name: steps
, kept AS (
    -- A copy of this database may hold grants to its roles.
    SELECT oid FROM roles WHERE oid IN (
        SELECT refobjid FROM pg_shdepend WHERE dbid NOT IN (0, (SELECT oid FROM here))
           OR classid = 'pg_database'::regclass AND objid <> (SELECT oid FROM here))
)
SELECT "group", statement FROM (
    SELECT 1, 'From your tables', format('DROP %s %I ON %s', kind, name, relation::regclass) FROM attached
    WHERE kind IS NOT NULL AND (SELECT relpersistence <> 't' FROM pg_class WHERE oid = relation) AND relation NOT IN (SELECT oid FROM relations)
    UNION ALL
    SELECT 2, 'From your tables', format('DROP INDEX IF EXISTS %s', oid::regclass) FROM pg_class
    WHERE starts_with(relname, 'daas_search_') AND relkind IN ('i', 'I') AND NOT relispartition AND oid NOT IN (SELECT oid FROM relations)
    UNION ALL
    SELECT 3, 'From your tables', format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY', c.oid::regclass)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE relrowsecurity AND relpersistence <> 't' AND c.oid NOT IN (SELECT oid FROM relations) AND (
        c.oid IN (SELECT relation FROM attached WHERE name = 'daas_others')
        OR CASE nspname WHEN 'public' THEN '' ELSE nspname || '.' END || relname COLLATE "default" IN (SELECT collection FROM daas.secured))
    UNION ALL
    SELECT 4, 'Grants', format('REVOKE ALL ON %s FROM %s CASCADE', object, string_agg(DISTINCT (entry).grantee::regrole::text, ', '))
    FROM privileges WHERE (entry).grantee IN (SELECT oid FROM roles) GROUP BY object
    UNION ALL
    SELECT 5, 'Schemas', format('DROP SCHEMA %s CASCADE', oid::regnamespace) FROM schemas
    UNION ALL
    SELECT 6, 'System tables', format('DROP TABLE %s CASCADE', oid::regclass) FROM system
    UNION ALL
    SELECT 7, 'Database roles', format('DROP ROLE %s', oid::regrole) FROM roles WHERE oid NOT IN (SELECT oid FROM kept)
    UNION ALL
    SELECT 8, 'Database roles that stay, because another database refers to them', format('ALTER ROLE %s NOLOGIN', oid::regrole) FROM kept
) steps (position, "group", statement)
ORDER BY position, statement;
