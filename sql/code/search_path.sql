-- PostgreSQL picks the best fitting function or operator on the whole search path. So whoever can create in
-- a schema on the path can have their code run in place of a built-in. The server's own statements are
-- therefore parsed under a narrow path, wherever that could happen. An application's triggers seldom name
-- their schema, so these get the usual path back, as long as no user has put any code on it.

-- Whether a user owns a function or operator that others could be made to run.
CREATE OR REPLACE FUNCTION daas.path_is_tainted() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM (SELECT proowner, pronamespace FROM pg_proc WHERE oid >= 16384 AND pronamespace <> 'daas_rules'::regnamespace
                     UNION SELECT oprowner, oprnamespace FROM pg_operator WHERE oid >= 16384) code (owner, schema)
        JOIN pg_namespace n ON n.oid = code.schema
        WHERE n.nspname !~ '^pg_' AND has_schema_privilege(to_regrole(daas.role_name('member')), n.oid, 'USAGE')
          AND (owner IN (SELECT oid FROM daas.users_roles) OR pg_get_userbyid(owner) IN (SELECT role_name FROM daas.sql_logins)));
END $$;

-- The ways in which a SQL login can create objects that others see, each with the statement that closes it.
CREATE OR REPLACE VIEW daas.open_schemas AS
SELECT DISTINCT place, format('REVOKE CREATE ON %s FROM %s;', place,
                              CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END) AS remedy
FROM (
    SELECT 'SCHEMA ' || quote_ident(nspname), coalesce(nspacl, acldefault('n', nspowner)) FROM pg_namespace
    WHERE nspname !~ '^pg_' AND has_schema_privilege(to_regrole(daas.role_name('member')), oid, 'USAGE')
    UNION ALL
    SELECT 'DATABASE ' || quote_ident(datname), datacl FROM pg_database WHERE datname = current_database()
) p (place, acl), aclexplode(acl) a
WHERE CASE WHEN a.privilege_type <> 'CREATE' THEN false WHEN a.grantee = 0 THEN true ELSE EXISTS (
    SELECT FROM daas.sql_logins l WHERE pg_has_role(to_regrole(quote_ident(l.role_name)), a.grantee, 'MEMBER')) END;

-- Whether requests need the narrow path.
CREATE OR REPLACE FUNCTION daas.path_is_open() RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    IF EXISTS (SELECT FROM daas.sql_logins) AND EXISTS (SELECT FROM daas.open_schemas) THEN
        RETURN true;
    END IF;
    RETURN daas.path_is_tainted();
END $$;

-- These two have no SET clause for the path, which would undo their work. They are called under the narrow one.
CREATE OR REPLACE FUNCTION daas.widen_path() RETURNS text
LANGUAGE sql
RETURN CASE WHEN NOT daas.path_is_tainted() THEN set_config('search_path', NULL, true) END;

CREATE OR REPLACE FUNCTION daas.widen_path_for_triggers() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM daas.widen_path();
    RETURN NULL;
END $$;
