-- The keys that a policy's module_access can hold, as a tree for an application's own settings page.
CREATE TABLE public.daas_module_access_keys (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    parent_id    uuid REFERENCES public.daas_module_access_keys ON DELETE SET NULL,
    display_name text,
    description  text,
    -- A heading in the tree has none.
    key          text UNIQUE,
    sort         integer
);
CREATE INDEX ON public.daas_module_access_keys (parent_id);
CALL daas.seal('public.daas_module_access_keys');

{{ template "code/after.sql" 20 }}
