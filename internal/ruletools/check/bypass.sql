-- name: common
-- The WITH clause of each query below. Each returns a finding's level, kind, collection, message and fix.
WITH RECURSIVE ours AS MATERIALIZED (
    SELECT oid FROM pg_roles WHERE starts_with(rolname, daas.role_name(''))
), logins AS MATERIALIZED (
    SELECT r.oid FROM pg_roles r
    WHERE rolname <> current_user AND rolname IN (
        SELECT role_name FROM daas.sql_logins WHERE database = daas.database()
        UNION ALL SELECT role_name FROM daas.api_logins WHERE database = daas.database())
), joined (oid) AS (
    SELECT oid FROM ours UNION SELECT oid FROM logins
    UNION
    SELECT m.roleid FROM joined j JOIN pg_auth_members m ON m.member = j.oid
), usable_roles AS MATERIALIZED (
    -- The grantees whose privileges some user can use.
    SELECT oid, oid::regrole::text AS name, oid IN (SELECT oid FROM ours) AS ours FROM joined
    UNION ALL
    SELECT 0, 'PUBLIC', false
), descendants (oid, collection) AS (
    -- A partition or an inheriting table holds rows of its collection, and has privileges of its own.
    SELECT oid, collection FROM daas.tables
    UNION
    SELECT i.inhrelid, k.collection FROM descendants k JOIN pg_inherits i ON i.inhparent = k.oid
), data AS MATERIALIZED (
    SELECT oid, min(collection::text) AS collection FROM (
        SELECT * FROM descendants
        UNION ALL SELECT i.inhparent, k.collection FROM descendants k JOIN pg_inherits i ON i.inhrelid = k.oid
        UNION ALL SELECT oid, '' FROM pg_class
                  WHERE relkind IN ('r', 'v') AND relnamespace::regnamespace::text IN ('daas', 'daas_rules', 'daas_views')
    ) d GROUP BY oid
), granted AS MATERIALIZED (
    -- The privileges that users can use, except those that the owner granted to DaaS's roles, which sync checks.
    SELECT a.oid, r.name AS grantee, r.oid = a.owner AS owns,
           string_agg(DISTINCT (entry).privilege_type, ', ' ORDER BY (entry).privilege_type) AS privileges
    FROM (
        SELECT oid, relowner, aclexplode(coalesce(relacl, acldefault('r', relowner))) FROM pg_class
        WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v', 'm', 'f')
        UNION ALL
        SELECT attrelid, 0, aclexplode(attacl) FROM pg_attribute WHERE attrelid >= 16384 AND attacl IS NOT NULL AND NOT attisdropped
    ) a (oid, owner, entry)
    JOIN usable_roles r ON r.oid = (entry).grantee
    WHERE NOT (pg_has_role((entry).grantor, 'USAGE') AND (r.ours OR a.oid IN (SELECT oid FROM daas.tables) AND r.name IN (
        SELECT quote_ident(role_name) FROM daas.sql_logins WHERE verifier IS NOT NULL)))
    GROUP BY 1, 2, 3
), open_schemas AS MATERIALIZED (
    SELECT DISTINCT n.oid FROM pg_namespace n, aclexplode(coalesce(nspacl, acldefault('n', nspowner))) a
    WHERE a.privilege_type = 'USAGE' AND a.grantee IN (SELECT oid FROM usable_roles) AND nspname !~ '^pg_'
);

-- name: attributes
SELECT 'error', 'role_attribute', '',
       format('The database role %s has %s, and users can act as it. Sync takes that away only from DaaS''s own roles, '
              'and only where PostgreSQL lets the owner do so.', usable_roles.name, attribute),
       format('ALTER ROLE %s NO%s; -- as a superuser', usable_roles.name, attribute)
FROM usable_roles JOIN pg_roles r USING (oid),
     LATERAL (VALUES ('SUPERUSER', rolsuper), ('BYPASSRLS', rolbypassrls), ('REPLICATION', rolreplication),
                     ('CREATEROLE', rolcreaterole)) a (attribute, held)
WHERE held AND (usable_roles.ours OR oid IN (SELECT oid FROM logins))
ORDER BY 4;

