-- Which scopes an account belongs to, and where a credential works that was set from within a scope.

-- The scope of each role and each policy that a user has been given.
CREATE OR REPLACE VIEW daas.assignments AS
SELECT user_id, resource_uri AS scope FROM public.daas_user_roles
UNION ALL
SELECT "user", resource_uri FROM public.daas_access WHERE "user" IS NOT NULL;

-- An account with no assignment belongs to the scope in which it was created, or else to 'none', which matches no path.
CREATE OR REPLACE VIEW daas.memberships AS
SELECT user_id, scope FROM daas.assignments
UNION ALL
SELECT u.id, coalesce((SELECT scope FROM daas.account_scopes WHERE user_id = u.id AND event = 'created'), 'none')
FROM public.daas_users u WHERE NOT EXISTS (SELECT FROM daas.assignments WHERE user_id = u.id);

CREATE OR REPLACE FUNCTION daas.holds_outside(who uuid, scope text) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM daas.assignments a WHERE a.user_id = who AND NOT daas.covers(holds_outside.scope, a.scope));

CREATE OR REPLACE FUNCTION daas.holds_at_root(who uuid) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM daas.assignments WHERE user_id = who AND scope IS NULL);

-- Whether a user has an assignment in a scope where the delegate may not act for them. With in_effect, only the
-- assignments that apply in the active scope count.
CREATE OR REPLACE FUNCTION daas.beyond_delegate(service uuid, who uuid, in_effect boolean) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM daas.assignments a, daas.holding(service, a.scope) theirs
                   WHERE a.user_id = who AND (NOT in_effect OR daas.covers(a.scope, daas.scope())) AND NOT (theirs.admin OR theirs.delegate));
END $$;

-- A superset of the active scope's members. A request narrows a list of users by it, since the RLS policy that
-- decides can only test one user at a time.
CREATE OR REPLACE FUNCTION daas.possible_members(down boolean) RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    active text := daas.scope();
    paths  text[] := ARRAY(SELECT left(active, unnest(array_positions(string_to_array(active || '/', NULL), '/')) - 1))
                     || ARRAY(SELECT uri_path FROM public.daas_scope_items WHERE down AND uri_path ~>~ active AND uri_path ~<~ (active || '0'));
BEGIN
    RETURN ARRAY(SELECT user_id FROM daas.assignments WHERE scope IS NULL
                 UNION SELECT user_id FROM daas.assignments WHERE scope = ANY (paths)
                 UNION SELECT user_id FROM daas.account_scopes WHERE scope = ANY (paths) AND event = 'created');
END $$;

-- The scope of an account with no assignment: the one in its field if users are scoped by one, or else where it was created.
CREATE OR REPLACE FUNCTION daas.home_of(who uuid) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(
        (SELECT to_jsonb(u) ->> c.field_name FROM public.daas_users u, public.daas_scope_collection_config c
         WHERE u.id = who AND c.collection = 'daas_users' AND NOT c.by_membership),
        (SELECT scope FROM daas.account_scopes WHERE user_id = who AND event = 'created'))
$$;

