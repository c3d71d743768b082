-- What the generated triggers of all collections share.

-- Grants are checked when a statement starts, but its role and memberships can change while it runs. The
-- trigger that checks a row fires for members; this one fires for the others, and rejects any role of DaaS's.
CREATE OR REPLACE FUNCTION daas.require_member() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF NOT pg_has_role(daas.caller(), daas.role_name('member'), 'USAGE')
       AND (starts_with(daas.caller(), daas.role_name('')) OR daas.login_session()) THEN
        CALL daas.refuse('This statement no longer runs with the access of a user.');
    END IF;
    RETURN NEW;
END $$;

-- Under REPEATABLE READ a rule would take its variables from an old snapshot. Locking a row fails if it has
-- changed since, and the block's rollback releases the locks at once.
CREATE OR REPLACE FUNCTION daas.require_present() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    me uuid := daas.user_id();
BEGIN
    PERFORM FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id WHERE u.id = me FOR SHARE;
    PERFORM FROM public.daas_user_roles h JOIN public.daas_roles r ON r.id = h.role_id WHERE h.user_id = me FOR SHARE;
    PERFORM FROM public.daas_policies WHERE id = ANY (daas.policies_of(me)) FOR SHARE;
    RAISE SQLSTATE 'DA003';
EXCEPTION WHEN SQLSTATE 'DA003' THEN
    RETURN NULL;
END $$;

-- Leaves the key of the row being inserted in the setting daas.key, where RETURNING can fetch it
-- without reading the row. Its argument is the key columns.
CREATE OR REPLACE FUNCTION daas.note_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    item jsonb := to_jsonb(NEW);
BEGIN
    IF daas.trusted() THEN
        PERFORM set_config('daas.key', to_json(ARRAY(SELECT item ->> c FROM unnest(TG_ARGV[0]::text[]) c))::text, true);
    END IF;
    RETURN NEW;
END $$;

-- PostgreSQL moves a row to another partition by inserting it there, and no trigger can tell that from a
-- create. The item would get new created stamps, and whoever moved it would become its creator. With an argument,
-- the column that holds its scope, it is refused only where it would get another scope.
CREATE OR REPLACE FUNCTION daas.keep_partition() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    stays boolean;
    scope text;
BEGIN
    IF daas.author_id() IS NULL AND NOT daas.login_session() THEN
        RETURN NEW;
    ELSIF TG_NARGS > 0 THEN
        EXECUTE format('SELECT ($1).%I', TG_ARGV[0]) INTO scope USING NEW;
        IF scope IS NOT DISTINCT FROM daas.scope() OR daas.scope() IS NULL AND NOT daas.restricted() THEN
            RETURN NEW;
        END IF;
    END IF;
    EXECUTE format('SELECT %s FROM (SELECT ($1).*) item', coalesce(pg_get_partition_constraintdef(TG_RELID), 'true'))
    INTO stays USING NEW;
    IF NOT stays THEN
        CALL daas.refuse('This change would move the item to another partition, and so ' || CASE TG_NARGS
            WHEN 0 THEN 'lose who created it and when.' ELSE 'into the active scope. Make it in the item''s own scope.' END,
            code => 'restrict_violation');
    END IF;
    RETURN NEW;
END $$;

-- The fields that the request names, where a trigger could not tell by looking at the row: a value may
-- equal the default that a preset would replace, or stand in a column whose default is random.
CREATE OR REPLACE FUNCTION daas.given(collection text) RETURNS text[]
LANGUAGE sql STABLE
RETURN CASE WHEN (daas.claim('daas.given')::text[])[1] = collection
            THEN (daas.claim('daas.given')::text[])[2:] ELSE '{}' END;

-- Raises the error for a write that no permission covers. `written` are the fields that needed one,
-- `covered` those that found one, and `blocked` those whose permission's validation failed.
CREATE OR REPLACE PROCEDURE daas.refuse_write(
    action text, accepted boolean, written text[], covered text[], failed text, blocked text[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    field text := (SELECT f FROM unnest(written) f WHERE f <> ALL (covered || blocked) LIMIT 1);
BEGIN
    IF NOT accepted AND failed IS NULL THEN
        CALL daas.refuse(format('You have no permission to %s this item.', action));
    ELSIF field IS NOT NULL THEN
        CALL daas.refuse(format('You have no permission to write this value to the field "%s" of this item.', field), field);
    END IF;
    CALL daas.refuse(format('The value of "%s" is not valid.', failed), failed, 'check_violation');
END $$;
