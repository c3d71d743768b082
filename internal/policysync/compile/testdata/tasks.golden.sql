CREATE VIEW daas_rules."rule_cfeb510fe981df2a" AS
    SELECT "id" FROM public."projects" r1 WHERE r1."lead" = (SELECT daas.user_id());
COMMENT ON VIEW daas_rules."rule_cfeb510fe981df2a" IS 'DaaS: part of an item filter';

CREATE POLICY "daas_update_00000000000040008000000000000023" ON public."tasks" FOR UPDATE TO "daas_OID_policy_22222222222242228222222222222222"
    USING (public."tasks"."project" = ANY (ARRAY(SELECT "id" FROM daas_rules."rule_cfeb510fe981df2a"))) WITH CHECK (true);
COMMENT ON POLICY "daas_update_00000000000040008000000000000023" ON public."tasks" IS 'DaaS: the update permission 00000000-0000-4000-8000-000000000023 of policy "Lead" on tasks';

CREATE POLICY "daas_delete_00000000000040008000000000000024" ON public."tasks" FOR DELETE TO "daas_OID_policy_22222222222242228222222222222222"
    USING (public."tasks"."status" = ANY ('{"new","dropped"}'::text[]));
COMMENT ON POLICY "daas_delete_00000000000040008000000000000024" ON public."tasks" IS 'DaaS: the delete permission 00000000-0000-4000-8000-000000000024 of policy "Lead" on tasks';

CREATE VIEW daas_rules."rule_37d36067e6812876" AS
    SELECT "id" FROM public."projects" r1 WHERE r1."open" = 'true'::boolean;
COMMENT ON VIEW daas_rules."rule_37d36067e6812876" IS 'DaaS: part of an item filter';

CREATE POLICY "daas_read_00000000000040008000000000000012" ON public."tasks" FOR SELECT TO "daas_OID_policy_11111111111141118111111111111111"
    USING (EXISTS (SELECT FROM daas_rules."rule_37d36067e6812876" r1 WHERE r1."id" = public."tasks"."project"));
COMMENT ON POLICY "daas_read_00000000000040008000000000000012" ON public."tasks" IS 'DaaS: the read permission 00000000-0000-4000-8000-000000000012 of policy "Member" on tasks';

CREATE POLICY "daas_create_00000000000040008000000000000013" ON public."tasks" FOR INSERT TO "daas_OID_policy_11111111111141118111111111111111"
    WITH CHECK (true);
COMMENT ON POLICY "daas_create_00000000000040008000000000000013" ON public."tasks" IS 'DaaS: the create permission 00000000-0000-4000-8000-000000000013 of policy "Member" on tasks';

CREATE POLICY "daas_update_00000000000040008000000000000014" ON public."tasks" FOR UPDATE TO "daas_OID_policy_11111111111141118111111111111111"
    USING (public."tasks"."user_created" = (SELECT daas.user_id())) WITH CHECK (true);
COMMENT ON POLICY "daas_update_00000000000040008000000000000014" ON public."tasks" IS 'DaaS: the update permission 00000000-0000-4000-8000-000000000014 of policy "Member" on tasks';

CREATE OR REPLACE FUNCTION daas_rules."create_085154084c742759"() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $daas$
#variable_conflict use_column
<<rules>>
DECLARE
    caller  name := daas.caller();
    user_id uuid := daas.user_id();
    given   text[] := daas.given('tasks');
    item    record;
BEGIN
    -- Fast path: permission 00000000-0000-4000-8000-000000000013 alone.
    IF pg_has_role(rules.caller, 'daas_OID_policy_11111111111141118111111111111111', 'USAGE')
       AND NOT ('status' = ANY (given) OR NEW."status" IS DISTINCT FROM NULL) THEN
        item := NEW;
        item."status" := 'new'::text;
        IF ((true) AND (NOT (item."title" IS NULL OR item."title" = ''))) THEN
            RETURN item;
        END IF;
    END IF;

