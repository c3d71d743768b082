-- An RLS policy that follows a relation to the caller holds three forms of one condition: collect the caller's keys
-- into an array, collect them into a hash table, or run EXISTS for each row. A statement asks for one of the last two
-- with a comment that holds its mark.
--
-- It is declared IMMUTABLE so that the planner evaluates it and drops the other forms. The answer is the same for
-- every run of one statement, and all forms give the same rows, so no cached plan can be wrong.
CREATE OR REPLACE FUNCTION daas.probes(mark text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN strpos(current_query(), 'probe:' || mark) > 0;

-- How many keys these views of daas_rules return for the caller, up to a million for each.
CREATE OR REPLACE FUNCTION daas.count_keys(views text[]) RETURNS bigint
LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    source regclass;
    keys   bigint;
    total  bigint := 0;
BEGIN
    FOR source IN
        SELECT oid FROM pg_class WHERE relnamespace = 'daas_rules'::regnamespace AND relname = ANY (views::name[]) AND daas.trusted()
    LOOP
        EXECUTE format('SELECT count(*) FROM (SELECT FROM %s LIMIT 1000000) gathered', source) INTO keys;
        total := total + keys;
    END LOOP;
    RETURN total;
END $$;
