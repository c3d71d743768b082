-- What the generated triggers of all collections share.

-- Leaves the key of the row being inserted in the setting daas.key, where RETURNING can fetch it
-- without reading the row. Its argument is the key columns.
CREATE OR REPLACE FUNCTION daas.note_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    item jsonb := to_jsonb(NEW);
BEGIN
    IF daas.trusted() THEN
        PERFORM set_config('daas.key', to_json(ARRAY(SELECT item ->> c FROM unnest(TG_ARGV[0]::text[]) c))::text, true);
    END IF;
    RETURN NEW;
END $$;

-- PostgreSQL moves a row to another partition by inserting it there, and no trigger can tell that from a
-- create. The item would get new created stamps, and whoever moved it would become its maker.
CREATE OR REPLACE FUNCTION daas.keep_partition() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stays boolean;
BEGIN
    IF daas.author_id() IS NULL AND NOT EXISTS (SELECT FROM daas.sql_logins WHERE role_name = session_user) THEN
        RETURN NEW;
    END IF;
    EXECUTE format('SELECT %s FROM (SELECT ($1).*) item', coalesce(pg_get_partition_constraintdef(TG_RELID), 'true'))
    INTO stays USING NEW;
    IF NOT stays THEN
        CALL daas.refuse('This change would move the item to another partition, and so lose who created it and when.',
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

-- Words the refusal of a write that no permission covers. `written` are the fields that needed one,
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

-- The last trigger on a view in daas_views: does the write on the view behind it, naming only the columns
-- that it sets, so that the defaults of the others apply. Its argument is the key columns.
CREATE OR REPLACE FUNCTION daas.write_through() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target  text := format('public.%I AS item', TG_TABLE_NAME);
    before  jsonb := to_jsonb(OLD);
    matches text := (SELECT string_agg(format('item.%1$I = ($2).%1$I', c), ' AND ') FROM unnest(TG_ARGV[0]::text[]) c);
    columns text;
    sources text;
    command text;
BEGIN
    SELECT string_agg(quote_ident(key), ', '), string_agg('($1).' || quote_ident(key), ', ') INTO columns, sources
    FROM jsonb_each(to_jsonb(NEW))
    WHERE value <> coalesce(before -> key, 'null') OR TG_OP = 'INSERT' AND key = ANY (daas.given(TG_TABLE_NAME));

    IF TG_OP = 'UPDATE' AND columns IS NULL THEN
        RETURN NEW;
    END IF;
    command := CASE TG_OP
        WHEN 'INSERT' THEN format('INSERT INTO %s %s', target, coalesce('(' || columns || ') VALUES (' || sources || ')', 'DEFAULT VALUES'))
        WHEN 'UPDATE' THEN format('UPDATE %s SET (%s) = ROW(%s) WHERE %s', target, columns, sources, matches)
        ELSE format('DELETE FROM %s WHERE %s', target, matches)
    END || ' RETURNING *';
    -- An application's triggers seldom name the schema. Where users can create objects in it, they must.
    IF NOT has_schema_privilege(daas.role_name('member'), 'public', 'CREATE') THEN
        SET LOCAL search_path = pg_catalog, public, pg_temp;
    END IF;
    EXECUTE command INTO STRICT NEW USING NEW, OLD;
    IF TG_OP = 'DELETE' THEN
        RETURN OLD;
    END IF;
    RETURN NEW;
EXCEPTION
    WHEN no_data_found THEN
        RETURN NULL;
    WHEN too_many_rows THEN
        CALL daas.refuse(format('The key of "%s" matches several rows.', TG_TABLE_NAME), code => 'restrict_violation');
END $$;
