-- What the items API needs of the database beyond plain statements.

-- An item's key as the API spells it: the parts of a composite key are joined by commas, with their
-- own commas and percent signs encoded.
CREATE OR REPLACE FUNCTION daas.item_key(item jsonb, key_columns text[]) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg(replace(replace(item ->> c, '%', '%25'), ',', '%2C'), ',' ORDER BY position)
        FROM unnest(key_columns) WITH ORDINALITY k (c, position));

-- One part of a composite key, decoded. A client may have encoded any character.
CREATE OR REPLACE FUNCTION daas.key_part(item text, part integer) RETURNS text
LANGUAGE sql STABLE
RETURN (SELECT convert_from(coalesce(string_agg(coalesce(decode(piece[1], 'hex'), convert_to(piece[2], 'UTF8')), '' ORDER BY n), ''), 'UTF8')
        FROM regexp_matches(split_part(item, ',', part), '%([0-9A-Fa-f]{2})|([^%]+|%)', 'g') WITH ORDINALITY p (piece, n));

-- The condition that finds an item by that key, or NULL if the table has no such key.
CREATE OR REPLACE FUNCTION daas.key_condition(tab regclass, item text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(format('%I = %L', a.attname, CASE
               WHEN i.indnkeyatts = 1 THEN item
               ELSE daas.key_part(item, k.position::int)
           END), ' AND ')
    FROM pg_index i, unnest(i.indkey) WITH ORDINALITY k (attnum, position), pg_attribute a
    WHERE i.indrelid = tab AND i.indisprimary AND k.position <= i.indnkeyatts
      AND a.attrelid = tab AND a.attnum = k.attnum
$$;

-- Locks an item and opens the cursor daas_item on it. UPDATE and DELETE ... WHERE CURRENT OF daas_item
-- then run under the caller's grants and write policies, but need no read access to the item.
CREATE OR REPLACE FUNCTION daas.open_item(tab regclass, key_columns name[], key text[]) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off
-- WHERE CURRENT OF fails on a partition that the cursor's plan has left out.
SET enable_partition_pruning = off SET constraint_exclusion = off AS $$
DECLARE
    item refcursor := 'daas_item';
BEGIN
    IF NOT daas.trusted() THEN
        CALL daas.refuse('Only the server opens items.');
    END IF;
    IF EXISTS (SELECT FROM pg_cursors WHERE name = item::text) THEN
        CLOSE item;
    END IF;
    OPEN item NO SCROLL FOR EXECUTE format('SELECT FROM %s WHERE %s FOR NO KEY UPDATE', tab, (
        SELECT string_agg(format('%I = %L', c, v), ' AND ') FROM unnest(key_columns, key) k (c, v)));
    MOVE item;
    RETURN FOUND;
END $$;

-- Moves a column's sequence past the column's highest value, after a write has supplied its own. It is
-- for admins alone: whoever can do this can exhaust a sequence.
CREATE OR REPLACE FUNCTION daas.advance_sequence(tab regclass, field name) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    counter regclass := pg_get_serial_sequence(tab::text, field);
    highest bigint;
BEGIN
    IF daas.restricted() THEN
        CALL daas.refuse('Only an admin can move a sequence.');
    END IF;
    EXECUTE format('SELECT max(%I) FROM %s', field, tab) INTO highest;
    PERFORM setval(counter, highest) FROM pg_sequence
    WHERE seqrelid = counter AND seqincrement > 0 AND highest <= seqmax
      AND highest >= coalesce(pg_sequence_last_value(counter)::numeric + 1, seqstart);
END $$;

-- Counts nested rows as a read builds them, and stops the read when there are too many.
CREATE OR REPLACE FUNCTION daas.spend(nested bigint, most bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    IF pg_catalog.set_config('daas.nested_rows', (nested + coalesce(
           nullif(pg_catalog.current_setting('daas.nested_rows', true), '')::bigint, 0))::text, true)::bigint > most THEN
        RAISE 'The answer would hold more than % nested rows (--max-nested-rows); ask for less with deep or limit.', most
            USING ERRCODE = 'program_limit_exceeded', CONSTRAINT = 'daas';
    END IF;
    RETURN true;
END $$;

-- Whether the write may set the fields that are otherwise stamped. It is for the stamp triggers, which run as
-- the owner. Anyone can set the setting, so it counts only for an admin.
CREATE OR REPLACE FUNCTION daas.keeps_stamps() RETURNS boolean
LANGUAGE sql STABLE
RETURN CASE WHEN current_setting('daas.keep_stamps', true) = 'on' THEN NOT daas.restricted() ELSE false END;

-- Whether such a write names the field, which an update that repeats its value does not show.
CREATE OR REPLACE FUNCTION daas.keeps_stamp(field text) RETURNS boolean
LANGUAGE sql STABLE
RETURN daas.keeps_stamps() AND coalesce(field = ANY ((daas.claim('daas.given')::text[])[2:]), false);

-- Tells the server of the rows that have passed the rules, before an application's trigger can leave them out.
-- While daas.reaching names the command and the collection, daas.reached counts the rows of an update or a
-- delete, or holds the key of an insert. Arguments: the collection and its key columns.
CREATE OR REPLACE FUNCTION daas.note_reached() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF pg_trigger_depth() = 1 AND daas.claim('daas.reaching') = TG_OP || ' ' || TG_ARGV[0] THEN
        PERFORM set_config('daas.reached', CASE TG_OP
            WHEN 'INSERT' THEN to_json(ARRAY(SELECT to_jsonb(NEW) ->> c FROM unnest(TG_ARGV[1]::text[]) c))::text
            ELSE (current_setting('daas.reached')::bigint + 1)::text END, true);
    END IF;
    IF TG_OP = 'DELETE' THEN
        RETURN OLD;
    END IF;
    RETURN NEW;
END $$;

-- The last trigger on a view in daas_views: does the write on the view behind it, naming only the columns
-- that it sets, so that the defaults of the others apply. Its arguments are the key columns, the
-- collection, and whether users can put code on the search path. A scoped view has two more: the column that holds
-- the scope, and the condition that the row `item` is in the active scope, since a key may repeat in another.
CREATE OR REPLACE FUNCTION daas.write_through() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    target  text := format('%s AS item', daas.relation(TG_ARGV[1]));
    before  jsonb := to_jsonb(OLD);
    matches text := (SELECT string_agg(format('item.%1$I = ($2).%1$I', c), ' AND ') FROM unnest(TG_ARGV[0]::text[]) c);
    columns text;
    sources text;
    command text;
    has_result boolean;
    written bigint;
    -- The scope in which the row must end up, if the writer cannot move it.
    confined boolean := TG_NARGS > 3 AND TG_OP <> 'DELETE' AND daas.restricted();
    scope    text := daas.scope();
    stays    boolean;
BEGIN
    SELECT string_agg(quote_ident(key), ', '), string_agg('($1).' || quote_ident(key), ', ') INTO columns, sources
    FROM jsonb_each(to_jsonb(NEW))
    WHERE value <> coalesce(before -> key, 'null') OR key = ANY (daas.given(TG_ARGV[1]));

    IF TG_OP = 'UPDATE' AND columns IS NULL THEN
        RETURN NEW;
    END IF;
    matches := matches || coalesce(' AND ' || TG_ARGV[4], '');
    command := CASE TG_OP
        WHEN 'INSERT' THEN format('INSERT INTO %s %s', target, coalesce('(' || columns || ') VALUES (' || sources || ')', 'DEFAULT VALUES'))
        WHEN 'UPDATE' THEN format('UPDATE %s SET (%s) = ROW(%s) WHERE %s', target, columns, sources, matches)
        ELSE format('DELETE FROM %s WHERE %s', target, matches)
    END;
    -- A DO INSTEAD rule may have no RETURNING.
    SELECT coalesce(bool_or(ev_action::text ~ ':returningList [(]'), true) INTO has_result FROM pg_rewrite
    WHERE ev_class = daas.relation(TG_ARGV[1]) AND is_instead
      AND ev_type::text = CASE TG_OP WHEN 'UPDATE' THEN '2' WHEN 'INSERT' THEN '3' ELSE '4' END;
    -- An application's triggers seldom name the schema. Where users can create objects in it, they must.
    IF TG_ARGV[2] IS DISTINCT FROM 'open' AND NOT has_schema_privilege(daas.role_name('member'), 'public', 'CREATE') THEN
        SET LOCAL search_path = pg_catalog, public, pg_temp;
    END IF;
    IF confined AND TG_OP = 'UPDATE' THEN
        EXECUTE format('SELECT item.%I FROM %s WHERE %s', TG_ARGV[3], target, matches) INTO scope USING NEW, OLD;
    END IF;
    IF has_result THEN
        EXECUTE command || ' RETURNING *' INTO NEW USING NEW, OLD;
    ELSE
        EXECUTE command USING NEW, OLD;
    END IF;
    GET DIAGNOSTICS written = ROW_COUNT;
    IF written = 0 THEN
        -- What a trigger behind the view did instead stays done.
        RETURN NULL;
    ELSIF written > 1 AND TG_OP <> 'INSERT' THEN
        CALL daas.refuse(format('The key of "%s" matches several rows.', TG_ARGV[1]), code => 'restrict_violation');
    ELSIF TG_OP = 'DELETE' THEN
        RETURN OLD;
    ELSIF confined THEN
        -- The view may compute the scope from other columns. What a trigger behind it returns need not be what
        -- it stored, but it is all there is to check for a row that is no longer in the view.
        EXECUTE format('SELECT coalesce(told.%1$I = $2, true) AND coalesce((SELECT bool_or(item.%1$I IS NOT DISTINCT FROM $2) FROM %2$s WHERE %3$s), '
                       'told.%1$I IS NULL OR $2 IS NOT NULL) FROM (SELECT ($1::%4$s).*) told', TG_ARGV[3], target,
                       coalesce((SELECT string_agg(format('item.%1$I = told.%1$I', c), ' AND ') FROM unnest(TG_ARGV[0]::text[]) c), 'false'),
                       TG_RELID::regclass)
        INTO stays USING NEW::text, scope;
        IF NOT stays THEN
            CALL daas.refuse('Only an admin can put an item into another scope.', TG_ARGV[3]);
        END IF;
    END IF;
    RETURN NEW;
{{ template "code/pass_on.sql" }}
END $$;
