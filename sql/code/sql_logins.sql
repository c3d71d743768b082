-- SQL logins: their membership and their open connections.

-- Whether the owner can end a login's connections. From PostgreSQL 16 it may lack that right for a bound role.
CREATE OR REPLACE FUNCTION daas.can_disconnect(login name) RETURNS boolean
LANGUAGE sql STABLE
RETURN current_setting('server_version_num')::int < 160000 OR pg_has_role(login, 'MEMBER WITH ADMIN OPTION')
    OR pg_has_role(login, 'USAGE') OR pg_has_role('pg_signal_backend', 'USAGE');

-- Terminates a login's connections, in every database, and returns their process ids. That needs the login's
-- privileges. They are granted in a block that is rolled back, so that nobody waits for the grant's locks.
CREATE OR REPLACE FUNCTION daas.signal_login(login name, started_before timestamptz) RETURNS integer[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
DECLARE
    signalled integer[] := '{}';
BEGIN
    PERFORM pg_stat_clear_snapshot();
    IF daas.claim('daas.dry_run') IS NOT NULL
       OR NOT EXISTS (SELECT FROM pg_stat_activity WHERE usename = login AND pid <> pg_backend_pid()) THEN
        RETURN signalled;
    ELSIF NOT daas.can_disconnect(login) THEN
        RETURN signalled;
    END IF;
    BEGIN
        IF NOT pg_has_role(login, 'USAGE') AND NOT pg_has_role('pg_signal_backend', 'USAGE') THEN
            EXECUTE format('GRANT %I TO %I%s', login, current_user,
                           CASE WHEN current_setting('server_version_num')::int >= 160000 THEN ' WITH INHERIT TRUE' END);
        END IF;
        signalled := ARRAY(SELECT pid FROM pg_stat_activity WHERE usename = login AND pid <> pg_backend_pid()
                                                              AND coalesce(backend_start <= started_before, true));
        PERFORM pg_terminate_backend(pid) FROM unnest(signalled) pid;
        RAISE SQLSTATE 'DA003';
    EXCEPTION WHEN SQLSTATE 'DA003' THEN
        RETURN signalled;
    END;
END $$;

-- Terminates a login's connections, and waits up to a second for them to end.
CREATE OR REPLACE PROCEDURE daas.disconnect(login name, started_before timestamptz)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ending integer[] := daas.signal_login(login, started_before);
BEGIN
    FOR attempt IN 1..200 LOOP
        PERFORM pg_stat_clear_snapshot();
        EXIT WHEN NOT EXISTS (SELECT FROM pg_stat_activity WHERE pid = ANY (ending));
        PERFORM pg_sleep(0.005);
    END LOOP;
END $$;

-- Runs a statement on a login's role. A login can lock its own role, from any database, so its connections
-- are ended first; the statement follows at once, before the login can be back.
CREATE OR REPLACE PROCEDURE daas.alter_login(login name, statement text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '200ms' AS $$
DECLARE
    attempts constant integer := 20;
BEGIN
    FOR attempt IN 1..attempts LOOP
        BEGIN
            PERFORM daas.signal_login(login, 'infinity');
            EXECUTE statement;
            RETURN;
        -- The second is "tuple concurrently updated".
        EXCEPTION WHEN lock_not_available OR internal_error THEN
            IF attempt = attempts THEN
                RAISE 'the database role % stays locked', login USING ERRCODE = 'lock_not_available';
            END IF;
        END;
    END LOOP;
END $$;

CREATE OR REPLACE VIEW daas.outdated_logins AS
SELECT l.user_id, w.profile
FROM daas.sql_logins l LEFT JOIN daas.live_logins w USING (user_id)
WHERE l.granted IS DISTINCT FROM w.profile;

-- Gives every login the policies of its user. One that is suspended or has expired loses its connections. So,
-- before PostgreSQL 16, does one that loses a policy or may have lost admin access: it could have run SET ROLE,
-- and would keep that role.
CREATE OR REPLACE PROCEDURE daas.refresh_logins()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    pinned record;
BEGIN
    FOR pinned IN SELECT DISTINCT profile, policies FROM daas.live_logins WHERE resource_uri IS NOT NULL LOOP
        CALL daas.keep_profile(pinned.profile, pinned.policies);
    END LOOP;
    UPDATE daas.sql_logins l
    SET granted = o.profile,
        evict_before = CASE
            WHEN l.granted IS NULL THEN l.evict_before
            WHEN o.profile IS NULL OR current_setting('server_version_num')::int < 160000 AND NOT EXISTS (
                SELECT FROM daas.profiles was, daas.profiles now
                WHERE was.id = l.granted AND now.id = o.profile AND was.policies <@ now.policies
                  AND (was.policies <> now.policies OR daas.is_admin(l.user_id)))
            THEN 'infinity' ELSE l.evict_before END
    FROM daas.outdated_logins o WHERE o.user_id = l.user_id;
    IF FOUND THEN
        CALL daas.apply_role_changes();
        CALL daas.refresh_login_views();
    END IF;
END $$;

-- Runs at commit, so that a change which is rolled back ends no connection.
CREATE OR REPLACE FUNCTION daas.evict_login() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    CALL daas.disconnect(NEW.role_name, 'infinity');
    UPDATE daas.sql_logins SET evict_before = clock_timestamp() WHERE user_id = NEW.user_id;
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS evict_login ON daas.sql_logins;
CREATE CONSTRAINT TRIGGER evict_login AFTER UPDATE ON daas.sql_logins INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.evict_before = 'infinity') EXECUTE FUNCTION daas.evict_login();

CREATE OR REPLACE FUNCTION daas.login_changed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    UPDATE daas.state SET dirty = dirty;
    IF NEW.verifier <> OLD.verifier THEN
        CALL daas.alter_login(NEW.role_name, format('ALTER ROLE %I %s', NEW.role_name, daas.login_options(NEW)));
    ELSIF TG_OP = 'UPDATE' AND NEW.verifier IS NOT NULL THEN
        EXECUTE format('ALTER ROLE %I %s', NEW.role_name, daas.login_options(NEW));
    END IF;
    CALL daas.apply_role_changes();
    CALL daas.refresh_logins();
    IF NEW.verifier <> OLD.verifier OR NEW.read_only > OLD.read_only OR NEW.resource_uri IS DISTINCT FROM OLD.resource_uri THEN
        CALL daas.disconnect(NEW.role_name, 'infinity');
    END IF;
    CALL daas.refresh_login_views();
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER login_changed AFTER INSERT OR UPDATE OF verifier, connection_limit, expires_at, read_only, resource_uri
    ON daas.sql_logins
    FOR EACH ROW EXECUTE FUNCTION daas.login_changed();

-- Removes the large objects of a login, which PostgreSQL lets any role create. One that a column of a table refers
-- to is data, and goes to the owner. Each costs a lock and time, so their number and the time are limited: a login
-- must not be able to delay its removal by having many. The rest stay.
CREATE OR REPLACE PROCEDURE daas.remove_large_objects(login regrole)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    objects  oid[] := ARRAY(SELECT oid FROM pg_largeobject_metadata WHERE lomowner = login LIMIT 1000);
    deadline timestamptz := clock_timestamp() + interval '2 seconds';
    used     oid[] := '{}';
    source   record;
    object   oid;
BEGIN
    IF objects = '{}' THEN
        RETURN;
    END IF;
    FOR source IN
        SELECT c.oid::regclass AS relation, a.attname
        FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid JOIN pg_type t ON t.oid = a.atttypid
        WHERE 'oid'::regtype IN (t.oid, t.typbasetype) AND a.attnum > 0 AND c.relkind = 'r' AND c.relpersistence <> 't'
          AND c.relnamespace NOT IN ('pg_catalog'::regnamespace, 'daas'::regnamespace)
          AND has_schema_privilege(c.relnamespace, 'USAGE') AND has_column_privilege(c.oid, a.attnum, 'SELECT')
          AND c.relowner NOT IN (SELECT oid FROM daas.users_roles)
    LOOP
        EXECUTE format('SELECT $1 || ARRAY(SELECT DISTINCT %1$I::oid FROM %2$s WHERE %1$I = ANY ($2))', source.attname, source.relation)
        INTO used USING used, objects;
    END LOOP;
    FOREACH object IN ARRAY objects LOOP
        EXIT WHEN clock_timestamp() > deadline;
        IF object = ANY (used) THEN
            EXECUTE format('ALTER LARGE OBJECT %s OWNER TO CURRENT_USER', object);
        ELSE
            PERFORM lo_unlink(object);
        END IF;
    END LOOP;
END $$;

-- Removes what would keep a login's role from being dropped: its large objects, its default privileges and what was
-- granted to it. A table or a function that it made may be in use, and stays. `daas check` reports a role that is left.
CREATE OR REPLACE PROCEDURE daas.clean_up_login(login name)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '200ms' AS $$
DECLARE
    role regrole := to_regrole(quote_ident(login));
BEGIN
    IF NOT EXISTS (SELECT FROM pg_shdepend WHERE refclassid = 'pg_authid'::regclass AND refobjid = role AND dbid = daas.database()) THEN
        RETURN;
    END IF;
    EXECUTE format('GRANT %s TO %I%s', role, current_user,
                   CASE WHEN current_setting('server_version_num')::int >= 160000 THEN ' WITH INHERIT TRUE' END);
    CALL daas.remove_large_objects(role);
    IF NOT EXISTS (SELECT FROM pg_shdepend WHERE refclassid = 'pg_authid'::regclass AND refobjid = role AND dbid = daas.database()
                   AND deptype = 'o' AND classid NOT IN ('pg_default_acl'::regclass, 'pg_user_mapping'::regclass)) THEN
        BEGIN
            EXECUTE format('DROP OWNED BY %s', role);
        EXCEPTION WHEN insufficient_privilege THEN
            -- Only the role that granted it something can take that back.
            NULL;
        END;
    END IF;
    EXECUTE format('REVOKE %s FROM %I', role, current_user);
EXCEPTION WHEN OTHERS THEN
    -- Nothing that a login has left behind may keep it from losing its access.
    RAISE LOG 'the objects of the database role % were not removed: %', login, SQLERRM;
END $$;

-- Runs at commit for the same reason as daas.evict_login().
CREATE OR REPLACE FUNCTION daas.login_removed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    UPDATE daas.state SET dirty = dirty;
    IF OLD.verifier IS NOT NULL AND to_regrole(quote_ident(OLD.role_name)) IS NOT NULL THEN
        CALL daas.alter_login(OLD.role_name, format('ALTER ROLE %I NOLOGIN PASSWORD NULL', OLD.role_name));
    END IF;
    CALL daas.apply_role_changes();
    CALL daas.disconnect(OLD.role_name, 'infinity');
    CALL daas.refresh_login_views();
    IF OLD.verifier IS NOT NULL THEN
        CALL daas.clean_up_login(OLD.role_name);
        BEGIN
            CALL daas.alter_login(OLD.role_name, format('DROP ROLE IF EXISTS %I', OLD.role_name));
        EXCEPTION WHEN dependent_objects_still_exist THEN
            -- It owns something, and stays as a role that nobody can use.
            NULL;
        END;
    END IF;
    RETURN NULL;
END $$;

-- A restored copy holds the logins of its source, which are not its to drop.
DROP TRIGGER IF EXISTS login_removed ON daas.sql_logins;
CREATE CONSTRAINT TRIGGER login_removed AFTER DELETE ON daas.sql_logins INITIALLY DEFERRED
    FOR EACH ROW WHEN (OLD.database = daas.database()) EXECUTE FUNCTION daas.login_removed();

-- In a restored or copied database, gives the logins names of their own and forgets the roles that
-- were bound in the source.
CREATE OR REPLACE PROCEDURE daas.adopt_logins()
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM daas.api_logins WHERE database <> daas.database();
    DELETE FROM daas.sql_logins WHERE database <> daas.database() AND verifier IS NULL;
    UPDATE daas.sql_logins
    SET role_name = regexp_replace(role_name, '\d+$', daas.database()::text), database = daas.database()
    WHERE database <> daas.database();
$$;

-- Handles expired logins, pending disconnects and stale views. Servers call it every second.
CREATE OR REPLACE PROCEDURE daas.tend_logins()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '200ms' AS $$
DECLARE
    login record;
BEGIN
    IF NOT EXISTS (SELECT FROM daas.outdated_logins) AND NOT (SELECT stale_views FROM daas.state)
       AND NOT EXISTS (SELECT FROM daas.sql_logins WHERE evict_before IS NOT NULL) THEN
        RETURN;
    END IF;
    UPDATE daas.state SET dirty = dirty;
    -- Catches connections that were still starting when the change committed.
    FOR login IN SELECT role_name, evict_before FROM daas.sql_logins WHERE evict_before IS NOT NULL LOOP
        CALL daas.disconnect(login.role_name, login.evict_before);
    END LOOP;
    UPDATE daas.sql_logins SET evict_before = NULL WHERE evict_before IS NOT NULL;
    CALL daas.refresh_logins();
    CALL daas.refresh_login_views();
END $$;
