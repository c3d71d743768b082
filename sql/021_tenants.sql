-- Users scoped by membership, roles that a manager may give, the scope of a share, and what ties an account to a scope.

-- A column of one of these names that someone added keeps its values under another.
DO $$
DECLARE
    taken record;
BEGIN
    FOR taken IN SELECT attrelid::regclass AS tab, attname FROM pg_attribute WHERE (attrelid, attname) IN (
        ('public.daas_roles'::regclass, 'grantable_roles'), ('public.daas_shares'::regclass, 'resource_uri'),
        ('public.daas_scope_collection_config'::regclass, 'by_membership')) LOOP
        EXECUTE format('ALTER TABLE %s RENAME %I TO %I', taken.tab, taken.attname, 'former_' || taken.attname);
    END LOOP;
END $$;

ALTER TABLE public.daas_scope_collection_config
    ADD by_membership boolean NOT NULL DEFAULT false,
    ADD CONSTRAINT daas_scope_membership_check CHECK (NOT by_membership OR collection = 'daas_users');

ALTER TABLE public.daas_roles ADD grantable_roles uuid[];

ALTER TABLE public.daas_shares
    ADD resource_uri text CONSTRAINT daas_shares_scope_fkey REFERENCES public.daas_scope_items (uri_path) ON DELETE CASCADE;
CREATE INDEX ON public.daas_shares (resource_uri) WHERE resource_uri IS NOT NULL;

-- A share that exists takes the scope of its item. That is no write for the activity log.
DO $$
DECLARE
    logged boolean := EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'public.daas_shares'::regclass AND tgname = 'zz_daas_log');
    share  record;
BEGIN
    IF logged THEN
        ALTER TABLE public.daas_shares DISABLE TRIGGER zz_daas_log;
    END IF;
    FOR share IN SELECT s.id, s.collection, s.item, c.field_name
                 FROM public.daas_shares s JOIN public.daas_scope_collection_config c USING (collection) LOOP
        BEGIN
            EXECUTE format('UPDATE public.daas_shares SET resource_uri = (SELECT uri_path FROM public.daas_scope_items '
                           'WHERE uri_path = (SELECT %I FROM %s WHERE %s)) WHERE id = $1',
                           share.field_name, daas.relation(share.collection),
                           coalesce(daas.key_condition(daas.relation(share.collection), share.item), 'false'))
            USING share.id;
        EXCEPTION WHEN data_exception OR syntax_error_or_access_rule_violation OR object_not_in_prerequisite_state THEN
            -- Its item, field or table is gone, so the share shows nothing.
            NULL;
        END;
    END LOOP;
    IF logged THEN
        ALTER TABLE public.daas_shares ENABLE TRIGGER zz_daas_log;
    END IF;
END $$;

-- What was done to an account from within a scope:
--   created                    it was made there, and has held nothing elsewhere
--   password, token, external  someone other than an admin set that credential there
--   removed                    it lost a role or a policy there, in the transaction that began `at`
-- There is no foreign key on the scope, since deleting one must not set its credentials free.
CREATE TABLE daas.account_scopes (
    user_id uuid NOT NULL REFERENCES public.daas_users ON DELETE CASCADE ON UPDATE CASCADE,
    event   text NOT NULL CHECK (event IN ('created', 'password', 'token', 'external', 'removed')),
    scope   text NOT NULL,
    at      timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (user_id, event)
);
CREATE INDEX ON daas.account_scopes (scope) WHERE event = 'created';
CALL daas.seal('daas.account_scopes');

-- Those who are members of every scope.
CREATE INDEX ON public.daas_user_roles (user_id) WHERE resource_uri IS NULL;
CREATE INDEX ON public.daas_access ("user") WHERE resource_uri IS NULL;

-- Names that a scoped table had before it was renamed in SQL. Each stays scoped while a permission still uses it.
CREATE TABLE daas.former_names (
    collection text PRIMARY KEY REFERENCES public.daas_scope_collection_config (collection) ON DELETE CASCADE ON UPDATE CASCADE
);
CALL daas.seal('daas.former_names');

{{ template "code/after.sql" 21 }}
