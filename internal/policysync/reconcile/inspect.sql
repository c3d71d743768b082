-- name: objects
-- The generated objects that exist, each with a digest of all that decides its effect. What an object
-- refers to is stored by number, so the names behind those numbers are part of the digest.
-- Unless they are NULL, $1 names the views and functions, and $2 the relations of the policies and triggers.
-- Anyone can give such names to objects on tables of their own; those are ignored.
WITH tables AS NOT MATERIALIZED (
    SELECT oid, relname, relnamespace FROM pg_class c
    WHERE c.relpersistence <> 't' AND pg_has_role(c.relowner, 'USAGE') AND c.relowner NOT IN (SELECT oid FROM daas.users_roles)
)
SELECT kind, schema, relation, name, md5(concat(definition, CASE WHEN class IS NOT NULL THEN (
           SELECT string_agg(concat((SELECT relname FROM pg_class WHERE oid = d.refobjid), '.', (
                      SELECT attname FROM pg_attribute WHERE attrelid = d.refobjid AND attnum = d.refobjsubid)),
                  ',' ORDER BY d.refobjid, d.refobjsubid)
           FROM pg_depend d
           WHERE d.classid = o.class AND d.objid = o.oid AND d.refclassid = 'pg_class'::regclass) END))
FROM (
    SELECT 'POLICY', n.nspname, c.relname, p.polname, p.tableoid, p.oid,
           concat(p.polcmd, p.polpermissive, p.polroles, p.polqual, p.polwithcheck)
    FROM pg_policy p
    JOIN tables c ON c.oid = p.polrelid
    JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE p.polname ~ :generated_policy AND ($2::text[] IS NULL OR daas.collection_name(n.nspname, c.relname) = ANY ($2))
    UNION ALL
    SELECT 'TRIGGER', n.nspname, c.relname, t.tgname, NULL, t.oid,
           concat(t.tgfoid, ' ', t.tgtype, t.tgenabled, t.tgargs, t.tgattr, t.tgqual)
    FROM pg_trigger t
    JOIN tables c ON c.oid = t.tgrelid
    JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE t.tgname ~ '^(0\d|zz)_daas_' AND t.tgparentid = 0 AND ($2 IS NULL OR daas.collection_name(n.nspname, c.relname) = ANY ($2))
    UNION ALL
    SELECT 'VIEW', n.nspname, '', c.relname, w.tableoid, w.oid, concat(w.ev_action, c.reloptions, c.relowner)
    FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace
    JOIN pg_rewrite w ON w.ev_class = c.oid AND w.rulename = '_RETURN'
    WHERE n.nspname IN ('daas_rules', 'daas_views') AND c.relkind = 'v' AND ($1::text[] IS NULL OR c.relname::text = ANY ($1))
      -- That view is not generated.
      AND (n.nspname, c.relname) <> ('daas_rules', 'standing')
    UNION ALL
    SELECT 'FUNCTION', 'daas_rules', '', proname, NULL, oid, concat(prosrc, prosecdef, proconfig, proowner)
    FROM pg_proc WHERE pronamespace = 'daas_rules'::regnamespace AND ($1 IS NULL OR proname::text = ANY ($1))
) o (kind, schema, relation, name, class, oid, definition);

-- name: shared_views
SELECT DISTINCT v.relname::text
FROM pg_class v
JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = v.oid AND d.classid = 'pg_policy'::regclass
JOIN pg_policy p ON p.oid = d.objid
JOIN pg_class c ON c.oid = p.polrelid
JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE v.relnamespace = 'daas_rules'::regnamespace AND v.relname::text = ANY ($1)
  AND daas.collection_name(n.nspname, c.relname) <> ALL ($2);