-- name: memberships
SELECT 'error', 'membership', '',
       format('The database role %s is a member of %s, which %s', m.member::regrole, m.roleid::regrole, why),
       format('REVOKE %s FROM %s%s;', m.roleid::regrole, m.member::regrole,
              CASE WHEN current_setting('server_version_num')::int >= 160000 THEN ' GRANTED BY ' || m.grantor::regrole END)
FROM pg_auth_members m JOIN pg_roles r ON r.oid = m.roleid, LATERAL (
    SELECT CASE
        WHEN m.member IN (SELECT oid FROM usable_roles) AND m.roleid NOT IN (SELECT oid FROM ours) AND (
                 r.rolsuper OR r.rolbypassrls OR r.rolcreaterole OR r.rolreplication OR r.rolname IN (
                     'pg_read_all_data', 'pg_write_all_data', 'pg_read_server_files', 'pg_write_server_files',
                     'pg_execute_server_program'))
        THEN 'gets round the rules. Sync leaves alone a membership that DaaS did not give.'
        WHEN m.roleid IN (SELECT oid FROM logins) AND pg_get_userbyid(m.member) <> current_user
        THEN 'gives it the access of a DaaS login. Sync leaves alone a membership that DaaS did not give.'
        WHEN m.roleid IN (SELECT oid FROM ours) AND pg_get_userbyid(m.member) <> current_user
             AND current_setting('server_version_num')::int >= 160000 AND pg_get_userbyid(m.grantor) <> current_user
             AND current_setting('is_superuser') = 'off'
        THEN format('does not follow the rules. Sync cannot revoke it, because %s granted it.', m.grantor::regrole)
    END
) w (why)
WHERE why IS NOT NULL
ORDER BY 4;

-- name: grants
SELECT 'error', CASE grantee WHEN 'PUBLIC' THEN 'public_grant' ELSE 'stray_grant' END, collection,
       format('%s %s %s, so SQL logins get more than the rules give. Sync leaves alone what another application may rely on.',
              grantee, CASE WHEN owns THEN 'owns' ELSE 'holds ' || privileges || ' on' END, oid::regclass),
       CASE WHEN owns THEN format('ALTER TABLE %s OWNER TO %I;', oid::regclass, current_user)
            ELSE format('REVOKE ALL ON %s FROM %s CASCADE;', oid::regclass, grantee) END
FROM granted JOIN data USING (oid)
-- An API login reads this view by design.
WHERE oid <> 'daas_rules.standing'::regclass OR grantee = 'PUBLIC'
ORDER BY 4;

-- name: policies
SELECT 'error', 'stray_policy', t.collection,
       format('The RLS policy %I on %s applies to %s, and so lets users at rows that no permission gives. '
              'Sync does not drop a policy that DaaS did not make.', polname, t.oid::regclass, string_agg(r.name, ', ' ORDER BY r.name)),
       format('ALTER POLICY %1$I ON %2$s TO %3$s; -- or: DROP POLICY %1$I ON %2$s;', polname, t.oid::regclass, coalesce((
           SELECT string_agg(DISTINCT a.grantee::regrole::text, ', ' ORDER BY a.grantee::regrole::text)
           FROM (SELECT relacl FROM pg_class WHERE oid = t.oid UNION ALL SELECT attacl FROM pg_attribute WHERE attrelid = t.oid) l (acl),
                aclexplode(acl) a
           WHERE a.grantee <> t.relowner AND a.grantee NOT IN (SELECT oid FROM usable_roles)), t.relowner::regrole::text))
FROM pg_policy p JOIN daas.tables t ON t.oid = p.polrelid JOIN usable_roles r ON r.oid = ANY (p.polroles)
WHERE polpermissive AND polname !~ :generated_policy
  -- Without a permission users have no privilege on the table, and a policy gives none.
  AND t.collection IN (SELECT collection FROM public.daas_permissions)
GROUP BY t.oid, t.collection, t.relowner, polname
ORDER BY 4;

