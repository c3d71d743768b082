-- The guard that starts every request, and the triggers that keep its fast path correct.

-- Checks what the server has cached: that `proof` is a credential of the user `who`, whose profile is `held`,
-- under the rules of `known_generation`. If any of that has changed the transaction fails, and the server reloads.
CREATE OR REPLACE FUNCTION daas.admit(who uuid, kind text, proof text, held text, known_generation bigint) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    setting  text;
    confined text := daas.confinement(who, kind);
BEGIN
    IF kind = 'token' THEN
        PERFORM FROM daas.user_profiles p, public.daas_users u, daas.state
        WHERE p.user_id = who AND p.active AND p.profile = held AND generation = known_generation
          AND u.id = who AND u.token = proof;
    ELSIF kind = 'session' THEN
        PERFORM FROM daas.user_profiles p, daas.sessions s, daas.state
        WHERE p.user_id = who AND p.active AND p.profile = held AND generation = known_generation
          AND s.id = proof::uuid AND s.user_id = who AND s.expires_at > now() AND (p.app OR NOT s.studio);
    ELSIF kind = 'external' THEN
        PERFORM FROM daas.user_profiles p, public.daas_users u, daas.state
        WHERE p.user_id = who AND p.active AND p.profile = held AND generation = known_generation
          AND u.id = who AND u.provider || ' ' || u.external_identifier = proof;
    END IF;
    IF NOT FOUND OR confined = 'none' THEN
        RAISE 'the caller or the rules have changed' USING ERRCODE = 'DA001';
    END IF;
    setting := set_config('daas.user_id', who::text, true) || set_config('daas.confined_to', coalesce(confined, ''), true);
    RETURN true;
END $$;

-- Follows daas.admit() where the request names a scope. `held` is the cached profile of the user in that scope.
CREATE OR REPLACE FUNCTION daas.enter_scope(scope text, held text) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF (daas.profile_in(daas.user_id(), scope)).profile IS DISTINCT FROM held OR NOT daas.covers(daas.claim('daas.confined_to'), scope) THEN
        RAISE 'the caller or the rules have changed' USING ERRCODE = 'DA001';
    END IF;
    PERFORM set_config('daas.scope', scope, true);
    RETURN true;
END $$;

-- Follows those under X-On-Behalf-Of. With `attribute_only` the caller keeps their own rules.
CREATE OR REPLACE FUNCTION daas.act_for(who uuid, held text, attribute_only boolean) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    PERFORM FROM daas.profile_in(daas.user_id(), daas.scope()) delegate, daas.profile_in(who, daas.scope()) p
    WHERE (delegate.admin OR delegate.delegate AND NOT p.admin) AND p.active AND p.profile = held;
    IF NOT FOUND THEN
        RAISE 'the caller or the rules have changed' USING ERRCODE = 'DA001';
    END IF;
    -- A tenant's delegate must not use what someone holds above that tenant, as staff do.
    IF daas.beyond_delegate(daas.user_id(), who, true) THEN
        CALL daas.refuse('You cannot act on behalf of a user who holds something above your scope.');
    END IF;
    PERFORM set_config('daas.delegate_id', daas.user_id()::text, true);
    PERFORM set_config(CASE WHEN attribute_only THEN 'daas.author_id' ELSE 'daas.user_id' END, who::text, true);
    RETURN true;
END $$;

-- Comes before the guard on a replica. It waits up to `seconds` until the WAL is replayed as far as
-- `reached`, so that the statements after it, each with a new snapshot, see all that the primary had then.
CREATE OR REPLACE FUNCTION daas.await_replay(reached numeric, seconds float8) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + make_interval(secs => seconds);
BEGIN
    IF NOT pg_is_in_recovery() OR current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE 'it is not a replica, or its default isolation level is not read committed';
    END IF;
    WHILE pg_last_wal_replay_lsn() - '0/0' < reached LOOP
        IF clock_timestamp() > deadline THEN
            RAISE 'the replica is behind' USING ERRCODE = 'DA002';
        END IF;
        PERFORM pg_sleep(0.001);
    END LOOP;
    RETURN true;
END $$;

-- A fast path in place of daas.admit(), with one index lookup and no PL/pgSQL. The server reads the version
-- of a user's profile row along with their credential. Whatever could fail daas.admit() writes that row,
-- so while the version is the same, nothing has been revoked.
CREATE OR REPLACE VIEW daas_rules.standing AS SELECT user_id, profile, xmin AS version FROM daas.user_profiles WHERE active;

-- The API login can call this, but cannot name the view. It returns a set of one row because the
-- planner inlines a subquery only from such a function.
CREATE OR REPLACE FUNCTION daas.unchanged(who uuid, held text, seen xid) RETURNS SETOF boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM daas_rules.standing WHERE user_id = who AND version = seen AND profile = held);

-- The generation is a constant in the guard's plan, which PostgreSQL replans when the function is replaced.
CREATE OR REPLACE FUNCTION daas.publish_generation() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    EXECUTE format('CREATE OR REPLACE FUNCTION daas.generation() RETURNS bigint '
                   'LANGUAGE sql STABLE PARALLEL SAFE AS %L', format('SELECT %s::bigint', NEW.generation));
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER publish_generation AFTER UPDATE ON daas.state
    FOR EACH ROW WHEN (OLD.generation <> NEW.generation) EXECUTE FUNCTION daas.publish_generation();

CREATE OR REPLACE FUNCTION daas.credential_ended() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        UPDATE daas.user_profiles SET active = active;
    ELSIF TG_TABLE_NAME = 'sessions' THEN
        UPDATE daas.user_profiles SET active = active WHERE user_id = OLD.user_id;
    ELSE
        UPDATE daas.user_profiles SET active = active WHERE user_id = OLD.id;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER credential_ended AFTER UPDATE ON public.daas_users FOR EACH ROW
    WHEN ((OLD.token, OLD.provider, OLD.external_identifier) IS DISTINCT FROM (NEW.token, NEW.provider, NEW.external_identifier))
    EXECUTE FUNCTION daas.credential_ended();
CREATE OR REPLACE TRIGGER session_cut_short AFTER UPDATE ON daas.sessions FOR EACH ROW
    WHEN (NEW.expires_at < OLD.expires_at OR (OLD.id, OLD.user_id, OLD.studio) <> (NEW.id, NEW.user_id, NEW.studio))
    EXECUTE FUNCTION daas.credential_ended();
CREATE OR REPLACE TRIGGER session_ended AFTER DELETE ON daas.sessions FOR EACH ROW
    WHEN (OLD.expires_at > now()) EXECUTE FUNCTION daas.credential_ended();
CREATE OR REPLACE TRIGGER sessions_emptied AFTER TRUNCATE ON daas.sessions EXECUTE FUNCTION daas.credential_ended();