-- name: metadata_digest
-- Changes with the metadata, and with daas.lift(). daas.schema_print() covers neither.
SELECT concat_ws(' ',
    (SELECT sum(hashtextextended(m::text, 0)) FROM daas.collections m),
    (SELECT sum(hashtextextended(m::text, 1)) FROM daas.fields m),
    (SELECT sum(hashtextextended(m::text, 2)) FROM daas.relations m),
    (SELECT sum(hashtextextended(m::text, 3)) FROM public.daas_scope_collection_config m),
    (SELECT count(*) FROM pg_catalog.pg_policy), (SELECT count(*) FROM pg_catalog.pg_trigger),
    (SELECT count(*) FROM pg_catalog.pg_rewrite));

-- name: generated
SELECT object, source, result FROM daas.generated;

-- name: grants
-- The privileges that sync manages: those of any DaaS role, also of the database that this one was
-- copied from; anyone's in our own schemas; PUBLIC's on the system tables; and those on collections of the
-- logins that DaaS made. One that another role granted cannot be revoked by us, and is left to `daas check`.
-- Unless it is NULL, $2 names the relations and functions to look at outside the daas schema.
WITH relations AS NOT MATERIALIZED (
    SELECT c.* FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid >= 16384 AND ($2::text[] IS NULL OR nspname = 'daas' OR c.oid = 'daas_rules.standing'::regclass OR CASE relkind
        WHEN 'S' THEN c.oid::regclass::text ELSE daas.collection_name(nspname, relname) END = ANY ($2))
), acl (kind, schema, name, owner, entry, attnum, attname) AS (
    SELECT CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, relnamespace,
           CASE relkind WHEN 'S' THEN oid::regclass::text ELSE relname::text END, relowner, aclexplode(relacl), 0, NULL::name
    FROM relations WHERE relacl IS NOT NULL
    UNION ALL
    SELECT 'TABLE', c.relnamespace, c.relname, c.relowner, aclexplode(a.attacl), a.attnum, a.attname
    FROM pg_attribute a JOIN relations c ON c.oid = a.attrelid
    WHERE a.attacl IS NOT NULL AND NOT a.attisdropped AND a.attrelid >= 16384
    UNION ALL
    SELECT 'ROUTINE', pronamespace, proname, proowner, aclexplode(coalesce(proacl, acldefault('f', proowner))), 0, NULL
    FROM pg_proc WHERE oid >= 16384 AND ($2 IS NULL OR pronamespace <> 'daas_rules'::regnamespace OR proname::text = ANY ($2))
    UNION ALL
    SELECT 'SCHEMA', oid, nspname, nspowner, aclexplode(nspacl), 0, NULL FROM pg_namespace
    UNION ALL
    SELECT 'DATABASE', 0, datname, datdba, aclexplode(datacl), 0, NULL FROM pg_database WHERE datname = current_database()
), ours AS MATERIALIZED (
    SELECT oid FROM pg_roles WHERE rolname ~ '^daas_\d+_((member|admin)(_write)?$|server$|gate$|api$|in_scope$|policy_|profile_|scoped_|field_)'
)
SELECT kind, coalesce(n.nspname, ''), name, (entry).privilege_type,
       CASE (entry).grantee WHEN 0 THEN '' ELSE pg_get_userbyid((entry).grantee) END,
       bool_or(attnum = 0), array_agg(attname::text ORDER BY attnum) FILTER (WHERE attnum <> 0), bool_or((entry).is_grantable)
FROM acl LEFT JOIN pg_namespace n ON n.oid = acl.schema
WHERE (entry).grantee <> owner AND pg_has_role((entry).grantor, 'USAGE')
  AND owner NOT IN (SELECT oid FROM daas.users_roles) AND NOT pg_is_other_temp_schema(acl.schema) AND (
    kind = 'TABLE' AND (entry).grantee IN (
        SELECT r.oid FROM daas.sql_logins JOIN pg_roles r ON rolname = role_name WHERE verifier IS NOT NULL)
    AND (n.nspname IN ('daas', 'daas_rules', 'daas_views') OR (acl.schema, name) IN (SELECT relnamespace, relname FROM daas.tables))
    OR (entry).grantee IN (SELECT oid FROM ours)
    OR n.nspname IN ('daas', 'daas_rules', 'daas_views') AND (kind IN ('SCHEMA', 'ROUTINE') OR (entry).grantee = 0)
    OR n.nspname = 'daas_rules' AND name = 'standing'
    OR (entry).grantee = 0 AND n.nspname = 'public' AND kind = 'TABLE' AND name = ANY ($1))
