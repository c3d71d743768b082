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

-- The present, for a SQL login. statement_timestamp() stands still through a whole DO block or procedure,
-- so it is believed only for a moment, which keeps the times of one short statement equal.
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

-- Whether this session is a SQL login's, be it suspended, expired or newer than the transaction's snapshot.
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

CREATE OR REPLACE FUNCTION daas.roles_of(who uuid) RETURNS uuid[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN ARRAY(SELECT role_id FROM public.daas_user_roles WHERE user_id = who ORDER BY sort, role_id);

CREATE OR REPLACE FUNCTION daas.policies_of(who uuid) RETURNS uuid[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce((SELECT policies FROM daas.user_profiles WHERE user_id = who), '{}');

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
