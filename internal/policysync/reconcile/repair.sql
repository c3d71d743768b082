-- name: attributes
-- Our roles' attributes, as far as PostgreSQL lets the owner set them. A SQL login may stay NOLOGIN.
WITH wanted AS (
    SELECT r.*, l.verifier IS NOT NULL AS login, coalesce(l.connection_limit, -1) AS connections,
           coalesce(l.expires_at, 'infinity') AS expires, substr(rolname, length(daas.role_name('')) + 1) AS suffix
    FROM pg_roles r LEFT JOIN daas.sql_logins l ON l.role_name = rolname AND l.database = daas.database()
    WHERE starts_with(rolname, daas.role_name('')) OR l.verifier IS NOT NULL
)
SELECT format('ALTER ROLE %I %s', w.rolname, options)
FROM wanted w, pg_roles me, concat_ws(' ',
    CASE WHEN w.rolcanlogin AND NOT login AND suffix <> 'api' THEN 'NOLOGIN' END,
    CASE WHEN w.rolinherit = (NOT login AND suffix IN ('gate', 'api'))
         THEN CASE WHEN w.rolinherit THEN 'NOINHERIT' ELSE 'INHERIT' END END,
    CASE WHEN w.rolcreaterole THEN 'NOCREATEROLE' END,
    CASE WHEN w.rolcreatedb AND (me.rolcreatedb OR me.rolsuper) THEN 'NOCREATEDB' END,
    CASE WHEN w.rolsuper THEN 'NOSUPERUSER' END,
    CASE WHEN w.rolreplication THEN 'NOREPLICATION' END,
    CASE WHEN w.rolbypassrls AND me.rolsuper THEN 'NOBYPASSRLS' END,
    CASE WHEN login AND w.rolconnlimit <> connections THEN 'CONNECTION LIMIT ' || connections END,
    CASE WHEN login AND w.rolvaliduntil IS DISTINCT FROM expires THEN format('VALID UNTIL %L', expires) END) options
WHERE me.rolname = current_user AND CASE WHEN options <> '' THEN me.rolsuper OR NOT w.rolsuper AND NOT w.rolreplication AND (
    current_setting('server_version_num')::int < 160000 OR pg_has_role(w.oid, 'MEMBER WITH ADMIN OPTION')) END
ORDER BY 1;

-- name: inheritance
-- From PostgreSQL 16 each membership has options of its own. Earlier ones have only admin_option.
SELECT format(CASE WHEN m.admin_option THEN 'REVOKE ADMIN OPTION FOR %I FROM %I CASCADE' ELSE 'GRANT %I TO %I WITH %s' END,
              r.rolname, member.rolname, CASE WHEN login THEN 'INHERIT TRUE, SET FALSE' ELSE 'INHERIT ' || inherits END)
FROM pg_auth_members m JOIN pg_roles r ON r.oid = m.roleid JOIN pg_roles member ON member.oid = m.member, LATERAL (
    SELECT to_jsonb(m) AS options, member.rolname IN (SELECT role_name FROM daas.sql_logins) AS login,
           member.rolname NOT IN (daas.role_name('gate'), daas.role_name('api')) AS inherits) w
WHERE starts_with(r.rolname, daas.role_name('')) AND (login OR starts_with(member.rolname, daas.role_name('')))
  AND (pg_get_userbyid(m.grantor) = current_user OR NOT options ? 'set_option' OR current_setting('is_superuser') = 'on')
  AND (m.admin_option OR (options ->> 'inherit_option')::boolean <> inherits OR login AND (options ->> 'set_option')::boolean)
ORDER BY 1;

-- name: triggers
-- The arguments are the tables, names and definitions of the triggers that sql/code makes.
SELECT CASE WHEN t.oid IS NULL THEN definition ELSE format('ALTER TABLE %s ENABLE TRIGGER %I', relation, name) END
FROM unnest($1::text[], $2::text[], $3::text[]) w (relation, name, definition)
LEFT JOIN pg_trigger t ON t.tgrelid = to_regclass(relation) AND t.tgname = name
WHERE to_regclass(relation) IS NOT NULL AND (t.oid IS NULL OR t.tgenabled NOT IN ('O', 'A'))
ORDER BY relation, name;

-- name: row_security
SELECT format('ALTER TABLE daas.%I ENABLE ROW LEVEL SECURITY', relname) FROM pg_class
WHERE relnamespace = 'daas'::regnamespace AND NOT relrowsecurity AND oid IN (SELECT polrelid FROM pg_policy);

-- name: profiles
SELECT 'CALL daas.refresh_profiles(NULL)'
WHERE EXISTS (SELECT user_id, profile, active FROM daas.wanted_profiles(NULL)
              EXCEPT SELECT user_id, profile, active FROM daas.user_profiles);
