-- A share shows one item to others for as long as its creator holds a share permission that matches it.

-- The item with the fields that `sharer` may share, in the API's representation; NULL if they may not.
-- The active scope is that of whoever asks, so a share reaches nobody outside the item's scope.
CREATE OR REPLACE FUNCTION daas.shareable(sharer uuid, collection text, item text) RETURNS json
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    tab     regclass := (SELECT oid FROM daas.tables WHERE oid = daas.relation(shareable.collection));
    -- Sync generates this function for every collection that can be shared by non-admins or is a view.
    rule    regproc := to_regproc('daas_rules.share_' || left(encode(sha256(convert_to(collection, 'UTF8')), 'hex'), 16));
    holder  daas.user_profiles := daas.profile_in(sharer, daas.scope());
    matches text := daas.key_condition(tab, item);
    fields  text[];
    shared  json;
BEGIN
    IF tab IS NULL OR holder.active IS NOT TRUE THEN
        RETURN NULL;
    ELSIF rule IS NOT NULL THEN
        EXECUTE format('SELECT * FROM %s($1, $2, $3, $4)', rule) INTO fields, matches
        USING sharer, holder.policies, holder.admin, item;
    ELSIF holder.admin THEN
        fields := ARRAY(
            SELECT attname::text FROM pg_attribute
            WHERE attrelid = tab AND attnum > 0 AND NOT attisdropped
              AND has_column_privilege(daas.role_name('admin'), tab, attnum, 'SELECT'));
    END IF;
    IF matches IS NULL OR coalesce(cardinality(fields), 0) = 0 THEN
        RETURN NULL;
    END IF;
    EXECUTE format('SELECT row_to_json(item.*) FROM (SELECT %s FROM %s WHERE %s) item', (
        SELECT string_agg(format(CASE coalesce(nullif(t.typbasetype, 0), t.oid)
            WHEN 'timestamptz'::regtype THEN $f$replace(to_json(%1$I) #>> '{}', '+00:00', 'Z') AS %1$I$f$
            WHEN 'bytea'::regtype THEN $f$translate(encode(%1$I, 'base64'), E'\n', '') AS %1$I$f$
            ELSE '%I' END, a.attname), ', ' ORDER BY a.attnum)
        FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
        WHERE a.attrelid = tab AND a.attname = ANY (fields)), tab, matches) INTO shared;
    RETURN shared;
EXCEPTION WHEN data_exception THEN
    -- `item` is not a value of the key's type.
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION daas.guard_shares() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.user_id() IS NOT NULL OR daas.restricted() THEN
        NEW.created_by := daas.user_id();
        NEW.created_at := coalesce(OLD.created_at, daas.now());
        NEW.resource_uri := CASE TG_OP WHEN 'INSERT' THEN daas.scope() ELSE OLD.resource_uri END;
        IF daas.shareable(NEW.created_by, NEW.collection, NEW.item) IS NULL THEN
            CALL daas.refuse('This item does not exist, or you have no permission to share it.');
        END IF;
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER guard_shares BEFORE INSERT OR UPDATE ON public.daas_shares
    FOR EACH ROW EXECUTE FUNCTION daas.guard_shares();

-- The shared item, for its recipients and its creator. With neither user nor role, a share is for anyone
-- signed in who has its id.
CREATE OR REPLACE FUNCTION daas.shared_item(share uuid) RETURNS TABLE (collection text, item json)
LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
    SELECT s.collection, shown FROM public.daas_shares s, daas.shareable(s.created_by, s.collection, s.item) shown
    WHERE id = share AND (expires_at IS NULL OR expires_at > daas.now()) AND shown IS NOT NULL
      AND daas.user_id() IS NOT NULL AND daas.in_line(resource_uri, daas.scope())
      AND (daas.user_id() IN (created_by, "user") OR role = ANY (daas.role_ids()) OR "user" IS NULL AND role IS NULL)
$$;
