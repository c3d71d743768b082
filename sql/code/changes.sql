-- The change feed reads the activity log a window at a time: the transactions that one snapshot shows and
-- an earlier one does not. An image is a row before or after a write, and is named by its entry's id:
-- negative for before.

CREATE OR REPLACE FUNCTION daas.note_forgotten() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    newest xid8;
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        newest := pg_current_xact_id();
    ELSE
        newest := (SELECT max(daas_xid) FROM gone WHERE id > (SELECT restored FROM daas.feed));
    END IF;
    UPDATE daas.feed SET forgotten = greatest(forgotten, newest), forgetter = pg_current_xact_id() WHERE newest IS NOT NULL;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER entries_deleted AFTER DELETE ON public.daas_activity
    REFERENCING OLD TABLE AS gone EXECUTE FUNCTION daas.note_forgotten();
CREATE OR REPLACE TRIGGER entries_emptied AFTER TRUNCATE ON public.daas_activity EXECUTE FUNCTION daas.note_forgotten();

-- After a restore or a failover, transaction ids mean something else. A new secret then invalidates all positions.
CREATE OR REPLACE FUNCTION daas.feed_secret() RETURNS bytea
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    here text := concat_ws('/', (pg_control_system()).system_identifier, daas.database(), (pg_control_checkpoint()).timeline_id);
BEGIN
    UPDATE daas.feed
    SET home = here, secret = sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())),
        forgotten = '0', forgetter = '0',
        -- Only another cluster's entry can be visible before its transaction is. A bare max(id) would walk the whole log.
        restored = (SELECT coalesce(max(id + 0), 0) FROM public.daas_activity
                    WHERE daas_xid >= pg_snapshot_xmin(pg_current_snapshot())
                      AND NOT pg_visible_in_snapshot(daas_xid, pg_current_snapshot()))
    WHERE home <> here;
    RETURN (SELECT secret FROM daas.feed);
END $$;

-- The transactions that were running at `since` and have ended by `until`.
CREATE OR REPLACE FUNCTION daas.ended_between(since pg_snapshot, until pg_snapshot) RETURNS xid8[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT x FROM pg_snapshot_xip(since) x WHERE pg_visible_in_snapshot(x, until));

-- Fails unless the log still has all of a window.
CREATE OR REPLACE FUNCTION daas.require_log(since pg_snapshot, until pg_snapshot) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pg_snapshot_xmax(until) < pg_snapshot_xmax(since) OR EXISTS (
        SELECT FROM daas.feed
        -- What was deleted before the window cannot have been in it.
        WHERE NOT pg_visible_in_snapshot(forgetter, since)
          AND (forgotten >= pg_snapshot_xmax(since) AND pg_snapshot_xmax(until) > pg_snapshot_xmax(since)
               OR forgotten >= ANY (daas.ended_between(since, until)))) THEN
        RAISE 'the position is older than the log' USING ERRCODE = 'DA003';
    END IF;
END $$;

-- The collections that were written in a window, each with the ids between which its entries lie.
CREATE OR REPLACE FUNCTION daas.log_window(since pg_snapshot, until pg_snapshot)
RETURNS TABLE (name text, first_entry bigint, last_entry bigint)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM daas.require_log(since, until);
    RETURN QUERY
    SELECT collection, min(id), max(id)
    FROM (
        SELECT collection, id, daas_xid FROM public.daas_activity
        WHERE daas_xid >= pg_snapshot_xmax(since) AND daas_xid < pg_snapshot_xmax(until)
        UNION ALL
        SELECT collection, id, daas_xid FROM public.daas_activity WHERE daas_xid = ANY (daas.ended_between(since, until))
        OFFSET 0
    ) entries
    WHERE pg_visible_in_snapshot(daas_xid, until) AND id > (SELECT restored FROM daas.feed)
    GROUP BY collection;
END $$;

-- A page of what the transactions of a window did to a collection's items. All that one did to an item is one
-- change, at its first entry, so that no state which was never committed counts. A new key makes two changes;
-- `moved` marks the one that leaves the old key. An item that was created and deleted again has neither image.
CREATE OR REPLACE FUNCTION daas.log_changes(
    name text, key_columns text[], since pg_snapshot, until pg_snapshot, first_entry bigint, last_entry bigint, most integer)