-- The only scope in which a credential of this kind works, because whoever set it there may still know it.
-- It is NULL if the user has no assignment outside that scope, and 'none' if the credential must not be accepted at
-- all: an assignment at the root applies in every scope.
CREATE OR REPLACE FUNCTION daas.confinement(who uuid, kind text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN RETURN (
    SELECT CASE WHEN daas.holds_at_root(who) OR NOT daas.covers(min(scope COLLATE "C"), max(scope COLLATE "C")) THEN 'none'
                ELSE max(scope COLLATE "C") END
    FROM daas.account_scopes
    WHERE user_id = who AND (event = kind OR kind = 'session' AND event IN ('password', 'external')) AND daas.holds_outside(who, scope)
    HAVING count(*) > 0
); END $$;

-- The scope from within which the caller sets a credential of this user's; NULL if they are not confined to one.
CREATE OR REPLACE FUNCTION daas.setter_scope(who uuid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    me      uuid := daas.user_id();
    topmost text;
BEGIN
    IF NOT daas.restricted() OR NOT EXISTS (SELECT FROM public.daas_scope_items) THEN
        RETURN NULL;
    ELSIF me = who THEN
        -- The caller may be someone else, who set the user's credential and signed in with it.
        RETURN (SELECT max(scope COLLATE "C") FROM daas.account_scopes
                WHERE user_id = who AND event IN ('password', 'token', 'external') AND NOT daas.holds_outside(who, scope));
    ELSIF daas.scope() IS NOT NULL OR daas.holds_at_root(me) THEN
        RETURN daas.scope();
    END IF;
    topmost := (SELECT min(scope COLLATE "C") FROM daas.assignments WHERE user_id = me);
    RETURN coalesce(daas.claim('daas.confined_to'), CASE WHEN NOT daas.holds_outside(me, topmost) THEN topmost END, 'none');
END $$;

CREATE OR REPLACE PROCEDURE daas.note_account(who uuid, what text, place text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM daas.account_scopes WHERE user_id = who AND event = what AND place IS NULL;
    INSERT INTO daas.account_scopes SELECT id, what, place FROM public.daas_users WHERE id = who AND place IS NOT NULL
    ON CONFLICT (user_id, event) DO UPDATE SET scope = excluded.scope, at = excluded.at;
$$;

CREATE OR REPLACE FUNCTION daas.account_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    setter     text := daas.setter_scope(NEW.id);
    credential record;
BEGIN
    IF TG_OP = 'INSERT' AND daas.user_scope() IS NOT NULL THEN
        CALL daas.note_account(NEW.id, 'created', daas.scope());
    END IF;
    IF TG_OP = 'INSERT' AND setter IS NULL THEN
        RETURN NULL;
    END IF;
    FOR credential IN
        SELECT * FROM (VALUES ('password', OLD.password, NEW.password), ('token', OLD.token, NEW.token),
                              ('external', OLD.provider || ' ' || OLD.external_identifier, NEW.provider || ' ' || NEW.external_identifier)
        ) c (kind, before, after) WHERE before IS DISTINCT FROM after
    LOOP
        IF credential.kind = 'external' AND EXISTS (SELECT FROM daas.account_scopes WHERE user_id = NEW.id AND event = 'external') THEN
            -- A session would outlive the identity that it was started with.
            DELETE FROM daas.sessions WHERE user_id = NEW.id;
        END IF;
        -- A user who removes their own password stays signed in.
        CALL daas.note_account(NEW.id, credential.kind, CASE WHEN credential.after IS NOT NULL OR NEW.id = daas.user_id() THEN setter END);
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER account_made AFTER INSERT ON public.daas_users FOR EACH ROW EXECUTE FUNCTION daas.account_written();
CREATE OR REPLACE TRIGGER credential_set AFTER UPDATE ON public.daas_users FOR EACH ROW
    WHEN ((OLD.password, OLD.token, OLD.provider, OLD.external_identifier)
          IS DISTINCT FROM (NEW.password, NEW.token, NEW.provider, NEW.external_identifier))
    EXECUTE FUNCTION daas.account_written();

-- Its argument is the column that names the user.
CREATE OR REPLACE FUNCTION daas.assignment_written() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    who uuid := to_jsonb(coalesce(NEW, OLD)) ->> TG_ARGV[0];
BEGIN
    IF TG_OP <> 'DELETE' THEN
        DELETE FROM daas.account_scopes WHERE user_id = who AND event = 'created' AND NOT daas.covers(scope, NEW.resource_uri);
    ELSIF OLD.resource_uri IS NOT NULL AND daas.restricted() THEN
        -- Replacing a user's roles deletes the old ones first.
        CALL daas.note_account(who, 'removed', OLD.resource_uri);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER assignment_written AFTER INSERT OR UPDATE OR DELETE ON public.daas_user_roles
    FOR EACH ROW EXECUTE FUNCTION daas.assignment_written('user_id');
CREATE OR REPLACE TRIGGER assignment_written AFTER INSERT OR UPDATE OR DELETE ON public.daas_access
    FOR EACH ROW EXECUTE FUNCTION daas.assignment_written('user');