-- All permissions together.
DECLARE
    before    record;
    -- The fields that the write sets, of those on which the permissions differ.
    written   text[] := '{}';
    covers    text[];
    covered   text[] := '{}';
    accepted  boolean := false;
    -- The first field that failed a validation, and the fields that such permissions list.
    failure   text;
    failed    text;
    blocked   text[] := '{}';
    -- The row with the presets of all permissions that accept it, and with those of the first that covers the whole write.
    merged    record := NEW;
    alone     record;
    suffices  boolean := false;
    preset    text[] := '{}';
    applied   text[] := '{}';
BEGIN
    IF 'status' = ANY (given) OR NEW."status" IS DISTINCT FROM NULL THEN
        written := written || 'status'::text;
    END IF;

    -- Permission 00000000-0000-4000-8000-000000000013, with its own presets.
    IF pg_has_role(rules.caller, 'daas_OID_policy_11111111111141118111111111111111', 'USAGE') THEN
        item := NEW;
        covers := '{}'::text[];
        IF 'status' <> ALL (written) THEN
            item."status" := 'new'::text;
        ELSIF record_image_eq(ROW(NEW."status"), ROW(('new'::text)::text)) THEN
            covers := covers || 'status'::text;
        END IF;
        IF (true) THEN
            failure := CASE WHEN (NOT (item."title" IS NULL OR item."title" = '')) IS NOT TRUE THEN 'title' END;
            IF failure IS NULL THEN
                IF 'status' <> ALL (preset) OR NOT suffices AND written <@ covers THEN
                    merged."status" := item."status";
                    preset := preset || 'status'::text;
                END IF;
                applied := applied || '00000000-0000-4000-8000-000000000013'::text;
                IF NOT suffices AND written <@ covers THEN
                    alone := item;
                    suffices := true;
                END IF;
            ELSE
                failed := coalesce(failed, failure);
                blocked := blocked || covers;
            END IF;
        END IF;
    END IF;

    IF suffices AND cardinality(applied) = 1 THEN
        RETURN alone;
    END IF;
    item := merged;

    -- Permission 00000000-0000-4000-8000-000000000013
    IF ('00000000-0000-4000-8000-000000000013' = ANY (applied)) THEN
        IF (true) THEN
            covers := '{}'::text[];
            IF record_image_eq(ROW(NEW."status"), ROW(('new'::text)::text)) THEN
                covers := covers || 'status'::text;
            END IF;
            failure := CASE WHEN (NOT (item."title" IS NULL OR item."title" = '')) IS NOT TRUE THEN 'title' END;
            IF failure IS NULL THEN
                covered := covered || covers;
                accepted := true;
                IF written <@ covered THEN
                    RETURN item;
                END IF;
            ELSE
                failed := coalesce(failed, failure);
                blocked := blocked || covers;
            END IF;
        END IF;
    END IF;

    IF suffices THEN
        RETURN alone;
    END IF;
    CALL daas.refuse_write('create', accepted, written, covered, failed, blocked);
END;
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."create_085154084c742759" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."create_085154084c742759" IS 'DaaS: the create permissions on tasks, judged for each row';

CREATE TRIGGER "02_daas_create" BEFORE INSERT ON public."tasks" FOR EACH ROW
    WHEN (pg_has_role('daas_OID_member', 'USAGE') AND NOT pg_has_role('daas_OID_admin', 'USAGE'))
    EXECUTE FUNCTION daas_rules."create_085154084c742759"();
COMMENT ON TRIGGER "02_daas_create" ON public."tasks" IS 'DaaS: the create permissions on tasks, judged for each row';

CREATE OR REPLACE FUNCTION daas_rules."update_085154084c742759"() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $daas$
#variable_conflict use_column
<<rules>>
DECLARE
    caller  name := daas.caller();
    user_id uuid := daas.user_id();
    given   text[] := daas.given('tasks');
    item    record;
