-- name: outsiders
-- The WITH clause of the next two queries: the database roles that are not DaaS's, and that no rule applies to.
WITH outsiders AS MATERIALIZED (
    SELECT oid, rolname, rolbypassrls FROM pg_roles r
    WHERE NOT rolsuper AND rolname <> current_user AND rolname !~ '^(pg_|daas_\d+_)'
      AND rolname NOT IN (SELECT role_name FROM daas.sql_logins UNION ALL SELECT role_name FROM daas.api_logins)
      AND oid NOT IN (SELECT member FROM pg_auth_members WHERE pg_get_userbyid(roleid) ~ '^daas_\d+_profile_' AND NOT admin_option)
      AND coalesce(shobj_description(oid, 'pg_authid'), '') NOT LIKE '%daas:reviewed%'
);

-- name: other_roles
-- $1 names the roles of a public API. A grant to PUBLIC is a finding of its own.
, reached AS (
    SELECT r.rolname, t.oid, t.collection,
           NOT t.relrowsecurity OR r.rolbypassrls OR pg_has_role(r.oid, t.relowner, 'USAGE') OR 'daas_others' = ANY (policies) AS whole,
           policies <> '{}' AS admitted
    FROM daas.tables t, outsiders r, LATERAL (
        SELECT ARRAY(SELECT polname FROM pg_policy p WHERE polrelid = t.oid AND polpermissive AND EXISTS (
            SELECT FROM unnest(polroles) named WHERE CASE named WHEN 0 THEN true ELSE pg_has_role(r.oid, named, 'USAGE') END))
    ) p (policies)
    WHERE t.collection IN (SELECT collection FROM public.daas_permissions)
      AND NOT has_any_column_privilege('public', t.oid, 'SELECT, INSERT, UPDATE') AND has_schema_privilege(r.oid, t.relnamespace, 'USAGE')
      AND (has_any_column_privilege(r.oid, t.oid, 'SELECT, INSERT, UPDATE') OR has_table_privilege(r.oid, t.oid, 'DELETE'))
)
SELECT CASE WHEN exposed THEN 'error' ELSE 'warning' END, CASE WHEN exposed THEN 'public_api' ELSE 'other_role' END,
       CASE count(*) WHEN 1 THEN min(collection) ELSE '' END,
       format('The database role %I reaches %s of %s without the rules. %s', rolname,
              CASE WHEN whole THEN 'every row' ELSE 'the rows that its own RLS policies give it' END,
              string_agg(quote_ident(collection), ', ' ORDER BY collection),
              CASE WHEN exposed THEN 'A public API runs as it. Sync leaves alone what another application may rely on.'
                   ELSE 'That is right for an application or a backup, and wrong for a person.' END),
       CASE WHEN exposed THEN format('REVOKE ALL ON %s FROM %I; -- or put daas:reviewed in the role''s comment',
                                     string_agg(oid::regclass::text, ', ' ORDER BY collection), rolname)
            ELSE format('COMMENT ON ROLE %I IS ''daas:reviewed''; -- if that is meant. Give a person a SQL login in its place.', rolname)
       END
FROM reached, LATERAL (SELECT whole AND rolname::text = ANY ($1)) e (exposed)
WHERE whole OR admitted
GROUP BY rolname, whole, exposed
ORDER BY 4;

-- name: partial_backups
-- $1 names the system collections.
SELECT 'warning', 'partial_backup', '',
       format('The database role %I may select from %s and gets no rows, so its pg_dump --enable-row-security would leave them out '
              'without a word.', rolname, string_agg(collection, ', ' ORDER BY collection)),
       format('REVOKE ALL ON %s FROM %2$I; -- or, for whole backups: GRANT pg_read_all_data TO %2$I;',
              string_agg(t.oid::regclass::text, ', ' ORDER BY collection), rolname)
FROM daas.tables t, outsiders r
WHERE collection = ANY ($1) AND has_table_privilege(r.oid, t.oid, 'SELECT') AND NOT has_table_privilege('public', t.oid, 'SELECT')
  AND NOT (r.rolbypassrls OR pg_has_role(r.oid, t.relowner, 'USAGE') OR pg_has_role(r.oid, 'pg_read_all_data', 'USAGE'))
GROUP BY rolname
ORDER BY 4;