GROUP BY kind, n.nspname, name, (entry).privilege_type, (entry).grantee;

-- name: table_states
WITH t AS MATERIALIZED (
    SELECT * FROM daas.tables WHERE $1::text[] IS NULL OR collection = ANY ($1)
), grantees AS (
    SELECT t.oid, a.grantee FROM t, aclexplode(t.relacl) a WHERE a.grantee <> t.relowner
    UNION
    SELECT t.oid, a.grantee FROM t JOIN pg_attribute c ON c.attrelid = t.oid, aclexplode(c.attacl) a
    WHERE c.attacl IS NOT NULL AND NOT c.attisdropped AND a.grantee <> t.relowner
    UNION
    SELECT pg_partition_root(c.oid), 0 FROM pg_class c, aclexplode(c.relacl) a WHERE c.relispartition AND a.grantee = 0
), outsiders AS (
    SELECT g.oid, bool_or(g.grantee = 0) AS public,
           array_agg(r.rolname::text ORDER BY r.rolname) FILTER (
               WHERE r.rolname !~ '^daas_\d+_' AND r.rolname NOT IN (SELECT role_name FROM daas.sql_logins)) AS others
    FROM grantees g LEFT JOIN pg_roles r ON r.oid = g.grantee
    GROUP BY g.oid
), widening AS (
    SELECT polrelid AS oid, min(polname::text) AS policy FROM pg_policy
    WHERE polpermissive AND polname !~ :generated_policy
      AND (0 = ANY (polroles) OR polroles && ARRAY(SELECT oid FROM pg_roles WHERE starts_with(rolname, daas.role_name(''))))
    GROUP BY polrelid
)
SELECT t.collection, t.relrowsecurity,
       -- The policy still shows it when the table has been renamed.
       t.collection IN (SELECT collection FROM daas.secured) OR t.oid IN (SELECT polrelid FROM pg_policy WHERE polname = 'daas_others'),
       o.others, coalesce(o.public, false), coalesce(w.policy, ''),
       t.nspname <> 'public' AND NOT has_schema_privilege('public', t.relnamespace, 'USAGE')
           AND NOT has_schema_privilege(t.relnamespace, 'USAGE WITH GRANT OPTION'), quote_ident(current_user)
FROM t LEFT JOIN outsiders o USING (oid) LEFT JOIN widening w USING (oid);

-- name: database
-- Where PUBLIC may not connect or use a served schema, our roles need grants of their own.
SELECT current_database(),
       NOT has_database_privilege('public', current_database(), 'CONNECT')
           AND has_database_privilege(current_database(), 'CONNECT WITH GRANT OPTION'),
       ARRAY(SELECT nspname::text FROM pg_namespace
             WHERE (nspname = 'public' OR nspname IN (SELECT unnest(schemas) FROM daas.adoption))
               AND NOT has_schema_privilege('public', oid, 'USAGE') AND has_schema_privilege(oid, 'USAGE WITH GRANT OPTION') ORDER BY 1),
       ARRAY(SELECT role_name::text FROM daas.api_logins JOIN pg_roles ON rolname = role_name
             WHERE database = daas.database() AND role_name <> current_user ORDER BY 1),
       ARRAY(SELECT nspname::text FROM daas.harmless_schemas ORDER BY 1),
       -- The other roles that own tables, and so run migrations.
       ARRAY(SELECT rolname::text FROM pg_roles
             WHERE oid IN (SELECT relowner FROM daas.candidates WHERE NOT extension) AND NOT rolsuper AND rolname <> current_user
               AND rolname !~ '^(pg_|daas_\d+_)' AND rolname NOT IN (SELECT role_name FROM daas.sql_logins) ORDER BY 1);

