-- A role's grantable_roles is set by admins alone, and lists only roles that exist.

CREATE OR REPLACE FUNCTION daas.existing_roles(ids uuid[]) RETURNS uuid[]
LANGUAGE sql STABLE
RETURN ARRAY(SELECT id FROM unnest(ids) WITH ORDINALITY listed (id, position) JOIN public.daas_roles USING (id) ORDER BY position);

CREATE OR REPLACE FUNCTION daas.guard_grantable_roles() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.restricted() AND NEW.grantable_roles IS DISTINCT FROM OLD.grantable_roles
       AND coalesce(NEW.grantable_roles, '{}') <> daas.existing_roles(OLD.grantable_roles) THEN
        CALL daas.refuse('Only an admin can set grantable_roles.', 'grantable_roles');
    END IF;
    RETURN NEW;
END $$;

-- By its name it fires after any preset.
CREATE OR REPLACE TRIGGER no_way_up_by_grants BEFORE INSERT OR UPDATE ON public.daas_roles
    FOR EACH ROW EXECUTE FUNCTION daas.guard_grantable_roles();

-- Runs at commit, so that roles which list each other can be made in any order.
CREATE OR REPLACE FUNCTION daas.require_grantable_roles() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF EXISTS (SELECT FROM public.daas_roles WHERE id = NEW.id AND grantable_roles <> daas.existing_roles(grantable_roles)) THEN
        CALL daas.refuse('The value of "grantable_roles" must list the ids of roles that exist.', 'grantable_roles', 'invalid_parameter_value');
    END IF;
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS require_grantable_roles ON public.daas_roles;
CREATE CONSTRAINT TRIGGER require_grantable_roles AFTER INSERT OR UPDATE OF grantable_roles ON public.daas_roles INITIALLY DEFERRED
    FOR EACH ROW WHEN (cardinality(NEW.grantable_roles) > 0) EXECUTE FUNCTION daas.require_grantable_roles();

CREATE OR REPLACE FUNCTION daas.forget_grantable_role() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF NEW.id IS DISTINCT FROM OLD.id THEN
        UPDATE public.daas_roles SET grantable_roles = daas.existing_roles(grantable_roles) WHERE OLD.id = ANY (grantable_roles);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER forget_grantable_role AFTER DELETE OR UPDATE OF id ON public.daas_roles
    FOR EACH ROW EXECUTE FUNCTION daas.forget_grantable_role();
