-- The log of every write. Sync attaches daas.log_activity() to the collections.

-- Arguments: the collection, its key columns, and the columns to leave out.
CREATE OR REPLACE FUNCTION daas.log_activity() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off
-- The writer's own settings must not affect the logged JSON.
SET TimeZone = 'UTC' SET DateStyle = 'ISO' SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' AS $$
DECLARE
    key_columns text[] := TG_ARGV[1];
    secrets     text[] := TG_ARGV[2];
    before      jsonb := to_jsonb(OLD);
    after       jsonb := to_jsonb(NEW);
    item        text := coalesce(after, before) ->> key_columns[1];
BEGIN
    IF TG_ARGV[0] = 'daas_users' AND before - 'last_access' = after - 'last_access' THEN
        RETURN NULL;
    END IF;
    IF cardinality(key_columns) > 1 THEN
        item := daas.item_key(coalesce(after, before), key_columns);
    END IF;
    INSERT INTO public.daas_activity (action, "timestamp", collection, item, user_id, performed_by, db_role, revisions)
    VALUES (CASE TG_OP WHEN 'INSERT' THEN 'create' ELSE lower(TG_OP) END, daas.now(), TG_ARGV[0], item,
            daas.author_id(), daas.delegate_id(),
            CASE WHEN daas.claim('daas.user_id') IS NULL THEN session_user END,
            jsonb_build_object('before', before - secrets, 'after', after - secrets));
    RETURN NULL;
END $$;

-- The same for all the rows that a statement has added, which costs a batch half as much.
CREATE OR REPLACE FUNCTION daas.log_inserts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off
SET TimeZone = 'UTC' SET DateStyle = 'ISO' SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' AS $$
DECLARE
    key_columns text[] := TG_ARGV[1];
    secrets     text[] := TG_ARGV[2];
BEGIN
    INSERT INTO public.daas_activity (action, "timestamp", collection, item, user_id, performed_by, db_role, revisions)
    SELECT 'create', daas.now(), TG_ARGV[0],
           CASE WHEN cardinality(key_columns) > 1 THEN daas.item_key(image, key_columns) ELSE image ->> key_columns[1] END,
           daas.author_id(), daas.delegate_id(), CASE WHEN daas.claim('daas.user_id') IS NULL THEN session_user END,
           jsonb_build_object('before', NULL, 'after', image - secrets)
    FROM (SELECT to_jsonb(added.*) AS image FROM added OFFSET 0) images;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION daas.refuse_edit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    CALL daas.refuse('The activity log cannot be edited.');
END $$;

CREATE OR REPLACE TRIGGER refuse_edit BEFORE UPDATE ON public.daas_activity EXECUTE FUNCTION daas.refuse_edit();

-- Whether the caller may see that an item exists. It runs with the caller's rights, so their own rules decide.
-- Whoever may read every row of a table also sees its deleted ones, unless it is scoped by something other than a
-- field: only a field gives the scope of a deleted row. The pattern matches what compile's scopeDependency writes.
CREATE OR REPLACE FUNCTION daas.sees(collection text, item text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tab       regclass := daas.relation(collection);
    condition text;
    seen      boolean;
BEGIN
    IF tab IS NULL OR NOT has_any_column_privilege(tab, 'SELECT') THEN
        RETURN false;
    END IF;
    IF EXISTS (SELECT FROM pg_policy
               WHERE polrelid = tab AND polname LIKE 'daas\_read\_%' AND pg_has_role(polroles[1], 'USAGE')
                 AND pg_get_expr(polqual, polrelid) ~ '^(true|\(true OR \((\w+|"([^"]|"")+") IS NULL\)\))$') THEN
        RETURN true;
    END IF;
    condition := daas.key_condition(tab, item);
    IF condition IS NULL THEN
        RETURN false;
    END IF;
    EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %s)', tab, condition) INTO seen;
    RETURN seen;
EXCEPTION WHEN data_exception OR insufficient_privilege THEN
    -- The entry is from before the key changed its type.
    RETURN false;
END $$;

{{ template "code/changes.sql" }}
