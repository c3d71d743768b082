-- Who is asking. Functions that run with the caller's rights have parsed bodies or a pinned
-- search_path, so that nothing a SQL login sets can change their meaning.
--
-- daas.trusted() says whether the session is the server's. daas.role_changes() writes its body, with the
-- names of the server's logins in it, which lets the planner inline it.

CREATE OR REPLACE FUNCTION daas.database() RETURNS oid
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (SELECT oid FROM pg_database WHERE datname = current_database());

-- Database roles belong to the cluster. The OID in their names keeps a copy apart from its source.
CREATE OR REPLACE FUNCTION daas.role_name(suffix text) RETURNS name
LANGUAGE sql STABLE PARALLEL SAFE
RETURN ('daas_' || daas.database() || '_' || suffix)::name;

CREATE OR REPLACE FUNCTION daas.policy_role(policy uuid) RETURNS name
LANGUAGE sql STABLE PARALLEL SAFE
RETURN daas.role_name('policy_' || replace(policy::text, '-', ''));

-- The role that runs the statement, also seen from inside a SECURITY DEFINER function.
CREATE OR REPLACE FUNCTION daas.caller() RETURNS name
LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce(nullif(current_setting('role'), 'none')::name, session_user);

-- The current time, for a SQL login. statement_timestamp() does not advance during a DO block or procedure,
-- so it is used only for the first 100 ms, which keeps the times within one short statement equal.
CREATE OR REPLACE FUNCTION daas.clock() RETURNS timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    -- It can run for each row, so it names schemas instead of setting the path.
    RETURN CASE WHEN (pg_catalog.clock_timestamp() OPERATOR(pg_catalog.-) pg_catalog.statement_timestamp())
                     OPERATOR(pg_catalog.<) interval '100 milliseconds'
                THEN pg_catalog.statement_timestamp() ELSE pg_catalog.clock_timestamp() END;
END $$;

-- $NOW in a rule, and the time of a stamp.
CREATE OR REPLACE FUNCTION daas.now() RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN daas.trusted() THEN statement_timestamp() ELSE daas.clock() END;

-- Whether this session is a SQL login's, even one that is suspended, expired or newer than the transaction's snapshot.
CREATE OR REPLACE FUNCTION daas.login_session() RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM daas.sql_logins WHERE role_name = session_user)
    OR pg_has_role(session_user, to_regrole(daas.role_name('member')), 'USAGE') IS TRUE
       AND NOT pg_has_role(session_user, current_user, 'USAGE');

-- The database roles under which users may have made objects of their own: DaaS's, and the logins that it
-- made, present or removed.
CREATE OR REPLACE VIEW daas.users_roles AS
SELECT oid, rolname FROM pg_roles
WHERE starts_with(rolname, (SELECT daas.role_name('')))
   OR rolname ~ (SELECT '_' || daas.database() || '$') AND NOT rolsuper AND NOT rolcreaterole;

CREATE OR REPLACE FUNCTION daas.login_user_id() RETURNS uuid
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    RETURN (SELECT user_id FROM daas.sql_logins
            WHERE role_name = session_user AND granted IS NOT NULL
              AND (expires_at IS NULL OR expires_at > daas.clock()));
END $$;

-- A setting that the server made for this transaction; NULL in any other session.
CREATE OR REPLACE FUNCTION daas.claim(setting text) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN daas.trusted() THEN nullif(current_setting(setting, true), '') END;

-- The user whose rules apply.
CREATE OR REPLACE FUNCTION daas.user_id() RETURNS uuid
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN daas.trusted() THEN nullif(current_setting('daas.user_id', true), '')::uuid
            ELSE daas.login_user_id() END;

-- The user to whom a write is attributed.
CREATE OR REPLACE FUNCTION daas.author_id() RETURNS uuid
LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce(daas.claim('daas.author_id')::uuid, daas.user_id());

-- The account that acts on the author's behalf, if any.
CREATE OR REPLACE FUNCTION daas.delegate_id() RETURNS uuid
LANGUAGE sql STABLE PARALLEL SAFE
RETURN daas.claim('daas.delegate_id')::uuid;

-- A session that has no login gets a scope in which there is nothing.
CREATE OR REPLACE FUNCTION daas.login_scope() RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    pinned text;
BEGIN
    SELECT resource_uri INTO pinned FROM daas.sql_logins WHERE role_name = session_user;
    RETURN CASE WHEN FOUND THEN pinned ELSE '/none' END;
END $$;

-- The path of the active scope, or NULL at the root.
CREATE OR REPLACE FUNCTION daas.scope() RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN daas.trusted() THEN nullif(current_setting('daas.scope', true), '') ELSE daas.login_scope() END;

