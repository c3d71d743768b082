-- name: own_tables
-- Those in public, and the private ones. $1 names the system collections.
SELECT ARRAY(SELECT oid FROM pg_class
             WHERE relnamespace = 'public'::regnamespace AND (relname::text = ANY ($1) OR relname = 'daas_schema_version')),
       ARRAY(SELECT oid FROM pg_class WHERE relkind IN ('r', 'p', 'v') AND relnamespace = ANY ('{daas,daas_rules,daas_views}'::regnamespace[]));

-- name: admin_option
-- From PostgreSQL 16 a role is managed only by those who hold it WITH ADMIN OPTION, and a membership is revoked only
-- by its grantor. pg_upgrade gives the owner neither. These statements give it the first, and take the memberships
-- away for the next sync to grant again. One membership, of admin in member, is checked as a sample of them all.
WITH me AS (
    SELECT oid FROM pg_roles WHERE rolname = current_user AND NOT rolsuper
), made AS MATERIALIZED (
    SELECT oid FROM pg_roles
    WHERE starts_with(rolname, (SELECT daas.role_name('')))
       OR rolname IN (SELECT role_name FROM daas.sql_logins WHERE verifier IS NOT NULL AND database = daas.database())
), structure AS (
    SELECT m.grantor FROM pg_auth_members m
    WHERE roleid = (SELECT to_regrole(daas.role_name('member'))) AND member = (SELECT to_regrole(daas.role_name('admin')))
)
SELECT statement FROM (
    SELECT 1, format('GRANT %s TO %I WITH ADMIN TRUE, INHERIT FALSE, SET FALSE;', oid::regrole, current_user) FROM made
    UNION ALL
    SELECT 2, format('REVOKE %s FROM %s GRANTED BY %s;', roleid::regrole, member::regrole, grantor::regrole)
    FROM pg_auth_members
    WHERE roleid IN (SELECT oid FROM made) AND grantor <> (SELECT oid FROM me) AND member <> (SELECT oid FROM me)
) repair (step, statement)
WHERE EXISTS (SELECT FROM me) AND (
    (SELECT NOT bool_or(grantor = (SELECT oid FROM me)) FROM structure)
    OR NOT pg_has_role((SELECT to_regrole(daas.role_name('gate'))), 'MEMBER WITH ADMIN OPTION'))
ORDER BY step, statement;