BEGIN
    -- Fast path: permission 00000000-0000-4000-8000-000000000023 alone.
    IF pg_has_role(rules.caller, 'daas_OID_policy_22222222222242228222222222222222', 'USAGE')
       AND NOT ('title' = ANY (given) OR record_image_ne(ROW(NEW."title"), ROW(OLD."title"))) THEN
        IF ((EXISTS (SELECT FROM public."projects" r1 WHERE r1."id" = OLD."project" AND r1."lead" = rules.user_id)) AND (true)) THEN
            RETURN NEW;
        END IF;
    END IF;

    -- Fast path: permission 00000000-0000-4000-8000-000000000014 alone.
    IF pg_has_role(rules.caller, 'daas_OID_policy_11111111111141118111111111111111', 'USAGE')
       AND NOT ('status' = ANY (given) OR record_image_ne(ROW(NEW."status"), ROW(OLD."status")))
       AND NOT ('hours' = ANY (given) OR record_image_ne(ROW(NEW."hours"), ROW(OLD."hours"))) THEN
        IF ((OLD."user_created" = rules.user_id) AND (true)) THEN
            RETURN NEW;
        END IF;
    END IF;

-- All permissions together.
DECLARE
    before    record;
    -- The fields that the write sets, of those on which the permissions differ.
    written   text[] := '{}';
    covers    text[];
    covered   text[] := '{}';
    accepted  boolean := false;
    -- The first field that failed a validation, and the fields that such permissions list.
    failure   text;
    failed    text;
    blocked   text[] := '{}';
BEGIN
    IF 'title' = ANY (given) OR record_image_ne(ROW(NEW."title"), ROW(OLD."title")) THEN
        written := written || 'title'::text;
    END IF;
    IF 'status' = ANY (given) OR record_image_ne(ROW(NEW."status"), ROW(OLD."status")) THEN
        written := written || 'status'::text;
    END IF;
    IF 'hours' = ANY (given) OR record_image_ne(ROW(NEW."hours"), ROW(OLD."hours")) THEN
        written := written || 'hours'::text;
    END IF;
    before := OLD;
    item := NEW;

    -- Permission 00000000-0000-4000-8000-000000000023
    IF (pg_has_role(rules.caller, 'daas_OID_policy_22222222222242228222222222222222', 'USAGE')) THEN
        IF (EXISTS (SELECT FROM public."projects" r1 WHERE r1."id" = before."project" AND r1."lead" = rules.user_id)) THEN
            covers := '{"status","hours"}'::text[];
            failure := NULL;
            IF failure IS NULL THEN
                covered := covered || covers;
                accepted := true;
                IF written <@ covered THEN
                    RETURN item;
                END IF;
            ELSE
                failed := coalesce(failed, failure);
                blocked := blocked || covers;
            END IF;
        END IF;
    END IF;

    -- Permission 00000000-0000-4000-8000-000000000014
    IF (pg_has_role(rules.caller, 'daas_OID_policy_11111111111141118111111111111111', 'USAGE')) THEN
        IF (before."user_created" = rules.user_id) THEN
            covers := '{"title"}'::text[];
            failure := NULL;
            IF failure IS NULL THEN
                covered := covered || covers;
                accepted := true;
                IF written <@ covered THEN
                    RETURN item;
                END IF;
            ELSE
                failed := coalesce(failed, failure);
                blocked := blocked || covers;
            END IF;
        END IF;
    END IF;

    CALL daas.refuse_write('update', accepted, written, covered, failed, blocked);
END;
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."update_085154084c742759" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."update_085154084c742759" IS 'DaaS: the update permissions on tasks, judged for each row';

CREATE TRIGGER "02_daas_update" BEFORE UPDATE ON public."tasks" FOR EACH ROW
    WHEN (pg_has_role('daas_OID_member', 'USAGE') AND NOT pg_has_role('daas_OID_admin', 'USAGE'))
    EXECUTE FUNCTION daas_rules."update_085154084c742759"();
COMMENT ON TRIGGER "02_daas_update" ON public."tasks" IS 'DaaS: the update permissions on tasks, judged for each row';

