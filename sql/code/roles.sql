-- Database roles follow the access tables in the same transaction, whoever changes them.
--
--   member   what every user may do
--   admin    the rows and fields of every collection
--   policy_  one for each policy: its RLS policies, and its grants to read
--   _write   beside each of those three, its grants to write. A read-only login is in none.
--   server   what only a request may do, and no SQL login
--   profile_ one for each set of policies that someone holds
--   scoped_  beside each profile, once a collection is scoped: that profile and in_scope
--   in_scope has the RLS policies by which an index finds the rows of a scope
--   gate     may switch to every profile and inherits nothing; the API login and the owner are in it

-- The logins that grant access now, with the profile that each should have.
CREATE OR REPLACE VIEW daas.live_logins AS
SELECT l.user_id, l.role_name, p.profile, p.policies, l.read_only, l.resource_uri
FROM daas.sql_logins l, LATERAL (
    SELECT profile, policies, active FROM daas.user_profiles WHERE user_id = l.user_id AND l.resource_uri IS NULL
    UNION ALL
    SELECT profile, policies, active FROM daas.profile_in(l.user_id, l.resource_uri) WHERE l.resource_uri IS NOT NULL
) p
WHERE l.database = daas.database() AND p.active AND (l.expires_at IS NULL OR l.expires_at > now());

-- The database roles of each policy, without their prefix.
CREATE OR REPLACE VIEW daas.policy_roles AS
SELECT id AS policy, 'policy_' || replace(id::text, '-', '') AS suffix, false AS writes,
       CASE WHEN admin_access THEN 'admin' ELSE 'member' END AS parent
FROM public.daas_policies
UNION ALL
SELECT id, 'policy_' || replace(id::text, '-', '') || '_write', true, CASE WHEN admin_access THEN 'admin_write' END
FROM public.daas_policies
WHERE admin_access OR id IN (SELECT policy FROM public.daas_permissions WHERE action IN ('create', 'update', 'delete'))
UNION ALL
SELECT daas.scope_admin(), 'policy_' || replace(daas.scope_admin()::text, '-', '') || ending, ending <> '', parent
FROM (VALUES ('', 'member'), ('_write', NULL)) r (ending, parent) WHERE EXISTS (SELECT FROM public.daas_scope_collection_config);

CREATE OR REPLACE FUNCTION daas.login_options(l daas.sql_logins) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('LOGIN PASSWORD %L CONNECTION LIMIT %s VALID UNTIL %L',
                  -- For a provider that refuses a verifier; see db.WithPassword.
                  CASE WHEN split_part(daas.claim('daas.clear_password'), ' ', 1) = l.role_name
                       THEN split_part(daas.claim('daas.clear_password'), ' ', 2) ELSE l.verifier END,
                  coalesce(l.connection_limit, -1), coalesce(l.expires_at, 'infinity'))
$$;

-- The statements that would bring the roles and their memberships in line with the tables, in order.
-- Roles are dropped only by sync, which first takes their privileges away.
CREATE OR REPLACE FUNCTION daas.role_changes() RETURNS SETOF text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_nestloop = off AS $$
DECLARE
    prefix     text := daas.role_name('');
    modern     boolean := current_setting('server_version_num')::int >= 160000;
    gate       name := prefix || 'gate';
    scopes     boolean := EXISTS (SELECT FROM public.daas_scope_collection_config);
    api_logins name[] := ARRAY(
        SELECT role_name FROM daas.api_logins JOIN pg_roles ON rolname = role_name
        WHERE database = daas.database() AND role_name <> current_user ORDER BY 1) || (prefix || 'api')::name;
    trusted    text := format('SELECT session_user OPERATOR(pg_catalog.=) ANY (%L::pg_catalog.name[])',
                              api_logins || current_user);
