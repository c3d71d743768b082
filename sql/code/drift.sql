-- Digests by which a server notices, each second, that something of DaaS's has been dropped or altered.
-- A catalog row gets a new xmin whenever it is written. PL/pgSQL caches the plans, which have no nested loops,
-- so that one made for a few tables stays good for many.

-- A digest of the generated objects, the system's code, and the privileges on collections.
CREATE OR REPLACE FUNCTION daas.objects_print() RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_nestloop = off AS $$
BEGIN RETURN (
    WITH ours AS MATERIALIZED (
        SELECT oid FROM pg_namespace WHERE nspname IN ('daas', 'daas_rules', 'daas_views')
    ), relations AS MATERIALIZED (
        SELECT oid, relacl, relrowsecurity, reloptions FROM pg_class
        WHERE oid >= 16384 AND relkind NOT IN ('i', 'I', 't', 'c') AND relpersistence <> 't'
          AND relowner NOT IN (SELECT oid FROM daas.users_roles) AND pg_has_role(relowner, 'USAGE')
          -- daas.refresh_login_views() maintains the views of logins.
          AND (relkind <> 'v' OR relnamespace IN (SELECT oid FROM ours))
    ), functions AS MATERIALIZED (
        SELECT oid, proname, prosrc, xmin FROM pg_proc WHERE oid >= 16384 AND pronamespace IN (SELECT oid FROM ours)
    )
    SELECT coalesce(sum(hashtextextended(part, 0)), 0)::text
    FROM (
        SELECT concat(oid, relacl, relrowsecurity, reloptions) FROM relations
        WHERE relacl::text LIKE '%daas%' OR oid IN (SELECT polrelid FROM pg_policy WHERE starts_with(polname, 'daas_'))
        UNION ALL
        SELECT concat(attrelid, ' ', attnum, attacl) FROM pg_attribute
        WHERE attrelid >= 16384 AND attacl IS NOT NULL AND attrelid IN (SELECT oid FROM relations)
        UNION ALL
        SELECT concat(oid, ' ', xmin) FROM pg_policy WHERE starts_with(polname, 'daas_') AND polrelid IN (SELECT oid FROM relations)
        UNION ALL
        SELECT concat(oid, ' ', xmin) FROM pg_trigger
        WHERE tgfoid IN (SELECT oid FROM functions) AND tgrelid IN (SELECT oid FROM relations)
        UNION ALL
        SELECT concat(oid, ' ', xmin) FROM pg_rewrite WHERE oid >= 16384 AND ev_class IN (SELECT oid FROM relations)
        UNION ALL
        SELECT concat(oid, ' ', xmin) FROM functions WHERE proname <> 'generation'
        UNION ALL
        SELECT concat(oid, nspacl) FROM pg_namespace WHERE oid IN (SELECT oid FROM ours)
        UNION ALL
        SELECT concat(roleid, ' ', member) FROM pg_auth_members
        WHERE roleid IN (SELECT oid FROM pg_roles WHERE starts_with(rolname, (SELECT daas.role_name('field_'))))
    ) parts (part)
); END $$;

-- A digest of the database roles. These also change with users and their access, between syncs.
CREATE OR REPLACE FUNCTION daas.roles_print() RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_nestloop = off AS $$
BEGIN RETURN (
    WITH ours AS MATERIALIZED (SELECT r.* FROM pg_roles r JOIN daas.users_roles USING (oid))
    SELECT concat_ws(' ',
        (SELECT sum(hashtextextended(concat(oid, rolsuper, rolinherit, rolcreaterole, rolcreatedb, rolcanlogin, rolreplication,
                                            rolbypassrls, rolconnlimit, rolvaliduntil), 0)) FROM ours),
        (SELECT sum(hashtextextended(xmin::text, roleid::int8 * 65599 + member::int8)) FROM pg_auth_members
         WHERE roleid IN (SELECT oid FROM ours) OR member IN (SELECT oid FROM ours)))
); END $$;
