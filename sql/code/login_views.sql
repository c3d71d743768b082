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
    ), relations (oid, relname, stored, fields_view) AS (
        SELECT t.oid, t.view_name, true, v.oid FROM daas.tables t
        LEFT JOIN pg_class v ON v.relnamespace = to_regnamespace('daas_views')
                            AND v.relname = 'daas_fields_' || left(encode(sha256(convert_to(t.collection, 'UTF8')), 'hex'), 16)
        WHERE t.relkind IN ('r', 'p')
        UNION ALL
        SELECT oid, relname, false, NULL FROM pg_class
        WHERE relnamespace = to_regnamespace('daas_views') AND relkind = 'v' AND relname !~ '^daas_(fields|index)_'
    ), readable AS (
        -- A field that depends on the row is fetched by key from the view that knows on which rows.
        SELECT p.granted, c.oid, c.relname, array_agg(a.attname ORDER BY a.attnum) AS columns,
               string_agg(CASE WHEN direct THEN quote_ident(a.attname) ELSE format(
                   '(SELECT f.%1$I FROM %2$s f WHERE %3$s) AS %1$I', a.attname, c.fields_view::regclass, (
                       SELECT string_agg(format('f.%1$I = item.%1$I', attname), ' AND ' ORDER BY attnum)
                       FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
                       WHERE conrelid = c.oid AND contype = 'p')) END, ', ' ORDER BY a.attnum) AS list
        FROM (SELECT DISTINCT granted FROM logins) p
        JOIN pg_roles r ON r.rolname = daas.role_name('profile_' || p.granted)
        JOIN relations c
          ON has_any_column_privilege(r.oid, c.oid, 'SELECT') AND NOT (c.stored AND has_table_privilege(r.oid, c.oid, 'SELECT'))
        JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped,
        has_column_privilege(r.oid, c.oid, a.attnum, 'SELECT') direct
        WHERE direct OR c.fields_view IS NOT NULL AND (SELECT has_column_privilege(r.oid, attrelid, attnum, 'SELECT') FROM pg_attribute
                                                       WHERE attrelid = c.fields_view AND attname = a.attname)
        GROUP BY p.granted, c.oid, c.relname, c.stored
        HAVING NOT c.stored OR count(*) FILTER (WHERE direct) < (
            SELECT count(*) FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
    ), wanted AS (
        SELECT l.role_name, r.relname, r.columns, r.list, r.oid AS source, l.read_only, l.privileges,
               CASE WHEN r.list LIKE '%(SELECT f.%' THEN 'DaaS: ' || md5(r.list) ELSE '' END AS comment
        FROM logins l JOIN readable r USING (granted)
    ), present AS (
        SELECT s.nspname AS role_name, c.relname, c.reloptions, NOT has_table_privilege(l.role, c.oid, 'UPDATE') AS read_only,
               coalesce(obj_description(c.oid, 'pg_class'), '') AS comment,
               ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum) AS columns,
               (SELECT min(d.refobjid) FROM pg_rewrite w JOIN pg_depend d ON d.objid = w.oid
                WHERE w.ev_class = c.oid AND d.classid = 'pg_rewrite'::regclass AND d.refobjid <> c.oid
                  AND d.refclassid = 'pg_class'::regclass
                  AND d.refobjid NOT IN (SELECT fields_view FROM relations WHERE fields_view IS NOT NULL)) AS source
        FROM logins l JOIN ours s ON s.nspname = l.role_name JOIN pg_class c ON c.relnamespace = s.oid AND c.relkind = 'v'
    ), sound AS (
        SELECT role_name, relname FROM wanted JOIN present USING (role_name, relname, columns, source, read_only, comment)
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
        SELECT 4, format('CREATE VIEW %1$I.%2$I WITH (security_invoker = true) AS SELECT %3$s FROM %4$s item; '
                         'GRANT %5$s ON %1$I.%2$I TO %1$I; COMMENT ON VIEW %1$I.%2$I IS %6$L',
                         role_name, relname, list, source::regclass, privileges, comment)
        FROM wanted WHERE (role_name, relname) NOT IN (SELECT * FROM sound)
    ) changes (step, statement)
    ORDER BY step, statement
$$;

-- The views grant nothing, so one that is in use is left for later and never holds up a revocation.
CREATE OR REPLACE PROCEDURE daas.refresh_login_views()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '50ms' SET client_min_messages = error AS $$
DECLARE
    changes   text[] := '{}';
    statement text;
    stale     boolean := false;
BEGIN
    -- Most databases have no login, and that query is slow to plan.
    IF EXISTS (SELECT FROM daas.sql_logins) OR EXISTS (
        SELECT FROM pg_namespace n JOIN pg_description d ON (d.objoid, d.classoid) = (n.oid, n.tableoid)
        WHERE description = 'DaaS: the views of a SQL login') THEN
        changes := ARRAY(SELECT daas.login_view_changes());
    END IF;
    FOREACH statement IN ARRAY changes LOOP
        BEGIN
            EXECUTE statement;
        EXCEPTION WHEN lock_not_available OR duplicate_table THEN
            stale := true;
        END;
    END LOOP;
    UPDATE daas.state SET stale_views = stale WHERE stale_views <> stale;
END $$;
