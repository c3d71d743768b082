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
