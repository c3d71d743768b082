-- What all system tables share.

-- Revokes whatever the database's default privileges granted on a new system table, and turns RLS on.
CREATE OR REPLACE PROCEDURE daas.seal(tab regclass)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    grantee text;
BEGIN
    FOR grantee IN
        SELECT DISTINCT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
        FROM pg_class c, aclexplode(c.relacl) a
        WHERE c.oid = tab AND a.grantee <> c.relowner
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s', tab, grantee);
    END LOOP;
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', tab);
END $$;

CREATE OR REPLACE FUNCTION daas.mark_dirty() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    UPDATE daas.state SET dirty = true;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON public.daas_permissions
    EXECUTE FUNCTION daas.mark_dirty();
CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON public.daas_policies
    EXECUTE FUNCTION daas.mark_dirty();
CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON daas.collections
    EXECUTE FUNCTION daas.mark_dirty();
CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON daas.fields
    EXECUTE FUNCTION daas.mark_dirty();
CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON daas.relations
    EXECUTE FUNCTION daas.mark_dirty();

-- Errors that carry the constraint name "daas" are worded for the caller; the server passes them on.
CREATE OR REPLACE PROCEDURE daas.refuse(message text, field text DEFAULT '', code text DEFAULT 'insufficient_privilege')
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE USING MESSAGE = message, ERRCODE = code, COLUMN = field, CONSTRAINT = 'daas';
END $$;

-- Re-raises an error of a statement that ran as the owner, without its data. PostgreSQL tells the owner everything: the
-- detail quotes whole rows, and the message of a data exception quotes a value. The data type "daas" marks
-- the error as PostgreSQL's own, though it is raised here.
CREATE OR REPLACE PROCEDURE daas.pass_on(state text, message text, relation text, field text, violated text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE USING ERRCODE = state, TABLE = relation, COLUMN = field, CONSTRAINT = violated, DATATYPE = 'daas',
                MESSAGE = CASE WHEN starts_with(state, '22') THEN rtrim(substring(message, '^[^:"]*')) ELSE message END;
END $$;