-- name: wide_views
-- A table is read as the caller only from a security_invoker view, and only if no view in between is materialized.
WITH RECURSIVE reads AS MATERIALIZED (
    SELECT collection, coalesce(permissions::text, '{}') NOT IN ('{}', 'null') AS filtered, coalesce('*' <> ALL (fields), false) AS listed
    FROM public.daas_permissions WHERE action = 'read'
), t AS MATERIALIZED (
    SELECT * FROM daas.tables WHERE collection IN (SELECT collection FROM reads)
), path (start, oid, stored, as_caller) AS (
    SELECT oid, oid, false, true FROM t WHERE relkind IN ('v', 'm')
    UNION
    SELECT p.start, d.refobjid, p.stored OR v.relkind = 'm', NOT p.stored AND EXISTS (
               SELECT FROM pg_options_to_table(v.reloptions) WHERE option_name = 'security_invoker' AND option_value::boolean)
    FROM path p JOIN pg_class v ON v.oid = p.oid AND v.relkind IN ('v', 'm') JOIN pg_rewrite w ON w.ev_class = v.oid
    JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = w.oid AND d.refclassid = 'pg_class'::regclass AND d.refobjid <> v.oid
)
SELECT 'warning', 'wide_view', v.collection,
       format('The view %I reads %s with its owner''s rights, so it shows what the permissions there hold back.',
              v.collection, string_agg(DISTINCT quote_ident(behind.collection), ', ')),
       CASE v.relkind WHEN 'v' THEN format('ALTER VIEW %s SET (security_invoker = true); -- or give', v.oid::regclass) ELSE 'Give' END
           || ' the permissions on the view the same filter and fields.'
FROM path p JOIN t v ON v.oid = p.start JOIN t behind ON behind.oid = p.oid
WHERE NOT p.as_caller AND EXISTS (
    SELECT FROM reads wide, reads narrow WHERE wide.collection = v.collection AND narrow.collection = behind.collection
      AND (narrow.filtered AND NOT wide.filtered OR narrow.listed AND NOT wide.listed))
GROUP BY v.oid, v.collection, v.relkind
ORDER BY 4;

-- name: written_tables
-- The tables that users write to.
SELECT coalesce(array_agg(oid), '{}'), coalesce(array_agg(collection), '{}') FROM daas.tables
WHERE relkind IN ('r', 'p')
  AND collection IN (SELECT collection FROM public.daas_permissions WHERE action IN ('create', 'update', 'delete'));

-- name: triggers
-- The application's triggers on the tables $1, named $2, that run as the writer and may use other rows: their
-- functions name a relation or another function of the application's, run dynamic SQL, or cannot be read.
WITH RECURSIVE descendants (oid, collection) AS (
    SELECT * FROM unnest($1::oid[], $2::text[])
    UNION
    SELECT i.inhrelid, k.collection FROM descendants k JOIN pg_inherits i ON i.inhparent = k.oid
), names AS MATERIALIZED (
    SELECT relname::text AS name FROM pg_class WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
    UNION
    SELECT proname::text FROM pg_proc p WHERE oid >= 16384 AND prorettype <> 'trigger'::regtype AND provolatile <> 'i' AND NOT prosecdef
      AND pronamespace::regnamespace::text <> 'daas'
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = p.oid AND deptype = 'e')
    UNION
    VALUES ('execute'), ('nextval')
)
SELECT 'warning', 'trigger', k.collection,
       format('The trigger %I on %s runs %s as the user who writes, so it sees and changes only what that user''s rules allow.',
              g.tgname, k.oid::regclass, p.oid::regprocedure),
       format('ALTER FUNCTION %s SECURITY DEFINER SET search_path = %s, pg_temp; -- or put daas:reviewed in its comment', p.oid::regprocedure,
              concat_ws(', ', nullif(c.relnamespace::regnamespace::text, 'public'),
                        nullif(nullif(p.pronamespace, c.relnamespace)::regnamespace::text, 'public'), 'public'))
FROM descendants k JOIN pg_class c ON c.oid = k.oid JOIN pg_trigger g ON g.tgrelid = k.oid JOIN pg_proc p ON p.oid = g.tgfoid
JOIN pg_language l ON l.oid = p.prolang
WHERE NOT g.tgisinternal AND g.tgparentid = 0 AND g.tgenabled IN ('O', 'A') AND NOT p.prosecdef AND l.lanname NOT IN ('c', 'internal')
  AND p.pronamespace::regnamespace::text NOT IN ('daas', 'daas_rules')
  AND coalesce(obj_description(p.oid, 'pg_proc'), '') NOT LIKE '%daas:reviewed%'
  AND (l.lanname <> 'plpgsql' OR EXISTS (
      SELECT FROM regexp_matches(regexp_replace(p.prosrc, '\m(new|old)\.("[^"]+"|\w+)', '', 'gi'), '"([^"]+)"|([\w$]+)', 'g') word
      WHERE coalesce(word[1], lower(word[2])) IN (SELECT name FROM names)))
ORDER BY 3, 4;