-- name: views
, uses AS MATERIALIZED (
    SELECT DISTINCT w.ev_class AS oid, d.refobjid AS used
    FROM pg_rewrite w JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = w.oid
    WHERE w.ev_class >= 16384 AND d.refclassid = 'pg_class'::regclass AND d.refobjid <> w.ev_class
), shows (oid, collection) AS (
    SELECT * FROM data
    UNION
    SELECT u.oid, s.collection FROM shows s JOIN uses u ON u.used = s.oid
), views AS MATERIALIZED (
    -- A view that runs as the caller, or as a login that owns it, is subject to the rules.
    SELECT oid, relnamespace, relkind, relkind = 'v' AND (relowner IN (SELECT oid FROM logins) OR EXISTS (
               SELECT FROM pg_options_to_table(reloptions) WHERE option_name = 'security_invoker' AND option_value::boolean)) AS as_caller
    FROM pg_class WHERE oid IN (SELECT oid FROM granted) AND oid NOT IN (SELECT oid FROM data)
), usable (oid) AS (
    -- Such a view also leads into schemas that the caller cannot enter.
    SELECT oid FROM views WHERE relnamespace IN (SELECT oid FROM open_schemas)
    UNION
    SELECT u.used FROM usable JOIN views v USING (oid) JOIN uses u USING (oid) WHERE v.as_caller
)
SELECT 'error', 'view', max(collection),
       format('%s holds %s on the view %s, which reaches %s with its owner''s rights and so without the rules. '
              'Sync does not change a view that DaaS did not make.',
              grantee, privileges, oid::regclass, coalesce(quote_ident(nullif(max(collection), '')), 'DaaS''s own tables')),
       CASE relkind WHEN 'v' THEN format('ALTER VIEW %s SET (security_invoker = true);', oid::regclass)
                    ELSE format('REVOKE ALL ON %s FROM %s;', oid::regclass, grantee) END
FROM usable JOIN views USING (oid) JOIN shows USING (oid) JOIN granted USING (oid)
WHERE NOT as_caller
GROUP BY oid, relkind, grantee, privileges
ORDER BY 4;

-- name: functions
-- What a function does cannot be known for sure. It is an error if it names a collection, runs dynamic SQL
-- or is not written in SQL or PL/pgSQL, unless its comment says daas:reviewed.
, callable AS MATERIALIZED (
    SELECT p.oid, p.proowner, string_agg(DISTINCT r.name, ', ') AS grantees,
           coalesce(pg_get_function_sqlbody(p.oid), p.prosrc) AS body, l.lanname IN ('sql', 'plpgsql') AS has_source
    FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang, aclexplode(coalesce(proacl, acldefault('f', proowner))) a
    JOIN usable_roles r ON r.oid = a.grantee
    WHERE p.oid >= 16384 AND prosecdef AND prorettype NOT IN ('trigger'::regtype, 'event_trigger'::regtype)
      AND pronamespace IN (SELECT oid FROM open_schemas) AND pronamespace::regnamespace::text NOT IN ('daas', 'daas_rules')
      AND NOT (r.ours AND pg_has_role(a.grantor, 'USAGE'))
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = p.oid AND deptype = 'e')
      AND coalesce(obj_description(p.oid, 'pg_proc'), '') NOT LIKE '%daas:reviewed%'
    GROUP BY p.oid, p.proowner, p.prosrc, l.lanname
)
SELECT CASE WHEN named IS NOT NULL OR NOT has_source OR body ~* '\m(execute|query_to_xml)\M' THEN 'error' ELSE 'warning' END,
       'function', coalesce(named, ''),
       format('%s can run %s, which is SECURITY DEFINER and has the access of %s to %s. '
              'Sync does not change a function that DaaS did not make.',
              grantees, f.oid::regprocedure, proowner::regrole, coalesce(quote_ident(named), 'the collections')),
       format('REVOKE EXECUTE ON ROUTINE %s FROM %s; -- or put daas:reviewed in its comment', f.oid::regprocedure, grantees)
FROM callable f, LATERAL (
    SELECT count(*), min(collection) FILTER (
               WHERE body ~* ('(?<!\w)' || regexp_replace(c.relname, '[^[:alnum:]_]', '\\\&', 'g') || '(?!\w)'))
    FROM data JOIN pg_class c USING (oid)
    WHERE collection <> '' AND (has_any_column_privilege(proowner, oid, 'SELECT, INSERT, UPDATE')
                                OR has_table_privilege(proowner, oid, 'DELETE, TRUNCATE'))
) d (accessible, named)
WHERE accessible > 0
ORDER BY 4;

-- name: open_schemas
SELECT CASE WHEN EXISTS (SELECT FROM daas.sql_logins) THEN 'error' ELSE 'warning' END, 'create_grant', '',
       format('A SQL login can create objects in %s, and so have its code run in place of a built-in by any role that has the '
              'schema on its search path. Sync leaves alone what another application may rely on.', place), remedy