BEGIN
    RETURN QUERY
    SELECT format('CREATE ROLE %I %s', w.name, w.options)
    FROM (
        VALUES (prefix || 'member', 'NOLOGIN'), (prefix || 'admin', 'NOLOGIN'), (prefix || 'server', 'NOLOGIN'),
               (prefix || 'member_write', 'NOLOGIN'), (prefix || 'admin_write', 'NOLOGIN'),
               (gate, 'NOLOGIN NOINHERIT'), (prefix || 'api', 'NOLOGIN NOINHERIT')
        UNION ALL SELECT prefix || suffix, 'NOLOGIN' FROM daas.policy_roles
        UNION ALL SELECT prefix || 'profile_' || id, 'NOLOGIN' FROM daas.profiles
        UNION ALL SELECT prefix || 'scoped_' || id, 'NOLOGIN' FROM daas.profiles WHERE scopes
        UNION ALL SELECT prefix || 'in_scope', 'NOLOGIN' WHERE scopes
        UNION ALL SELECT role_name::text COLLATE "default", daas.login_options(l) FROM daas.sql_logins l
                  WHERE verifier IS NOT NULL AND database = daas.database()
    ) w (name, options)
    WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = w.name::name)
    ORDER BY w.name;

    RETURN QUERY
    WITH holders (name, policies, writes, pinned, options) AS (
        SELECT (prefix || 'profile_' || id)::name, policies, true, false, '' FROM daas.profiles
        UNION ALL
        SELECT role_name, policies, NOT l.read_only, l.resource_uri IS NOT NULL,
               CASE WHEN modern THEN ' WITH INHERIT TRUE, SET FALSE' ELSE '' END
        FROM daas.live_logins l JOIN daas.sql_logins USING (user_id, role_name)
        WHERE verifier IS NOT NULL OR role_name IN (SELECT rolname FROM pg_roles)
    ), wanted (role, member, options) AS (
        VALUES ((prefix || 'member')::name, (prefix || 'admin')::name, '')
        UNION ALL SELECT gate, unnest(api_logins), ''
        UNION ALL SELECT prefix || parent, prefix || suffix, '' FROM daas.policy_roles WHERE parent IS NOT NULL
        UNION ALL SELECT prefix || 'server', prefix || 'profile_' || id, '' FROM daas.profiles
        UNION ALL SELECT prefix || 'profile_' || id, gate, '' FROM daas.profiles
        UNION ALL SELECT m.role, m.member, '' FROM daas.profiles, concat(prefix, 'scoped_', id) twin, LATERAL (
                      VALUES (prefix || 'profile_' || id, twin), (prefix || 'in_scope', twin), (twin, gate::text COLLATE "default")
                  ) m (role, member) WHERE scopes
        UNION ALL SELECT prefix || 'in_scope', h.name, h.options FROM holders h WHERE h.pinned AND scopes
        UNION ALL SELECT prefix || 'member', h.name, h.options FROM holders h
        UNION ALL SELECT prefix || 'member_write', h.name, h.options FROM holders h WHERE h.writes
        UNION ALL SELECT prefix || r.suffix, h.name, h.options
                  FROM holders h, unnest(h.policies) held JOIN daas.policy_roles r ON r.policy = held
                  WHERE h.writes OR NOT r.writes
    ), present AS (
        SELECT r.rolname AS role, m.rolname AS member, a.grantor
        FROM pg_auth_members a JOIN pg_roles r ON r.oid = a.roleid JOIN pg_roles m ON m.oid = a.member
        WHERE (starts_with(r.rolname, prefix) OR starts_with(m.rolname, prefix)) AND m.rolname <> current_user
          -- Field roles are part of the compiled rules.
          AND NOT (starts_with(r.rolname, prefix || 'field_') AND starts_with(m.rolname, prefix || 'policy_'))
    )
    SELECT statement FROM (
        SELECT 1, format('REVOKE %I FROM %I', p.role, p.member)
        FROM present p
        WHERE NOT EXISTS (SELECT FROM wanted w WHERE w.role = p.role AND w.member = p.member)
          -- Only a superuser can take anyone out of a superuser role.
          AND (p.role NOT IN (SELECT rolname FROM pg_roles WHERE rolsuper) OR current_setting('is_superuser') = 'on')
          -- From PostgreSQL 16 a membership can be revoked only by the role that granted it.
          AND (NOT modern OR p.grantor = (SELECT oid FROM pg_roles WHERE rolname = current_user)
               OR (SELECT rolsuper FROM pg_roles WHERE rolname = current_user))
        UNION ALL
        SELECT 2, format('GRANT %I TO %I%s', w.role, w.member, w.options)
        FROM wanted w
        WHERE NOT EXISTS (SELECT FROM present p WHERE w.role = p.role AND w.member = p.member)
    ) changes (step, statement)
    ORDER BY step, statement;

    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = gate
                   AND pg_has_role(oid, CASE WHEN modern THEN 'SET' ELSE 'MEMBER' END)) THEN
        RETURN NEXT format('GRANT %I TO %I', gate, current_user);
    END IF;

    IF (SELECT prosrc FROM pg_proc WHERE oid = 'daas.trusted'::regproc) <> trusted THEN
        RETURN NEXT format('CREATE OR REPLACE FUNCTION daas.trusted() RETURNS boolean '
                           'LANGUAGE sql STABLE PARALLEL SAFE AS %L', trusted);
    END IF;