CREATE TRIGGER "03_daas_member" BEFORE INSERT OR UPDATE ON public."tasks" FOR EACH ROW
    WHEN (NOT pg_has_role('daas_OID_member', 'USAGE')
      AND (current_setting('role') = current_user OR NOT has_any_column_privilege('public."tasks"'::regclass, 'INSERT, UPDATE')))
    EXECUTE FUNCTION daas.require_member();
COMMENT ON TRIGGER "03_daas_member" ON public."tasks" IS 'DaaS: refuses a write whose role has changed since it began';

CREATE POLICY "daas_admin" ON public."tasks" FOR ALL TO "daas_OID_admin"
    USING (true);
COMMENT ON POLICY "daas_admin" ON public."tasks" IS 'DaaS: admins pass every rule';

CREATE POLICY "daas_others" ON public."tasks" FOR ALL TO "pg_read_all_data", "pg_write_all_data"
    USING (true);
COMMENT ON POLICY "daas_others" ON public."tasks" IS 'DaaS: other applications keep their access';

CREATE OR REPLACE FUNCTION daas_rules."stamp_085154084c742759"() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $daas$
<<rules>>
DECLARE
    author uuid := daas.author_id();
    forced boolean := author IS NOT NULL;
BEGIN
    IF NOT forced THEN
        -- An expired login has no user, and keeps its profile until a server notices.
        forced := daas.login_session();
    END IF;
    forced := forced AND NOT daas.keeps_stamps();
    IF TG_OP = 'INSERT' THEN
        IF forced OR NEW."user_created" IS NULL THEN
            NEW."user_created" := rules.author::uuid;
        END IF;
        RETURN NEW;
    END IF;
    IF pg_trigger_depth() > 1 THEN
        -- This may be the cascade of an author deleting themselves.
        author := (SELECT id FROM public.daas_users WHERE id = rules.author);
    END IF;
    IF forced AND NEW."user_created" IS DISTINCT FROM OLD."user_created" THEN
        IF NEW."user_created" IS NOT NULL OR EXISTS (SELECT FROM public.daas_users u WHERE u.id = OLD."user_created") THEN
            NEW."user_created" := OLD."user_created";
        END IF;
    END IF;
    RETURN NEW;
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."stamp_085154084c742759" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."stamp_085154084c742759" IS 'DaaS: sets the special fields of tasks';

CREATE TRIGGER "01_daas_stamp" BEFORE INSERT OR UPDATE ON public."tasks" FOR EACH ROW
    EXECUTE FUNCTION daas_rules."stamp_085154084c742759"();
COMMENT ON TRIGGER "01_daas_stamp" ON public."tasks" IS 'DaaS: sets the special fields of tasks';

CREATE OR REPLACE FUNCTION daas_rules."validate_085154084c742759"() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $daas$
#variable_conflict use_column
<<rules>>
DECLARE
    user_id uuid := daas.user_id();
    item    record := NEW;
BEGIN
    IF TG_OP = 'INSERT' OR record_image_ne(ROW(NEW."title"), ROW(OLD."title")) THEN
        IF (coalesce(item."title", '') = '') THEN
            CALL daas.refuse('The field "title" is required.', 'title', 'check_violation');
        END IF;
    END IF;
    IF TG_OP = 'INSERT' OR record_image_ne(ROW(NEW."hours"), ROW(OLD."hours")) THEN
        IF (item."hours" IS DISTINCT FROM NULL AND ((item."hours" >= '0'::integer AND item."hours" <= '40'::integer)) IS NOT TRUE) THEN
            CALL daas.refuse('The value of "hours" is not valid.', 'hours', 'check_violation');
        END IF;
    END IF;
    RETURN NEW;
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."validate_085154084c742759" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."validate_085154084c742759" IS 'DaaS: validates the fields of tasks';

CREATE TRIGGER "04_daas_validate" BEFORE INSERT OR UPDATE ON public."tasks" FOR EACH ROW
    EXECUTE FUNCTION daas_rules."validate_085154084c742759"();
