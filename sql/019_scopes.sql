-- A tree of scopes, the collections whose rows belong to one, and roles and policies held within one.
CREATE TABLE public.daas_scope_types (
    id          uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    name        text NOT NULL,
    description text,
    level       integer,
    meta        jsonb
);

CREATE TABLE public.daas_scope_items (
    id            uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    name          text NOT NULL,
    scope_type_id uuid NOT NULL REFERENCES public.daas_scope_types,
    parent_uri    text,
    -- A trigger replaces the default.
    uri_path      text NOT NULL DEFAULT '' UNIQUE,
    meta          jsonb,
    FOREIGN KEY (parent_uri) REFERENCES public.daas_scope_items (uri_path)
);
CREATE INDEX ON public.daas_scope_items (scope_type_id);
CREATE INDEX ON public.daas_scope_items (parent_uri);
-- A subtree is a range of this one, in any locale.
CREATE INDEX daas_scope_items_subtree ON public.daas_scope_items (uri_path text_pattern_ops);

CREATE TABLE public.daas_scope_collection_config (
    id               uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    collection       text NOT NULL UNIQUE,
    field_name       text NOT NULL DEFAULT 'resource_uri',
    inheritance_mode text NOT NULL DEFAULT 'exact' CONSTRAINT daas_scope_inheritance_check CHECK (inheritance_mode IN ('exact', 'down')),
    missing_uri_mode text NOT NULL DEFAULT 'strict' CONSTRAINT daas_scope_missing_check CHECK (missing_uri_mode IN ('strict', 'reject'))
);

CALL daas.seal('public.daas_scope_types');
CALL daas.seal('public.daas_scope_items');
CALL daas.seal('public.daas_scope_collection_config');

-- A column of that name that someone added in SQL gave no scope, and keeps its values under another.
DO $$
DECLARE
    tab regclass;
BEGIN
    FOR tab IN SELECT attrelid FROM pg_attribute
               WHERE attname = 'resource_uri' AND attrelid IN ('public.daas_user_roles'::regclass, 'public.daas_access'::regclass) LOOP
        EXECUTE format('ALTER TABLE %s RENAME resource_uri TO former_resource_uri', tab);
    END LOOP;
END $$;

-- NULL covers every scope, so losing a scope must delete the row and never set the column to NULL.
ALTER TABLE public.daas_user_roles
    ADD resource_uri text CONSTRAINT daas_user_roles_scope_fkey REFERENCES public.daas_scope_items (uri_path) ON DELETE CASCADE,
    DROP CONSTRAINT daas_user_roles_user_id_role_id_key,
    ADD CONSTRAINT daas_user_roles_user_id_role_id_key UNIQUE NULLS NOT DISTINCT (user_id, role_id, resource_uri);
ALTER TABLE public.daas_access
    ADD resource_uri text CONSTRAINT daas_access_scope_fkey REFERENCES public.daas_scope_items (uri_path) ON DELETE CASCADE;
ALTER TABLE daas.sql_logins ADD resource_uri text REFERENCES public.daas_scope_items (uri_path) ON DELETE CASCADE;
CREATE INDEX ON public.daas_user_roles (resource_uri) WHERE resource_uri IS NOT NULL;
CREATE INDEX ON public.daas_access (resource_uri) WHERE resource_uri IS NOT NULL;

-- Someone has held it within a scope. No row of daas.user_profiles, which are those of the root, need show that.
ALTER TABLE daas.profiles ADD scoped boolean NOT NULL DEFAULT false;

INSERT INTO daas.collections VALUES
    ('daas_scope_types', '{"display_template": "{{ "{{name}}" }}"}'),
    ('daas_scope_items', '{"display_template": "{{ "{{name}}" }}"}')
ON CONFLICT DO NOTHING;
INSERT INTO daas.fields VALUES ('daas_scope_items', 'uri_path', '{"readonly": true}') ON CONFLICT DO NOTHING;

{{ template "code/after.sql" 19 }}