END $$;

CREATE OR REPLACE PROCEDURE daas.apply_role_changes()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOREACH statement IN ARRAY ARRAY(SELECT daas.role_changes()) LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- The profile that each of `users` (NULL for everyone) should have at the root.
CREATE OR REPLACE FUNCTION daas.wanted_profiles(users uuid[]) RETURNS SETOF daas.user_profiles
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off
SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN QUERY
    SELECT u.id, h.profile, h.policies, u.status = 'active', h.admin, h.app, h.delegate
    FROM public.daas_users u, daas.holding(u.id, NULL) h
    WHERE users IS NULL OR u.id = ANY (users);
END $$;

CREATE OR REPLACE PROCEDURE daas.refresh_profiles(users uuid[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    IF users = '{}' THEN
        RETURN;
    END IF;
    -- An update, not a mere lock: under REPEATABLE READ it fails if access has changed meanwhile.
    UPDATE daas.state SET dirty = dirty;

    WITH changed AS (
        INSERT INTO daas.user_profiles
        SELECT w.* FROM daas.wanted_profiles(users) w
        WHERE NOT EXISTS (
            SELECT FROM daas.user_profiles p WHERE (p.user_id, p.profile, p.active) = (w.user_id, w.profile, w.active))
        ON CONFLICT (user_id) DO UPDATE
        SET (profile, policies, active, admin, app, delegate) = (
            excluded.profile, excluded.policies, excluded.active, excluded.admin, excluded.app, excluded.delegate)
        RETURNING profile, policies
    )
    INSERT INTO daas.profiles SELECT DISTINCT profile, policies FROM changed ON CONFLICT DO NOTHING;
    IF FOUND THEN
        CALL daas.apply_role_changes();
    END IF;
    IF EXISTS (SELECT FROM public.daas_scope_items) THEN
        -- What they hold in a scope may have changed, which the guard learns from the version of this row.
        UPDATE daas.user_profiles SET active = active WHERE users IS NULL OR user_id = ANY (users);
    END IF;
    CALL daas.refresh_logins();
END $$;

-- Creates the database roles for a set of policies that someone holds in a scope, on its first use.
CREATE OR REPLACE PROCEDURE daas.keep_profile(profile text, held uuid[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF profile IS NOT NULL AND NOT EXISTS (SELECT FROM daas.profiles WHERE id = profile AND scoped) THEN
        UPDATE daas.state SET dirty = dirty;
        INSERT INTO daas.profiles VALUES (profile, held, true) ON CONFLICT (id) DO UPDATE SET scoped = true;
        CALL daas.apply_role_changes();
    END IF;
END $$;

-- The users whom these rows of an access table affect; NULL is everyone.
CREATE OR REPLACE FUNCTION daas.affected_users(tab name, rows jsonb[]) RETURNS uuid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN tab = 'daas_users' THEN ARRAY(SELECT (r ->> 'id')::uuid FROM unnest(rows) r)
        WHEN tab = 'daas_user_roles' THEN ARRAY(SELECT (r ->> 'user_id')::uuid FROM unnest(rows) r)
        WHEN tab = 'daas_policies' THEN ARRAY(
            SELECT user_id FROM daas.user_profiles
            WHERE policies && ARRAY(SELECT (r ->> 'id')::uuid FROM unnest(rows) r)
               OR EXISTS (SELECT FROM public.daas_scope_items) AND EXISTS (
                   SELECT FROM public.daas_access WHERE policy IN (SELECT (r ->> 'id')::uuid FROM unnest(rows) r)))
        WHEN NOT EXISTS (SELECT FROM unnest(rows) r WHERE r ->> 'role' IS NULL AND r ->> 'user' IS NULL) THEN ARRAY(
            SELECT (r ->> 'user')::uuid FROM unnest(rows) r WHERE r ->> 'user' IS NOT NULL
            UNION
            SELECT user_id FROM public.daas_user_roles
            WHERE role_id = ANY (ARRAY(SELECT (r ->> 'role')::uuid FROM unnest(rows) r)))
    END
$$;

CREATE OR REPLACE FUNCTION daas.access_changed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    rows jsonb[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        CALL daas.refresh_profiles(NULL);
        RETURN NULL;
    ELSIF TG_LEVEL = 'ROW' THEN
        rows := ARRAY[to_jsonb(OLD), to_jsonb(NEW)];
    ELSE
        rows := ARRAY(SELECT to_jsonb(c) FROM changed c);
    END IF;
    IF rows <> '{}' THEN
        -- Who is affected is decided under the lock, or a user who joins a role meanwhile is missed.
        UPDATE daas.state SET dirty = dirty;
        IF TG_TABLE_NAME = 'daas_policies' THEN
            CALL daas.apply_role_changes();
        END IF;
        DECLARE
            users uuid[] := daas.affected_users(TG_TABLE_NAME, rows);
        BEGIN
            CALL daas.refresh_profiles(users);
        END;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER access_added AFTER INSERT ON public.daas_users
    REFERENCING NEW TABLE AS changed EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_changed AFTER UPDATE ON public.daas_users
    FOR EACH ROW WHEN (OLD.status <> NEW.status) EXECUTE FUNCTION daas.access_changed();

CREATE OR REPLACE TRIGGER access_added AFTER INSERT ON public.daas_policies
    REFERENCING NEW TABLE AS changed EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_changed AFTER UPDATE OF id, admin_access, app_access, delegate_access ON public.daas_policies
    FOR EACH ROW EXECUTE FUNCTION daas.access_changed();

CREATE OR REPLACE TRIGGER access_added AFTER INSERT ON public.daas_user_roles
    REFERENCING NEW TABLE AS changed EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_changed AFTER UPDATE OF user_id, role_id, resource_uri ON public.daas_user_roles
    FOR EACH ROW EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_removed AFTER DELETE ON public.daas_user_roles
    REFERENCING OLD TABLE AS changed EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_emptied AFTER TRUNCATE ON public.daas_user_roles EXECUTE FUNCTION daas.access_changed();

CREATE OR REPLACE TRIGGER access_added AFTER INSERT ON public.daas_access
    REFERENCING NEW TABLE AS changed EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_changed AFTER UPDATE OF policy, role, "user", resource_uri ON public.daas_access
    FOR EACH ROW EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_removed AFTER DELETE ON public.daas_access
    REFERENCING OLD TABLE AS changed EXECUTE FUNCTION daas.access_changed();
CREATE OR REPLACE TRIGGER access_emptied AFTER TRUNCATE ON public.daas_access EXECUTE FUNCTION daas.access_changed();