-- name: private_rls
SELECT relname::text FROM pg_class WHERE relnamespace = 'daas'::regnamespace AND relrowsecurity ORDER BY 1;

-- name: released
-- Tables on which DaaS turned row-level security on, and which are collections no more.
SELECT oid::regclass::text FROM pg_class
WHERE oid IN (SELECT polrelid FROM pg_policy WHERE polname = 'daas_others' UNION SELECT daas.relation(collection) FROM daas.secured)
  AND relrowsecurity AND pg_has_role(relowner, 'USAGE') AND oid NOT IN (SELECT oid FROM daas.tables)
ORDER BY 1;

-- name: field_roles
SELECT r.rolname, CASE WHEN m.member IS NULL THEN '' ELSE pg_get_userbyid(m.member) END
FROM pg_roles r
LEFT JOIN pg_auth_members m ON m.roleid = r.oid AND starts_with(pg_get_userbyid(m.member), daas.role_name('policy_'))
WHERE starts_with(r.rolname, daas.role_name('field_'));

-- name: role_changes
SELECT daas.role_changes();

-- name: unused_roles
-- A role that something else still refers to, such as a copy of this database, has to stay.
SELECT format('DROP ROLE %I', rolname) FROM pg_roles r
WHERE rolname ~ ('^' || daas.role_name('') || '(policy|profile|scoped|field)_')
  AND substr(rolname, length(daas.role_name('')) + 1) COLLATE "default" NOT IN (
      SELECT suffix FROM daas.policy_roles
      UNION ALL SELECT 'profile_' || id FROM daas.profiles
      UNION ALL SELECT 'scoped_' || id FROM daas.profiles WHERE EXISTS (SELECT FROM public.daas_scope_collection_config))
  AND NOT EXISTS (SELECT FROM pg_shdepend WHERE refclassid = 'pg_authid'::regclass AND refobjid = r.oid)
ORDER BY rolname;

-- name: lock
SELECT dirty, generation, schema_print, pg_get_userbyid(nspowner), current_user
FROM daas.state, pg_namespace WHERE nspname = 'daas' FOR UPDATE OF state;

-- name: delete_unused_profiles
DELETE FROM daas.profiles p WHERE NOT EXISTS (SELECT FROM daas.user_profiles WHERE profile = p.id)
  -- Who holds one within a scope is not recorded, so it stays for as long as its policies do.
  AND NOT (scoped AND policies <@ (ARRAY(SELECT id FROM public.daas_policies) || daas.scope_admin()));

-- name: record_objects
WITH deleted AS (DELETE FROM daas.generated WHERE object = ANY ($4) AND object <> ALL ($1))
INSERT INTO daas.generated SELECT * FROM unnest($1::text[], $2::text[], $3::text[])
ON CONFLICT (object) DO UPDATE SET source = excluded.source, result = excluded.result;

-- name: record_problems
WITH deleted AS (DELETE FROM daas.problems)
INSERT INTO daas.problems
SELECT (SELECT id FROM public.daas_permissions WHERE id::text = p.permission), p.collection, p.cause
FROM unnest($1::text[], $2::text[], $3::text[]) p (permission, collection, cause);

-- name: record_secured
WITH deleted AS (DELETE FROM daas.secured WHERE collection NOT IN (SELECT collection FROM daas.tables))
INSERT INTO daas.secured
SELECT collection FROM daas.tables WHERE oid IN (SELECT polrelid FROM pg_policy WHERE polname = 'daas_others')
ON CONFLICT DO NOTHING;

-- name: altered
SELECT objects_print <> daas.objects_print() FROM daas.state;

-- name: record_objects_digest
UPDATE daas.state SET objects_print = print FROM daas.objects_print() print WHERE objects_print <> print;

-- name: finish
UPDATE daas.state SET dirty = false, generation = generation + 1, schema_print = coalesce($1, daas.schema_print())
RETURNING generation;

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