CREATE OR REPLACE FUNCTION daas.covers(above text, below text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN above IS NULL OR starts_with(below || '/', above || '/') IS TRUE;

-- Whether one of two scopes covers the other.
CREATE OR REPLACE FUNCTION daas.in_line(one text, other text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN daas.covers(one, other) OR daas.covers(other, one);

-- The active scope, for code that also runs for other applications: they are in none.
CREATE OR REPLACE FUNCTION daas.user_scope() RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN daas.trusted() OR daas.login_session() THEN daas.scope() END;

-- An admin policy that is held only within a scope makes no admin. This policy, which has no row, stands in
-- for it: catalog.Load gives it every permission on the scoped collections.
CREATE OR REPLACE FUNCTION daas.scope_admin() RETURNS uuid
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN '00000000-0000-0000-0000-0000000000ff'::uuid;

-- Each way in which a user holds a policy, with the scopes of the role's assignment and of the link.
CREATE OR REPLACE FUNCTION daas.links_of(who uuid) RETURNS TABLE (policy uuid, role_scope text, link_scope text)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT a.policy, NULL::text, a.resource_uri FROM public.daas_access a WHERE a.role IS NULL AND a."user" IS NULL
    UNION ALL
    SELECT a.policy, NULL, a.resource_uri FROM public.daas_access a WHERE a."user" = who
    UNION ALL
    SELECT a.policy, r.resource_uri, a.resource_uri FROM public.daas_user_roles r JOIN public.daas_access a ON a.role = r.role_id
    WHERE r.user_id = who;
END;

-- What a user holds in a scope, as one row. The flags are part of the profile's id, so that comparing the id is
-- enough to know that nothing about a caller has changed. App access belongs to the account, whatever the scope.
CREATE OR REPLACE FUNCTION daas.holding(who uuid, scope text)
RETURNS TABLE (profile text, policies uuid[], admin boolean, app boolean, delegate boolean)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT left(encode(sha256(concat(h.policies, h.admin, h.app, h.delegate)::bytea), 'hex'), 32), h.policies, h.admin, h.app, h.delegate
    FROM (
        SELECT coalesce(array_agg(DISTINCT CASE WHEN p.admin_access AND w.scoped THEN daas.scope_admin() ELSE p.id END)
                        FILTER (WHERE w.applies), '{}') AS policies,
               coalesce(bool_or(p.admin_access AND NOT w.scoped), false) AS admin,
               coalesce(bool_or(p.app_access OR p.admin_access), false) AS app,
               coalesce(bool_or(p.delegate_access AND w.applies), false) AS delegate
        FROM daas.links_of(who) l, LATERAL (
            SELECT id, admin_access, app_access, delegate_access FROM public.daas_policies WHERE id = l.policy OFFSET 0
        ) p, LATERAL (
            SELECT coalesce(l.role_scope, l.link_scope) IS NOT NULL AS scoped,
                   daas.covers(l.role_scope, scope) AND daas.covers(l.link_scope, scope) AS applies
        ) w
    ) h;
END;

CREATE OR REPLACE FUNCTION daas.has_role_in(who uuid, scope text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (SELECT FROM public.daas_user_roles WHERE user_id = who AND daas.covers(resource_uri, scope));

-- A user's profile in a scope. Its fields are NULL if there is no such scope, or they have no access to it.
CREATE OR REPLACE FUNCTION daas.profile_in(who uuid, scope text) RETURNS daas.user_profiles
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    held daas.user_profiles;
BEGIN
    SELECT * INTO held FROM daas.user_profiles WHERE user_id = who;
    IF scope IS NULL THEN
        RETURN held;
    ELSIF NOT (held.admin OR daas.has_role_in(who, scope)) OR NOT EXISTS (SELECT FROM public.daas_scope_items WHERE uri_path = scope) THEN
        RETURN NULL;
    END IF;
    SELECT h.profile, h.policies, h.delegate INTO held.profile, held.policies, held.delegate FROM daas.holding(who, scope) h;
    RETURN held;
END $$;

-- The roles and the policies that are in effect in the active scope.
CREATE OR REPLACE FUNCTION daas.roles_of(who uuid) RETURNS uuid[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN ARRAY(SELECT role_id FROM public.daas_user_roles WHERE user_id = who AND daas.covers(resource_uri, (SELECT daas.scope()))
             GROUP BY role_id ORDER BY min(sort), role_id);

CREATE OR REPLACE FUNCTION daas.policies_of(who uuid) RETURNS uuid[]
LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce((daas.profile_in(who, daas.scope())).policies, '{}')
$$;

CREATE OR REPLACE FUNCTION daas.role_ids() RETURNS uuid[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    RETURN daas.roles_of(daas.user_id());
END $$;

CREATE OR REPLACE FUNCTION daas.policy_ids() RETURNS uuid[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    RETURN daas.policies_of(daas.user_id());
END $$;