RETURNS TABLE (entry bigint, before bigint, after bigint, moved boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM daas.require_log(since, until);
    RETURN QUERY
    SELECT page.id,
           CASE WHEN net.moved IS NULL AND page.action = 'update' THEN -page.id ELSE coalesce(net.old, 0) END,
           CASE WHEN net.moved IS NULL AND page.action = 'update' THEN -page.id ELSE coalesce(net.new, 0) END,
           coalesce(net.moved, false)
    FROM (
        SELECT a.id, a.daas_xid, a.item, a.action FROM public.daas_activity a
        WHERE a.id BETWEEN first_entry AND last_entry AND a.collection = name
          AND pg_visible_in_snapshot(a.daas_xid, until) AND NOT pg_visible_in_snapshot(a.daas_xid, since)
          AND NOT EXISTS (SELECT FROM public.daas_activity s
                          WHERE s.daas_xid = a.daas_xid AND s.item COLLATE "C" = a.item AND s.collection = name AND s.id - a.id < 0
                          OFFSET 0)
        ORDER BY a.id LIMIT most
    ) page
    LEFT JOIN LATERAL (
        -- An image that one entry made and another replaced cancels out. Their order cannot be relied on: a
        -- trigger's write is logged before the write that fired it.
        SELECT max(old) FILTER (WHERE balance < 0) AS old, max(new) FILTER (WHERE balance > 0) AS new,
               bool_and(balance < 0 AND updated) AS moved
        FROM (
            SELECT image, sum(CASE WHEN ref < 0 THEN -1 ELSE 1 END) AS balance, bool_or(s.action = 'update') AS updated,
                   max(ref) FILTER (WHERE ref < 0) AS old, max(ref) FILTER (WHERE ref > 0) AS new
            FROM public.daas_activity s,
                 LATERAL (VALUES (-s.id, s.revisions -> 'before'), (s.id, s.revisions -> 'after')) sides (ref, image)
            WHERE s.daas_xid = page.daas_xid AND s.item COLLATE "C" = page.item AND s.collection = name AND image <> 'null'
            GROUP BY image
        ) images
        WHERE balance <> 0
        GROUP BY ARRAY(SELECT image -> k FROM unnest(key_columns) k)
    ) net ON true
    ORDER BY page.id, net.new NULLS FIRST, net.old;
END $$;

CREATE OR REPLACE FUNCTION daas.logged_image(name text, ref bigint) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
BEGIN
    RETURN (SELECT nullif(revisions -> CASE WHEN ref < 0 THEN 'before' ELSE 'after' END, 'null')
            FROM public.daas_activity WHERE id = abs(ref) AND collection = name);
END $$;

-- Pairs of images as the caller may see them: without the fields that they may not read, and NULL where they
-- may not read the row. Only the server asks, since a user has no right to an item's history.
CREATE OR REPLACE FUNCTION daas.seen_changes(name text, tab regclass, befores bigint[], afters bigint[])
RETURNS TABLE (n bigint, before jsonb, after jsonb)
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 10
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    -- Sync generates this function for every logged collection that has a read permission.
    sight    regproc := to_regproc('daas_rules.sight_' || left(encode(sha256(convert_to(name, 'UTF8')), 'hex'), 16));
    obstacle text;
BEGIN
    IF NOT daas.trusted() THEN
        RAISE insufficient_privilege USING MESSAGE = 'Only the server reads changes.';
    END IF;
    SELECT polname INTO obstacle FROM pg_policy, unnest(polroles) holder
    WHERE polrelid = tab AND NOT polpermissive AND polcmd IN ('r', '*') AND NOT starts_with(polname, 'daas_')
      AND CASE holder WHEN 0 THEN true ELSE pg_has_role(daas.caller(), holder, 'USAGE') END;
    IF FOUND THEN
        -- As daas.refuse() would, which a STABLE function cannot call.
        RAISE 'The changes of "%" cannot be followed: DaaS cannot put its RLS policy "%" to a deleted row.', name, obstacle
            USING ERRCODE = 'insufficient_privilege', CONSTRAINT = 'daas';
    END IF;
    IF sight IS NOT NULL OR NOT daas.restricted() THEN
        RETURN QUERY EXECUTE format(
            'SELECT n, %1$s(daas.logged_image($1, b)), %1$s(daas.logged_image($1, a)) FROM unnest($2, $3) WITH ORDINALITY c (b, a, n)', sight)
            USING name, befores, afters;
    END IF;
END $$;
