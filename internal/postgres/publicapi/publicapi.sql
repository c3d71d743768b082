-- name: roles
-- Known by their usual names, by PostgREST's login being a member of them, or by a comment. One with BYPASSRLS,
-- like Supabase's service_role, belongs to a backend that holds a secret.
SELECT rolname::text FROM pg_catalog.pg_roles r
WHERE NOT rolsuper AND NOT rolbypassrls AND rolname <> current_user AND rolname !~ '^(pg_|daas_\d+_)' AND (
    rolname IN ('anon', 'anonymous', 'web_anon', 'authenticated')
    OR oid IN (SELECT m.roleid FROM pg_catalog.pg_auth_members m JOIN pg_catalog.pg_roles login ON login.oid = m.member
               WHERE login.rolname = 'authenticator')
    OR oid IN (SELECT objoid FROM pg_catalog.pg_shdescription
               WHERE classoid = 'pg_catalog.pg_authid'::regclass AND description LIKE '%daas:public%'))
ORDER BY 1;

-- name: revocations
-- $1 are the relations, and $2 the roles. What those inherit from a group counts as theirs, unless the group is DaaS's.
WITH relations AS MATERIALIZED (
    SELECT oid, relowner, relacl FROM pg_catalog.pg_class
    WHERE oid = ANY ($1::oid[] || ARRAY(
        SELECT d.objid FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_class s ON s.oid = d.objid AND s.relkind = 'S'
        WHERE d.refclassid = 'pg_catalog.pg_class'::regclass AND d.refobjid = ANY ($1) AND d.classid = d.refclassid))
), grantees AS MATERIALIZED (
    SELECT 0::oid AS oid
    UNION
    SELECT g.oid FROM pg_catalog.pg_roles r, pg_catalog.pg_roles g
    WHERE r.rolname::text = ANY ($2) AND g.rolname !~ '^daas_\d+_' AND pg_has_role(r.oid, g.oid, 'USAGE')
)
SELECT DISTINCT format('REVOKE ALL ON %s FROM %s CASCADE', c.oid::regclass, CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END)
FROM relations c, LATERAL (
    SELECT c.relacl UNION ALL SELECT attacl FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attacl IS NOT NULL AND NOT attisdropped
) lists (acl), aclexplode(acl) a
WHERE a.grantee IN (SELECT oid FROM grantees) AND a.grantee <> c.relowner AND a.grantor = c.relowner AND pg_has_role(c.relowner, 'USAGE')
ORDER BY 1;