COMMENT ON TRIGGER "04_daas_validate" ON public."tasks" IS 'DaaS: validates the fields of tasks';

CREATE TRIGGER "zz_daas_key" BEFORE INSERT ON public."tasks" FOR EACH ROW
    WHEN (current_setting('daas.key', true) <> '')
    EXECUTE FUNCTION daas.note_key('{"id"}');
COMMENT ON TRIGGER "zz_daas_key" ON public."tasks" IS 'DaaS: tells the server the key of a row that it may not read';

CREATE TRIGGER "zz_daas_log_inserts" AFTER INSERT ON public."tasks" REFERENCING NEW TABLE AS added FOR EACH STATEMENT
    EXECUTE FUNCTION daas.log_inserts('tasks', '{"id"}', '{}');
COMMENT ON TRIGGER "zz_daas_log_inserts" ON public."tasks" IS 'DaaS: writes new items to the activity log';

CREATE TRIGGER "zz_daas_log" AFTER UPDATE OR DELETE ON public."tasks" FOR EACH ROW
    EXECUTE FUNCTION daas.log_activity('tasks', '{"id"}', '{}');
COMMENT ON TRIGGER "zz_daas_log" ON public."tasks" IS 'DaaS: writes the activity log';

CREATE OR REPLACE FUNCTION daas_rules."sight_085154084c742759"(image jsonb) RETURNS jsonb STABLE STRICT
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
    SELECT * INTO item FROM (SELECT "project" FROM public."tasks" WHERE false UNION ALL SELECT * FROM jsonb_to_record(rules.logged) logged ("project" integer)) i;
    IF pg_has_role(rules.caller, 'daas_OID_admin', 'USAGE') THEN
        RETURN image;
    END IF;
    -- Permission 00000000-0000-4000-8000-000000000012
    IF pg_has_role(rules.caller, 'daas_OID_policy_11111111111141118111111111111111', 'USAGE') THEN
        fields := fields || '{"id","project","title","status","hours","user_created"}'::text[];
        IF (image ?& '{"project"}'::text[] AND EXISTS (SELECT FROM public."projects" r1 WHERE r1."id" = item."project" AND r1."open" = 'true'::boolean)) THEN
            visible := true;
        END IF;
    END IF;
    IF NOT visible THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT jsonb_object_agg(key, value) FROM jsonb_each(rules.logged) WHERE key = ANY (rules.fields));
END
$daas$;
REVOKE ALL ON FUNCTION daas_rules."sight_085154084c742759" FROM PUBLIC;
COMMENT ON FUNCTION daas_rules."sight_085154084c742759" IS 'DaaS: the read permissions on tasks, for rows in the log';

GRANT UPDATE ("status", "hours") ON TABLE public."tasks" TO "daas_OID_policy_22222222222242228222222222222222_write";
GRANT SELECT ON TABLE daas_rules."rule_cfeb510fe981df2a" TO "daas_OID_member";
GRANT DELETE ON TABLE public."tasks" TO "daas_OID_policy_22222222222242228222222222222222_write";
GRANT SELECT ON TABLE public."tasks" TO "daas_OID_policy_11111111111141118111111111111111";
GRANT SELECT ON TABLE daas_rules."rule_37d36067e6812876" TO "daas_OID_member";
GRANT INSERT ("id", "project", "title", "status") ON TABLE public."tasks" TO "daas_OID_policy_11111111111141118111111111111111_write";
GRANT UPDATE ("title") ON TABLE public."tasks" TO "daas_OID_policy_11111111111141118111111111111111_write";
GRANT SELECT ON TABLE public."tasks" TO "daas_OID_admin";
GRANT INSERT ON TABLE public."tasks" TO "daas_OID_admin_write";
GRANT UPDATE ON TABLE public."tasks" TO "daas_OID_admin_write";
GRANT DELETE ON TABLE public."tasks" TO "daas_OID_admin_write";
