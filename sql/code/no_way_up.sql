-- Non-admins may be given permissions on the access tables. These triggers keep them from using those
-- permissions to gain, or to hand out, more than they hold.

-- Whether the statement runs for someone other than an admin or the owner.
CREATE OR REPLACE FUNCTION daas.restricted() RETURNS boolean
LANGUAGE sql STABLE
RETURN NOT (pg_has_role(daas.caller(), current_user, 'USAGE')
            OR pg_has_role(daas.caller(), daas.role_name('admin'), 'USAGE'));

-- Whether these policies give anything that the caller does not hold.
CREATE OR REPLACE FUNCTION daas.exceeds_caller(policies uuid[]) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (
    SELECT FROM public.daas_policies p
    WHERE p.id = ANY (policies) AND (
        p.admin_access OR p.id <> ALL ((SELECT daas.policies_of(daas.user_id()))::uuid[]) AND (
            p.delegate_access OR EXISTS (SELECT FROM public.daas_permissions WHERE policy = p.id))));

-- Whether the caller may give or take access in a scope: it lies within the active one, and they are in it
-- themselves. A role with no scope opens every scope.
CREATE OR REPLACE FUNCTION daas.reaches(scope text) RETURNS boolean
LANGUAGE sql STABLE
RETURN daas.covers(daas.scope(), scope)
    AND (daas.has_role_in(daas.user_id(), scope) OR NOT EXISTS (SELECT FROM public.daas_scope_items));

-- The roles that the caller's own roles let them give.
CREATE OR REPLACE FUNCTION daas.grantable_roles() RETURNS uuid[]
LANGUAGE sql STABLE
RETURN ARRAY(SELECT unnest(grantable_roles) FROM public.daas_roles WHERE id = ANY (daas.roles_of(daas.user_id())));

-- Whether a role that is held in a scope gives more than the caller holds or may give. The right to give other
-- roles is part of what a role gives.
CREATE OR REPLACE FUNCTION daas.role_exceeds_caller(given uuid, scope text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    grantable uuid[] := daas.grantable_roles();
    policies  uuid[] := ARRAY(SELECT policy FROM public.daas_access WHERE role = given AND daas.in_line(resource_uri, scope));
BEGIN
    IF given = ANY (grantable) THEN
        RETURN EXISTS (SELECT FROM public.daas_policies WHERE id = ANY (policies) AND admin_access);
    END IF;
    RETURN daas.exceeds_caller(policies) OR EXISTS (SELECT FROM public.daas_roles WHERE id = given AND NOT grantable_roles <@ grantable);
END $$;

-- Whether the caller may give an account more access: it has an assignment in a scope that they reach, or had one
-- until this transaction, or has none and daas.home_of() it is such a scope.
CREATE OR REPLACE FUNCTION daas.reaches_account(who uuid) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM daas.assignments WHERE user_id = who AND daas.reaches(scope))
    OR EXISTS (SELECT FROM daas.account_scopes WHERE user_id = who AND event = 'removed' AND at = now() AND daas.reaches(scope))
    OR NOT EXISTS (SELECT FROM daas.assignments WHERE user_id = who)
       AND (daas.reaches(daas.home_of(who)) OR daas.scope() IS NULL AND daas.holds_at_root(daas.user_id()));

