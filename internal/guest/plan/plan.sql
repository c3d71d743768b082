-- name: database
-- $1 names the system collections.
WITH installation AS (
    SELECT n.oid, n.nspowner FROM pg_namespace n
    WHERE nspname = 'daas' AND EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'known_columns')
)
SELECT current_database(), current_user, quote_ident(current_user),
       (SELECT 'daas_' || oid || '_' FROM pg_database WHERE datname = current_database()),
       coalesce((SELECT pg_get_userbyid(nspowner) FROM installation), ''),
       EXISTS (SELECT FROM pg_class WHERE relnamespace = (SELECT oid FROM installation) AND relname = 'adoption'),
       ARRAY(SELECT name FROM (
                 SELECT 'the schema ' || nspname FROM pg_namespace WHERE nspname IN ('daas', 'daas_rules', 'daas_views')
                 UNION ALL
                 SELECT 'public.' || relname FROM pg_class WHERE relnamespace = to_regnamespace('public') AND relname::text = ANY ($1)
             ) n (name) WHERE NOT EXISTS (SELECT FROM installation) ORDER BY 1),
       ARRAY(SELECT pubname::text FROM pg_publication
             WHERE puballtables OR oid IN (SELECT pnpubid FROM pg_publication_namespace WHERE pnnspid = to_regnamespace('public')) ORDER BY 1),
       ARRAY(SELECT oid::regclass::text FROM pg_class
             WHERE relrowsecurity AND oid NOT IN (SELECT polrelid FROM pg_policy WHERE polname IN ('daas_others', 'daas_read_all')
                                                  EXCEPT SELECT polrelid FROM pg_policy WHERE polname !~ '^daas_' AND NOT polpermissive)
               AND relnamespace NOT IN (SELECT oid FROM installation) ORDER BY 1);

-- name: rules
SELECT ARRAY(SELECT DISTINCT collection FROM public.daas_permissions),
       ARRAY(SELECT role_name::text FROM daas.sql_logins UNION SELECT role_name::text FROM daas.api_logins);

-- name: choices
SELECT coalesce(jsonb_object_agg(collection, to_jsonb(c)), '{}')::text FROM daas.choices c;

-- name: tables
-- What the view daas.candidates would hold beside the system collections $5, given the schemas $1, the matcher $2,
-- the choices $3, permissions on the collections $4, and the logins $6.
SELECT c.oid, r.name, c.oid::regclass::text,
       CASE c.relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view' WHEN 'f' THEN 'foreign table' ELSE 'table' END,
       quote_ident(n.nspname), c.relowner::regrole::text,
       NOT facts.shadowed AND (r.reserved OR coalesce((facts.choice ->> 'adopted')::boolean,
           n.nspname::text = ANY ($1) AND coalesce(n.nspname || '.' || c.relname ~ $2, true) AND (NOT r.extension OR r.name = ANY ($4)))),
       coalesce(NOT (facts.choice ->> 'made')::boolean, $2 IS NOT NULL AND NOT r.reserved), r.extension, facts.shadowed,
       pg_has_role(c.relowner, 'USAGE'),
       has_schema_privilege('public', n.oid, 'USAGE') OR has_schema_privilege(n.oid, 'USAGE WITH GRANT OPTION'),
       c.relrowsecurity AND NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid AND polname = 'daas_others'), c.relforcerowsecurity,
       EXISTS (SELECT FROM (SELECT c.oid UNION SELECT relid FROM pg_partition_tree(c.oid)) part
               WHERE has_any_column_privilege('public', part.oid, 'SELECT, INSERT, UPDATE, REFERENCES')
                  OR has_table_privilege('public', part.oid, 'DELETE, TRUNCATE, TRIGGER')),
       EXISTS (SELECT FROM pg_attribute a JOIN pg_type y ON y.oid = a.atttypid
               WHERE attrelid = c.oid AND attnum > 0 AND typname IN ('geometry', '_geometry')
                 AND format_type(atttypid, atttypmod) !~ '\((Multi)?(Point|LineString|Polygon)[ZM]*[,)]'),
       ARRAY(SELECT polname::text FROM pg_policy WHERE polrelid = c.oid AND polpermissive AND 0 = ANY (polroles) ORDER BY 1),
       ARRAY(SELECT DISTINCT rolname::text
             FROM (SELECT c.relacl UNION ALL SELECT attacl FROM pg_attribute WHERE attrelid = c.oid AND attacl IS NOT NULL) l (acl),
                  aclexplode(acl) a JOIN pg_roles g ON g.oid = a.grantee
             WHERE a.grantee <> c.relowner AND rolname !~ '^daas_\d+_' ORDER BY 1)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace, LATERAL (
    SELECT CASE n.nspname WHEN 'public' THEN '' ELSE n.nspname || '.' END || c.relname AS name,
           n.nspname = 'public' AND starts_with(c.relname, 'daas_') AS reserved,
           EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e') AS extension
) r, LATERAL (
    SELECT $3::text::jsonb -> r.name AS choice, n.nspname <> 'public' AND EXISTS (
        SELECT FROM pg_class WHERE relname = r.name::name AND relnamespace = to_regnamespace('public') AND relname::text = r.name) AS shadowed
) facts
WHERE (n.nspname = 'public' OR n.nspname::text = ANY ($1)) AND c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
  AND r.name <> ALL ($5) AND pg_get_userbyid(c.relowner)::text <> ALL ($6) AND (c.relnatts <> 1 OR c.relkind <> 'r' OR NOT EXISTS (
      SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'version' AND atttypid = 'integer'::regtype AND attnotnull))
ORDER BY r.name;

-- name: roles
-- The roles that own or use some of the relations $1, other than as PUBLIC, or that read everything. $2 names DaaS's logins.
SELECT * FROM (
    SELECT rolname::text, quote_ident(rolname), rolcanlogin, rolbypassrls,
           pg_has_role(r.oid, 'pg_read_all_data', 'USAGE') AS reads_all, pg_has_role(r.oid, current_user, 'USAGE'),
           ARRAY(SELECT oid FROM pg_class WHERE oid = ANY ($1::oid[]) AND pg_has_role(r.oid, relowner, 'USAGE')) AS owns,
           ARRAY(SELECT t FROM unnest($1) t
                 WHERE has_any_column_privilege(r.oid, t, 'SELECT') AND NOT has_any_column_privilege('public', t, 'SELECT')) AS reads,
           ARRAY(SELECT t FROM unnest($1) t
                 WHERE has_any_column_privilege(r.oid, t, 'INSERT') AND NOT has_any_column_privilege('public', t, 'INSERT')) AS inserts
    FROM pg_roles r
    WHERE NOT rolsuper AND rolname <> current_user AND rolname !~ '^(pg_|daas_\d+_)' AND rolname::text <> ALL ($2)
) roles
WHERE reads_all OR owns || reads || inserts <> '{}'
ORDER BY 1;
