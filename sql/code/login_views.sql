-- The schema of views that makes SELECT * work for a SQL login.

-- The statements that would bring the logins' schemas in line with their privileges. A login gets a
-- view where it may read only some columns of a table, and for every view collection that it may use.
CREATE OR REPLACE FUNCTION daas.login_view_changes() RETURNS SETOF text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH ours AS (
        SELECT n.oid, n.nspname FROM pg_namespace n
        WHERE n.nspowner = (SELECT nspowner FROM pg_namespace WHERE nspname = 'daas')
          AND obj_description(n.oid, 'pg_namespace') = 'DaaS: the views of a SQL login'
    ), logins AS (
        SELECT l.role_name, r.oid AS role, l.granted, l.read_only,
               CASE WHEN l.read_only THEN 'SELECT' ELSE 'SELECT, INSERT, UPDATE, DELETE' END AS privileges
        FROM daas.sql_logins l JOIN pg_roles r ON r.rolname = l.role_name
        WHERE l.database = daas.database()
          AND NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = l.role_name AND oid NOT IN (SELECT oid FROM ours))
    ), readable AS (
        SELECT p.granted, c.oid, c.relname, array_agg(a.attname ORDER BY a.attnum) AS columns
        FROM (SELECT DISTINCT granted FROM logins) p
        JOIN pg_roles r ON r.rolname = daas.role_name('profile_' || p.granted)
        JOIN (SELECT oid, view_name, true FROM daas.tables WHERE relkind IN ('r', 'p')
              UNION ALL
              SELECT oid, relname, false FROM pg_class WHERE relnamespace = to_regnamespace('daas_views') AND relkind = 'v'
        ) c (oid, relname, stored)
          ON has_any_column_privilege(r.oid, c.oid, 'SELECT') AND NOT (c.stored AND has_table_privilege(r.oid, c.oid, 'SELECT'))
        JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
        WHERE has_column_privilege(r.oid, c.oid, a.attnum, 'SELECT')
        GROUP BY p.granted, c.oid, c.relname, c.stored
        HAVING NOT c.stored OR count(*) < (
            SELECT count(*) FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
    ), wanted AS (
        SELECT l.role_name, r.relname, r.columns, r.oid AS source, l.read_only, l.privileges FROM logins l JOIN readable r USING (granted)
    ), present AS (
        SELECT s.nspname AS role_name, c.relname, c.reloptions, NOT has_table_privilege(l.role, c.oid, 'UPDATE') AS read_only,
               ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum) AS columns,
               (SELECT min(d.refobjid) FROM pg_rewrite w JOIN pg_depend d ON d.objid = w.oid
                WHERE w.ev_class = c.oid AND d.classid = 'pg_rewrite'::regclass AND d.refobjid <> c.oid
                  AND d.refclassid = 'pg_class'::regclass) AS source
        FROM logins l JOIN ours s ON s.nspname = l.role_name JOIN pg_class c ON c.relnamespace = s.oid AND c.relkind = 'v'
    ), sound AS (
        SELECT role_name, relname FROM wanted JOIN present USING (role_name, relname, columns, source, read_only)
        WHERE reloptions = '{security_invoker=true}'
    )
    SELECT statement FROM (
        SELECT 1, format('DROP SCHEMA %I CASCADE', nspname) FROM ours WHERE nspname NOT IN (SELECT role_name FROM logins)
        UNION ALL
        SELECT 2, format('CREATE SCHEMA %1$I; COMMENT ON SCHEMA %1$I IS %2$L; GRANT USAGE ON SCHEMA %1$I TO %1$I',
                         role_name, 'DaaS: the views of a SQL login')
        FROM logins WHERE role_name NOT IN (SELECT nspname FROM ours)
        UNION ALL
        SELECT 2, format('GRANT USAGE ON SCHEMA %1$I TO %1$I; '
                         'GRANT %2$s ON ALL TABLES IN SCHEMA %1$I TO %1$I', role_name, privileges)
        FROM logins JOIN ours ON nspname = role_name WHERE NOT has_schema_privilege(role, ours.oid, 'USAGE')
        UNION ALL
        SELECT 3, format('DROP VIEW %I.%I CASCADE', role_name, relname)
        FROM present WHERE (role_name, relname) NOT IN (SELECT * FROM sound)
        UNION ALL
        SELECT 4, format('CREATE VIEW %1$I.%2$I WITH (security_invoker = true) AS SELECT %3$s FROM %4$s; '
                         'GRANT %5$s ON %1$I.%2$I TO %1$I', role_name, relname,
                         (SELECT string_agg(quote_ident(c), ', ') FROM unnest(columns) c), source::regclass, privileges)
        FROM wanted WHERE (role_name, relname) NOT IN (SELECT * FROM sound)
    ) changes (step, statement)
    ORDER BY step, statement
$$;

-- The views grant nothing, so one that is in use is left for later and never holds up a revocation.
CREATE OR REPLACE PROCEDURE daas.refresh_login_views()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '50ms' SET client_min_messages = error AS $$
DECLARE
    statement text;
    stale     boolean := false;
BEGIN
    FOREACH statement IN ARRAY ARRAY(SELECT daas.login_view_changes()) LOOP
        BEGIN
            EXECUTE statement;
        EXCEPTION WHEN lock_not_available OR duplicate_table THEN
            stale := true;
        END;
    END LOOP;
    UPDATE daas.state SET stale_views = stale WHERE stale_views <> stale;
END $$;