CREATE OR REPLACE PROCEDURE daas.require_own_account(who uuid, field text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF who IS NOT NULL AND who IS DISTINCT FROM daas.user_id() AND NOT daas.reaches_account(who) THEN
        CALL daas.refuse('There is no such account in your scope. Only an admin can bring in one that exists elsewhere.', field);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION daas.is_admin(who uuid) RETURNS boolean
LANGUAGE sql STABLE
RETURN coalesce((SELECT admin FROM daas.user_profiles WHERE user_id = who), false);

-- Comes before a check that must see current data. It waits for any concurrent change of access and
-- blocks the next; under REPEATABLE READ it fails if there has been one since the snapshot.
CREATE OR REPLACE FUNCTION daas.restricted_under_lock() RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT daas.restricted() THEN
        RETURN false;
    END IF;
    UPDATE daas.state SET dirty = dirty;
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION daas.guard_users() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    credential text := CASE
        WHEN TG_OP = 'DELETE' THEN NULL
        WHEN NEW.password IS DISTINCT FROM OLD.password THEN 'password'
        WHEN NEW.token IS DISTINCT FROM OLD.token THEN 'token'
        WHEN NEW.email IS DISTINCT FROM OLD.email THEN 'email'
        WHEN NEW.provider IS DISTINCT FROM OLD.provider THEN 'provider'
        WHEN NEW.external_identifier IS DISTINCT FROM OLD.external_identifier THEN 'external_identifier'
    END;
BEGIN
    IF credential IS NOT NULL AND daas.delegate_id() IS NOT NULL THEN
        CALL daas.refuse('Credentials cannot be changed on behalf of another user.', credential);
    END IF;
    IF daas.restricted() THEN
        IF OLD.id IS DISTINCT FROM daas.user_id() THEN
            -- Locking the one user is enough unless a credential changes.
            PERFORM daas.restricted_under_lock() WHERE credential IS NOT NULL;
            PERFORM FROM daas.user_profiles WHERE user_id = OLD.id FOR SHARE;
        END IF;
        IF daas.is_admin(OLD.id) THEN
            CALL daas.refuse('Only an admin can change an admin''s account.');
        END IF;
        IF OLD.avatar IS NOT NULL AND NEW.avatar IS NULL AND to_jsonb(NEW) - 'avatar' = to_jsonb(OLD) - 'avatar'
              AND NOT EXISTS (SELECT FROM public.daas_files WHERE id = OLD.avatar) THEN
            -- This is ON DELETE SET NULL, for an avatar that has been deleted.
            RETURN NEW;
        ELSIF OLD.id IS NOT DISTINCT FROM daas.user_id() THEN
            -- Whoever acts as the user from within one scope must not change what the user's other scopes share.
            IF daas.claim('daas.confined_to') IS NOT NULL OR daas.delegate_id() <> OLD.id AND daas.beyond_delegate(daas.delegate_id(), OLD.id, false) THEN
                CALL daas.refuse('This account also holds something outside the scope that you act from, so only its own user or an admin can change it.');
            END IF;
            RETURN coalesce(NEW, OLD);
        ELSIF EXISTS (SELECT FROM daas.assignments WHERE user_id = OLD.id AND NOT daas.reaches(scope)) THEN
            CALL daas.refuse('You cannot change a user who holds something outside your scope.');
        END IF;
        CALL daas.require_own_account(OLD.id, '');
        IF credential IS NOT NULL AND (
            EXISTS (SELECT FROM public.daas_user_roles WHERE user_id = OLD.id AND daas.role_exceeds_caller(role_id, daas.scope()))
            OR daas.exceeds_caller(ARRAY(SELECT policy FROM public.daas_access
                                         WHERE role IS NULL AND coalesce("user" = OLD.id, true) AND daas.in_line(resource_uri, daas.scope())))) THEN
            CALL daas.refuse(format('You cannot set the %s of a user who holds more than you do.', credential), credential);
        END IF;
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER no_way_up BEFORE UPDATE OR DELETE ON public.daas_users
    FOR EACH ROW EXECUTE FUNCTION daas.guard_users();

CREATE OR REPLACE FUNCTION daas.guard_user_roles() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.restricted_under_lock() THEN
        IF daas.is_admin(OLD.user_id) OR daas.is_admin(NEW.user_id) THEN
            CALL daas.refuse('Only an admin can change an admin''s roles.');
        END IF;
        IF TG_OP <> 'INSERT' AND NOT daas.reaches(OLD.resource_uri) OR TG_OP <> 'DELETE' AND NOT daas.reaches(NEW.resource_uri) THEN
            CALL daas.refuse('You can give and take roles only within your active scope.', 'resource_uri');
        END IF;
        IF TG_OP <> 'DELETE' AND (NEW.user_id, NEW.role_id, NEW.resource_uri) IS DISTINCT FROM (OLD.user_id, OLD.role_id, OLD.resource_uri)
           AND daas.role_exceeds_caller(NEW.role_id, NEW.resource_uri) THEN
            CALL daas.refuse('You cannot hand out a role with a policy that you do not hold, unless the grantable_roles of your own role list it.',
                             'role_id');
        END IF;
        CALL daas.require_own_account(NEW.user_id, 'user_id');
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER no_way_up BEFORE INSERT OR UPDATE OR DELETE ON public.daas_user_roles
    FOR EACH ROW EXECUTE FUNCTION daas.guard_user_roles();

CREATE OR REPLACE FUNCTION daas.guard_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.restricted_under_lock() THEN
        IF daas.is_admin(OLD."user") OR daas.is_admin(NEW."user")
           OR EXISTS (SELECT FROM public.daas_policies WHERE id = OLD.policy AND admin_access) THEN
            CALL daas.refuse('Only an admin can change an admin''s access.');
        END IF;
        IF TG_OP <> 'INSERT' AND NOT daas.reaches(OLD.resource_uri) OR TG_OP <> 'DELETE' AND NOT daas.reaches(NEW.resource_uri) THEN
            CALL daas.refuse('You can give and take policies only within your active scope.', 'resource_uri');
        END IF;
        IF TG_OP <> 'DELETE' AND daas.exceeds_caller(ARRAY[NEW.policy])
           AND (NEW.policy, NEW.role, NEW."user", NEW.resource_uri) IS DISTINCT FROM (OLD.policy, OLD.role, OLD."user", OLD.resource_uri) THEN
            CALL daas.refuse('You cannot hand out a policy that you do not hold.', 'policy');
        END IF;
        CALL daas.require_own_account(NEW."user", 'user');
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER no_way_up BEFORE INSERT OR UPDATE OR DELETE ON public.daas_access
    FOR EACH ROW EXECUTE FUNCTION daas.guard_access();

CREATE OR REPLACE FUNCTION daas.guard_policies() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    flag text := CASE
        WHEN coalesce(NEW.admin_access, false) <> coalesce(OLD.admin_access, false) THEN 'admin_access'
        WHEN coalesce(NEW.app_access, false) <> coalesce(OLD.app_access, false) THEN 'app_access'
        WHEN coalesce(NEW.delegate_access, false) <> coalesce(OLD.delegate_access, false) THEN 'delegate_access'
    END;
BEGIN
    IF NOT daas.restricted() THEN
        RETURN coalesce(NEW, OLD);
    ELSIF flag IS NOT NULL THEN
        CALL daas.refuse(format('Only an admin can set or remove %s.', flag), flag);
    ELSIF NEW.id = daas.scope_admin() OR TG_OP = 'INSERT' AND EXISTS (SELECT FROM pg_roles WHERE starts_with(rolname, daas.policy_role(NEW.id)))
          OR NEW.id <> OLD.id THEN
        -- A deleted policy's database role keeps its grants until the next sync.
        CALL daas.refuse('Only an admin can change or reuse the id of a policy.', 'id');
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER no_way_up BEFORE INSERT OR UPDATE OR DELETE ON public.daas_policies
    FOR EACH ROW EXECUTE FUNCTION daas.guard_policies();

CREATE OR REPLACE FUNCTION daas.guard_permissions() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.restricted() THEN
        CALL daas.refuse(CASE TG_TABLE_NAME WHEN 'daas_permissions' THEN 'Only an admin can write permissions.'
                                            ELSE 'Only an admin can say which collections are scoped.' END);
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER no_way_up BEFORE INSERT OR UPDATE OR DELETE ON public.daas_permissions
    FOR EACH ROW EXECUTE FUNCTION daas.guard_permissions();

CREATE OR REPLACE TRIGGER no_way_up BEFORE INSERT OR UPDATE OR DELETE ON public.daas_scope_collection_config
    FOR EACH ROW EXECUTE FUNCTION daas.guard_permissions();

-- Runs at commit, so that an admin's roles can be replaced in two steps.
CREATE OR REPLACE FUNCTION daas.keep_an_admin() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    UPDATE daas.state SET dirty = dirty;
    IF NOT EXISTS (SELECT FROM daas.user_profiles WHERE admin AND active) THEN
        CALL daas.refuse('The last active admin cannot be removed; make another admin first.',
                         code => 'restrict_violation');
    END IF;
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS keep_an_admin ON daas.user_profiles;
CREATE CONSTRAINT TRIGGER keep_an_admin AFTER UPDATE OR DELETE ON daas.user_profiles INITIALLY DEFERRED
    FOR EACH ROW WHEN (OLD.admin AND OLD.active) EXECUTE FUNCTION daas.keep_an_admin();