FROM daas.open_schemas ORDER BY 4, 5;

-- name: user_code
SELECT 'error', 'planted_code', '',
       format('%s belongs to the database role %s of a user. While it exists, triggers that run for the API have only '
              'pg_catalog on their search path. Sync does not drop what DaaS did not make.', object, owner::regrole),
       format('DROP %s; -- as a superuser, or as that role', object)
FROM (SELECT 'ROUTINE ' || oid::regprocedure, proowner, pronamespace FROM pg_proc WHERE oid >= 16384
      UNION ALL SELECT 'OPERATOR ' || oid::regoperator, oprowner, oprnamespace FROM pg_operator WHERE oid >= 16384) code (object, owner, schema)
JOIN pg_namespace n ON n.oid = code.schema
WHERE n.nspname !~ '^pg_' AND has_schema_privilege(to_regrole(daas.role_name('member')), n.oid, 'USAGE')
  AND (owner IN (SELECT oid FROM daas.users_roles) OR pg_get_userbyid(owner) IN (SELECT role_name FROM daas.sql_logins))
ORDER BY 4;

-- name: leftover_roles
SELECT 'warning', 'leftover_login', '',
       format('The database role %I of a removed SQL login still exists, because it owned or was granted something that DaaS does not drop. '
              'Nobody can connect as it.', r.rolname),
       concat((SELECT format('DROP OWNED BY %I; -- as a superuser, in %s; this drops all that it owns there', r.rolname,
                             string_agg(DISTINCT quote_ident(coalesce(b.datname, current_database())), ' and in ')) || E'\n'
               FROM pg_shdepend d LEFT JOIN pg_database b ON b.oid = d.dbid
               WHERE d.refclassid = 'pg_authid'::regclass AND d.refobjid = r.oid HAVING count(*) > 0),
              format('DROP ROLE %I;', r.rolname))
FROM daas.users_roles u JOIN pg_roles r USING (oid)
WHERE NOT r.rolcanlogin AND NOT starts_with(r.rolname, daas.role_name('')) AND r.rolname NOT IN (SELECT role_name FROM daas.sql_logins)
ORDER BY r.rolname;

-- name: key_actions
-- A foreign key's own action runs as the table's owner, to whom PostgreSQL shows the row that it cannot store.
WITH RECURSIVE reached (oid, deleted) AS (
    SELECT t.oid, p.action = 'delete' FROM daas.tables t JOIN public.daas_permissions p ON p.collection = t.collection
    WHERE p.action IN ('update', 'delete')
    UNION
    SELECT k.conrelid, r.deleted AND k.confdeltype = 'c' FROM reached r JOIN pg_constraint k ON k.confrelid = r.oid
    WHERE CASE WHEN r.deleted THEN k.confdeltype ELSE k.confupdtype END IN ('c', 'n', 'd')
)
SELECT DISTINCT 'warning', 'foreign_key_action', coalesce((SELECT collection FROM daas.tables WHERE oid = k.conrelid), ''),
       format('The action of the foreign key %I on %s can break %s. A SQL login that sets it off is then shown the whole row, '
              'whatever it may read.', k.conname, k.conrelid::regclass, broken),
       format('Give %I the action RESTRICT, or allow the value that it sets.', k.conname)
FROM reached r JOIN pg_constraint k ON k.confrelid = r.oid AND k.conparentid = 0,
     LATERAL (SELECT CASE WHEN r.deleted THEN k.confdeltype ELSE k.confupdtype END) a (action),
     LATERAL (SELECT format('the check %I', c.conname) FROM pg_constraint c
              WHERE c.conrelid = k.conrelid AND c.contype = 'c' AND c.conkey && k.conkey
              UNION ALL
              SELECT format('NOT NULL on %I', attname) FROM pg_attribute
              WHERE attrelid = k.conrelid AND attnotnull AND attnum = ANY (coalesce(CASE WHEN r.deleted THEN k.confdelsetcols END, k.conkey))
                AND (action = 'n' OR action = 'd' AND NOT atthasdef)) b (broken)
WHERE action IN ('n', 'd') OR action = 'c' AND NOT r.deleted
ORDER BY 4;
