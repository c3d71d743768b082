-- The tree of scopes. The conditions on scoped collections are compiled, like every other rule.

-- Computes a scope's path, and keeps its place in the tree from changing.
CREATE OR REPLACE FUNCTION daas.place_scope() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    moved text := CASE
        WHEN NEW.id <> OLD.id THEN 'id'
        WHEN NEW.scope_type_id <> OLD.scope_type_id THEN 'scope_type_id'
        WHEN NEW.parent_uri IS DISTINCT FROM OLD.parent_uri THEN 'parent_uri'
        WHEN NEW.uri_path IS DISTINCT FROM OLD.uri_path THEN 'uri_path'
    END;
BEGIN
    IF TG_OP = 'INSERT' THEN
        NEW.parent_uri := nullif(NEW.parent_uri, '');
        NEW.uri_path := concat(NEW.parent_uri, '/', NEW.scope_type_id, ':', NEW.id);
    ELSIF TG_OP = 'UPDATE' AND moved IS NOT NULL THEN
        CALL daas.refuse(format('The "%s" of a scope never changes.', moved), moved, 'invalid_parameter_value');
    END IF;
    IF daas.restricted() AND NOT daas.reaches(CASE TG_OP WHEN 'UPDATE' THEN OLD.uri_path ELSE (coalesce(NEW, OLD)).parent_uri END) THEN
        CALL daas.refuse('You can make and delete scopes only below your active one.', 'parent_uri');
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER "01_place" BEFORE INSERT OR UPDATE OR DELETE ON public.daas_scope_items
    FOR EACH ROW EXECUTE FUNCTION daas.place_scope();

-- A server knows from its catalog whether there are any scopes, and caches those that it has seen. So the
-- first scope and each deletion start a new generation. Any other new scope changes nothing but its row.
CREATE OR REPLACE FUNCTION daas.scopes_changed() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    config record;
    used   boolean;
BEGIN
    IF NOT EXISTS (SELECT FROM changed) THEN
        RETURN NULL;
    ELSIF TG_OP = 'INSERT' THEN
        IF EXISTS (SELECT FROM public.daas_scope_items OFFSET (SELECT count(*) FROM changed)) THEN
            RETURN NULL;
        END IF;
    ELSE
        FOR config IN
            SELECT c.collection, c.field_name, a.attrelid::regclass AS relation
            FROM public.daas_scope_collection_config c
            JOIN pg_attribute a ON a.attrelid = daas.relation(c.collection) AND a.attname = c.field_name
            WHERE c.collection NOT IN ('daas_user_roles', 'daas_access') AND NOT c.by_membership
        LOOP
            EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %I = ANY ($1))', config.relation, config.field_name)
            INTO used USING ARRAY(SELECT uri_path FROM changed);
            IF used THEN
                CALL daas.refuse(format('Items of "%s" still belong to this scope.', config.collection), code => 'restrict_violation');
            END IF;
        END LOOP;
    END IF;
    UPDATE daas.state SET generation = generation + 1;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER "01_scopes_added" AFTER INSERT ON public.daas_scope_items
    REFERENCING NEW TABLE AS changed EXECUTE FUNCTION daas.scopes_changed();
CREATE OR REPLACE TRIGGER "01_scopes_removed" AFTER DELETE ON public.daas_scope_items
    REFERENCING OLD TABLE AS changed EXECUTE FUNCTION daas.scopes_changed();

-- Stands in for a foreign key on a scoped collection's field: the scope exists, and stays until the commit.
CREATE OR REPLACE PROCEDURE daas.require_scope(scope text, field text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM public.daas_scope_items WHERE uri_path = scope FOR KEY SHARE;
    IF NOT FOUND AND scope IS NOT NULL THEN
        CALL daas.refuse(format('The value of "%s" is not the path of a scope.', field), field, 'DA004');
    END IF;
END $$;

CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON public.daas_scope_collection_config
    EXECUTE FUNCTION daas.mark_dirty();

-- A server may read the new row before the next sync, and then needs the roles of scoped profiles.
CREATE OR REPLACE FUNCTION daas.scoping_added() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    CALL daas.apply_role_changes();
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER scoping_added AFTER INSERT ON public.daas_scope_collection_config EXECUTE FUNCTION daas.scoping_added();

-- A system collection that is being scoped gets the field, unless it has a column or an alias of that name.
CREATE OR REPLACE FUNCTION daas.provide_scope_field() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF (NEW.collection, NEW.field_name, NEW.by_membership) IS DISTINCT FROM (OLD.collection, OLD.field_name, OLD.by_membership)
       AND NEW.field_name ~ '^[[:alpha:]][[:alnum:]_]*$'
       AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = daas.relation(NEW.collection) AND attname = NEW.field_name::name)
       AND NOT EXISTS (SELECT FROM daas.relations r JOIN pg_constraint k ON k.conrelid = daas.relation(r.collection)
                       WHERE k.confrelid = daas.relation(NEW.collection) AND r.meta ->> 'one_field' = NEW.field_name) THEN
        EXECUTE format('ALTER TABLE public.%1$I ADD %2$I text; CREATE INDEX ON public.%1$I (%2$I, id)', NEW.collection, NEW.field_name);
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER provide_scope_field BEFORE INSERT OR UPDATE ON public.daas_scope_collection_config
    FOR EACH ROW WHEN (NEW.collection IN ('daas_files', 'daas_folders', 'daas_users') AND NOT NEW.by_membership)
    EXECUTE FUNCTION daas.provide_scope_field();

