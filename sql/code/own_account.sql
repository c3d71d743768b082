-- What a user may do with their own account without any permission.

CREATE OR REPLACE FUNCTION daas.me() RETURNS json
LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
    SELECT row_to_json(me) FROM (
        SELECT u.id, u.email, u.status, u.first_name, u.last_name, u.title, u.description, u.location, u.tags,
               u.avatar, u.language, u.theme,
               (to_json(u.last_access AT TIME ZONE 'UTC') #>> '{}') || 'Z' AS last_access,
               array_to_json(ARRAY(
                   SELECT r FROM public.daas_user_roles r
                   -- A delegate or a confined credential does not see the user's roles in other scopes.
                   WHERE r.user_id = u.id AND daas.in_line(r.resource_uri, coalesce(
                       CASE WHEN daas.delegate_id() IS NOT NULL THEN daas.scope() END, daas.claim('daas.confined_to')))
                   ORDER BY r.sort, r.role_id)) AS roles,
               p.admin AS admin_access, p.app AS app_access
        FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id
        WHERE u.id = daas.user_id()
    ) me
$$;

CREATE OR REPLACE FUNCTION daas.my_roles() RETURNS SETOF public.daas_roles
LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
    SELECT r FROM unnest(daas.role_ids()) WITH ORDINALITY held (id, position) JOIN public.daas_roles r USING (id)
    ORDER BY position
$$;

CREATE OR REPLACE FUNCTION daas.my_policies() RETURNS SETOF public.daas_policies
LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
    SELECT * FROM public.daas_policies
    WHERE id IN (SELECT policy FROM daas.links_of(daas.user_id())
                 WHERE daas.covers(role_scope, daas.scope()) AND daas.covers(link_scope, daas.scope()))
      AND daas.user_id() IS NOT NULL
    ORDER BY name, id
$$;

-- Changes the caller's profile fields. Only the server may pass a password, having checked the old one.
CREATE OR REPLACE FUNCTION daas.update_me(patch jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    mine  jsonb := daas.me();
    field text;
BEGIN
    FOR field IN SELECT jsonb_object_keys(patch) LOOP
        IF mine -> field = patch -> field THEN
            patch := patch - field;
        ELSIF field NOT IN ('first_name', 'last_name', 'title', 'description', 'location', 'tags', 'avatar',
                            'language', 'theme') AND NOT (field = 'password' AND daas.trusted()) THEN
            CALL daas.refuse(format('"%s" is not a profile field that you can change.', field), field);
        ELSIF jsonb_typeof(patch -> field) NOT IN ('null', CASE field WHEN 'tags' THEN 'array' ELSE 'string' END) THEN
            CALL daas.refuse(format('"%s" takes %s, or null.', field, CASE field WHEN 'tags' THEN 'a list' ELSE 'a string' END),
                             field, 'invalid_parameter_value');
        END IF;
    END LOOP;
    UPDATE public.daas_users u
    SET (first_name, last_name, title, description, location, tags, avatar, language, theme, password) = (
        SELECT first_name, last_name, title, description, location, tags, avatar, language, theme, password
        FROM jsonb_populate_record(u, patch))
    WHERE id = daas.user_id() AND patch <> '{}';
{{ template "code/pass_on.sql" }}
END $$;

-- The computed field admin_access of /users, for rows that the server has just read as the caller. Like
-- the status it is sensitive, and a permission for names alone must not reveal it.
CREATE OR REPLACE FUNCTION daas.admin_access(who uuid) RETURNS boolean
LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
    SELECT daas.is_admin(who)
    WHERE daas.trusted() AND has_column_privilege(daas.caller(), 'public.daas_users', 'status', 'SELECT')
$$;

-- A new password ends every sign-in but the one that set it.
CREATE OR REPLACE FUNCTION daas.end_other_sessions() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    DELETE FROM daas.sessions WHERE user_id = NEW.id AND id::text IS DISTINCT FROM daas.claim('daas.session_id');
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER end_other_sessions AFTER UPDATE ON public.daas_users
    FOR EACH ROW WHEN (OLD.password IS DISTINCT FROM NEW.password) EXECUTE FUNCTION daas.end_other_sessions();
