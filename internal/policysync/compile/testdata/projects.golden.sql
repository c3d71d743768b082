CREATE POLICY "daas_read_00000000000040008000000000000021" ON public."projects" FOR SELECT TO "daas_OID_policy_22222222222242228222222222222222"
    USING (public."projects"."lead" = (SELECT daas.user_id()));
COMMENT ON POLICY "daas_read_00000000000040008000000000000021" ON public."projects" IS 'DaaS: the read permission 00000000-0000-4000-8000-000000000021 of policy "Lead" on projects';

CREATE POLICY "daas_read_00000000000040008000000000000011" ON public."projects" FOR SELECT TO "daas_OID_policy_11111111111141118111111111111111"
    USING (public."projects"."open" = 'true'::boolean);
COMMENT ON POLICY "daas_read_00000000000040008000000000000011" ON public."projects" IS 'DaaS: the read permission 00000000-0000-4000-8000-000000000011 of policy "Member" on projects';

CREATE OR REPLACE FUNCTION daas_rules."share_2577c0f557b2e4b5"(sharer uuid, policies uuid[], admin boolean, key text, OUT fields text[], OUT matches text)
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $daas$
<<rules>>
DECLARE
    user_id uuid := sharer;
    item    record;
BEGIN
    matches := '"id" = ' || quote_literal(key);
    EXECUTE 'SELECT * FROM public."projects" WHERE ' || matches INTO STRICT item;
    IF (admin) THEN
        fields := fields || '{"id","name","lead","open"}'::text[];
    END IF;
    IF ('22222222-2222-4222-8222-222222222222' = ANY (policies) AND item."lead" = rules.user_id) THEN
        fields := fields || '{"id","name"}'::text[];
    END IF;
EXCEPTION WHEN no_data_found OR too_many_rows THEN
    matches := NULL;
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."share_2577c0f557b2e4b5" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."share_2577c0f557b2e4b5" IS 'DaaS: the share permissions on projects';

CREATE POLICY "daas_admin" ON public."projects" FOR ALL TO "daas_OID_admin"
    USING (true);
COMMENT ON POLICY "daas_admin" ON public."projects" IS 'DaaS: admins pass every rule';

CREATE POLICY "daas_others" ON public."projects" FOR ALL TO "pg_read_all_data", "pg_write_all_data"
    USING (true);
COMMENT ON POLICY "daas_others" ON public."projects" IS 'DaaS: other applications keep their access';

CREATE TRIGGER "zz_daas_log_inserts" AFTER INSERT ON public."projects" REFERENCING NEW TABLE AS added FOR EACH STATEMENT
    EXECUTE FUNCTION daas.log_inserts('projects', '{"id"}', '{}');
COMMENT ON TRIGGER "zz_daas_log_inserts" ON public."projects" IS 'DaaS: writes new items to the activity log';

CREATE TRIGGER "zz_daas_log" AFTER UPDATE OR DELETE ON public."projects" FOR EACH ROW
    EXECUTE FUNCTION daas.log_activity('projects', '{"id"}', '{}');
COMMENT ON TRIGGER "zz_daas_log" ON public."projects" IS 'DaaS: writes the activity log';

CREATE OR REPLACE FUNCTION daas_rules."sight_2577c0f557b2e4b5"(image jsonb) RETURNS jsonb STABLE STRICT
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $daas$
#variable_conflict use_column
<<rules>>
DECLARE
    caller  name := daas.caller();
    user_id uuid := daas.user_id();
    logged  jsonb := image;
    item    record;
    visible boolean := false;
    fields  text[] := '{}';
BEGIN
    SELECT * INTO item FROM (SELECT "lead", "open" FROM public."projects" WHERE false UNION ALL SELECT * FROM jsonb_to_record(rules.logged) logged ("lead" uuid, "open" boolean)) i;
    IF pg_has_role(rules.caller, 'daas_OID_admin', 'USAGE') THEN
        RETURN image;
    END IF;
    -- Permission 00000000-0000-4000-8000-000000000021
    IF pg_has_role(rules.caller, 'daas_OID_policy_22222222222242228222222222222222', 'USAGE') THEN
        fields := fields || '{"id","name","lead","open"}'::text[];
        IF (image ?& '{"lead"}'::text[] AND item."lead" = rules.user_id) THEN
            visible := true;
        END IF;
    END IF;
    -- Permission 00000000-0000-4000-8000-000000000011
    IF pg_has_role(rules.caller, 'daas_OID_policy_11111111111141118111111111111111', 'USAGE') THEN
        fields := fields || '{"id","name"}'::text[];
        IF (image ?& '{"open"}'::text[] AND item."open" = 'true'::boolean) THEN
            visible := true;
        END IF;
    END IF;
    IF NOT visible THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT jsonb_object_agg(key, value) FROM jsonb_each(rules.logged) WHERE key = ANY (rules.fields));
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."sight_2577c0f557b2e4b5" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."sight_2577c0f557b2e4b5" IS 'DaaS: the read permissions on projects, for rows in the log';

GRANT SELECT ON TABLE public."projects" TO "daas_OID_policy_22222222222242228222222222222222";
GRANT SELECT ("id", "name") ON TABLE public."projects" TO "daas_OID_policy_11111111111141118111111111111111";
GRANT SELECT ON TABLE public."projects" TO "daas_OID_admin";
GRANT INSERT ON TABLE public."projects" TO "daas_OID_admin_write";
GRANT UPDATE ON TABLE public."projects" TO "daas_OID_admin_write";
GRANT DELETE ON TABLE public."projects" TO "daas_OID_admin_write";