-- How many items of a scoped collection no tenant sees: `unset` have no scope, and `unknown` a value that is no scope's path.
-- Both are NULL for anyone but an admin, and where the items cannot be read.
CREATE OR REPLACE FUNCTION daas.items_without_scope(collection text, field text, by_membership boolean, OUT unset bigint, OUT unknown bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.restricted() THEN
        RETURN;
    ELSIF by_membership THEN
        SELECT count(*), 0 INTO unset, unknown FROM daas.memberships WHERE scope = 'none';
        RETURN;
    END IF;
    EXECUTE format('SELECT count(*) FILTER (WHERE item.%1$I IS NULL), count(item.%1$I) FROM %2$s item '
                   'WHERE NOT EXISTS (SELECT FROM public.daas_scope_items WHERE uri_path = item.%1$I::text COLLATE "default")',
                   field, daas.relation(collection))
    INTO unset, unknown;
EXCEPTION WHEN data_exception OR syntax_error_or_access_rule_violation OR fdw_error OR connection_exception OR SQLSTATE '55000' THEN
    IF SQLSTATE = '55P03' THEN
        RAISE;
    END IF;
END $$;

-- Whether the caller's statement may, through a foreign key's action, change a row of this scope. With no active
-- scope they need a role there, or to be the user who is deleted.
CREATE OR REPLACE FUNCTION daas.may_cascade(scope text) RETURNS boolean
LANGUAGE sql STABLE
RETURN CASE WHEN daas.scope() IS NOT NULL OR scope IS NULL THEN daas.in_line(daas.scope(), scope)
            ELSE daas.holds_at_root(daas.user_id()) OR daas.has_role_in(daas.user_id(), scope)
                 OR NOT EXISTS (SELECT FROM public.daas_users WHERE id = daas.user_id()) END;

-- A role's scope_config may limit the scopes in which it is assigned. An assignment with no scope applies in all, and
-- needs a pattern that matches the empty string. An invalid pattern matches nothing.
CREATE OR REPLACE FUNCTION daas.fit_role_to_scope() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    config  jsonb := (SELECT scope_config FROM public.daas_roles WHERE id = NEW.role_id);
    pattern text;
BEGIN
    IF coalesce(config -> 'allowed_scopes', 'null') = 'null' OR NOT EXISTS (SELECT FROM public.daas_scope_items)
       OR (NEW.role_id, NEW.resource_uri) IS NOT DISTINCT FROM (OLD.role_id, OLD.resource_uri) THEN
        RETURN NULL;
    END IF;
    FOR pattern IN SELECT jsonb_path_query(config, '$.allowed_scopes[*] ? (@.type() == "string")') #>> '{}' LOOP
        BEGIN
            IF coalesce(NEW.resource_uri, '') ~ pattern THEN
                RETURN NULL;
            END IF;
        EXCEPTION WHEN invalid_regular_expression THEN
            NULL;
        END;
    END LOOP;
    CALL daas.refuse(coalesce(nullif(config ->> 'validation_message', ''), CASE
        WHEN NEW.resource_uri IS NULL THEN 'This role can be given only within a scope; name one in "resource_uri".'
        ELSE 'This role cannot be given in this scope.' END), 'resource_uri', 'DA005');
END $$;

CREATE OR REPLACE TRIGGER fit_role_to_scope AFTER INSERT OR UPDATE OF role_id, resource_uri ON public.daas_user_roles
    FOR EACH ROW EXECUTE FUNCTION daas.fit_role_to_scope();

-- Roles are common to all scopes, so only someone with a role in all of them may say where one can be assigned.
CREATE OR REPLACE FUNCTION daas.guard_scope_config() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.restricted() AND NOT daas.reaches(NULL) THEN
        CALL daas.refuse('The scope_config of a role cannot be changed from within a scope.', 'scope_config');
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER no_way_up BEFORE UPDATE ON public.daas_roles
    FOR EACH ROW WHEN (OLD.scope_config IS DISTINCT FROM NEW.scope_config) EXECUTE FUNCTION daas.guard_scope_config();

-- The scopes that the caller can pick, and the ancestors that lead to them.
CREATE OR REPLACE FUNCTION daas.available_scopes() RETURNS json
LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
    WITH RECURSIVE held AS (
        SELECT greatest(resource_uri COLLATE "C", confined) COLLATE "default" AS path
        FROM public.daas_user_roles, daas.claim('daas.confined_to') confined
        WHERE user_id = daas.user_id() AND daas.in_line(resource_uri, confined)
    ), selectable AS (
        SELECT uri_path FROM public.daas_scope_items
        WHERE (SELECT daas.is_admin(daas.user_id()) OR EXISTS (SELECT FROM held WHERE path IS NULL))
        UNION
        SELECT uri_path FROM held JOIN public.daas_scope_items ON uri_path ~>=~ path AND uri_path ~<~ (path || '0')
    ), listed (path) AS (
        SELECT path FROM held
        UNION
        SELECT parent_uri FROM listed JOIN public.daas_scope_items ON uri_path = path
    )
    SELECT coalesce(json_agg(json_build_object(
        'id', i.id, 'name', i.name, 'uri_path', uri_path, 'parent_uri', i.parent_uri, 'scope_type', json_build_object('name', t.name),
        'selectable', uri_path IN (SELECT * FROM selectable)) ORDER BY uri_path COLLATE "C"), '[]')
    FROM (SELECT * FROM selectable UNION SELECT * FROM listed) shown JOIN public.daas_scope_items i USING (uri_path)
    JOIN public.daas_scope_types t ON t.id = i.scope_type_id
$$;
