-- name: digest
-- Of the functions and views as PostgreSQL stores them. Two functions are left out: the code writes their bodies.
SELECT md5(string_agg(md5(definition), '' ORDER BY name COLLATE "C", definition COLLATE "C"))
FROM (
    SELECT proname, ROW(prosrc, prosqlbody, prosecdef, proconfig, provolatile, proleakproof, proisstrict)::text
    FROM pg_proc
    WHERE pronamespace = 'daas'::regnamespace AND proname NOT IN ('trusted', 'generation')
    UNION ALL
    SELECT relname, ROW(ev_action, reloptions)::text
    FROM pg_class c JOIN pg_rewrite w ON w.ev_class = c.oid
    WHERE relnamespace = 'daas'::regnamespace OR relnamespace = 'daas_rules'::regnamespace AND relname = 'standing'
) code (name, definition);
