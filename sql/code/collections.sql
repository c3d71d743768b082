-- Which relations are collections, and how DaaS follows their changes.

-- A collection is named like its relation in public, and schema.relation elsewhere. What sync generates
-- goes by its own name. catalog.NameOf is the same in Go.
CREATE OR REPLACE FUNCTION daas.collection_name(schema name, relation name) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN schema IN ('public', 'daas_views', 'daas_rules') THEN relation::text ELSE schema::text || '.' || relation::text END;

-- The relation that a collection's name stands for, adopted or not. A name in public may hold a dot, and comes first.
CREATE OR REPLACE FUNCTION daas.relation(collection text) RETURNS regclass
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    schema text := split_part(collection, '.', 1);
BEGIN
    RETURN coalesce(
        (SELECT oid FROM pg_class
         WHERE relname = collection::name AND relnamespace = 'public'::regnamespace AND relname::text = collection),
        (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
         WHERE nspname = schema::name AND relname = substr(collection, length(schema) + 2)::name
           AND daas.collection_name(nspname, relname) = collection));
END $$;

-- The relations that are collections or could be adopted. `daas plan` has to work before this view exists,
-- and so has its own version of this query.
CREATE OR REPLACE VIEW daas.candidates AS
SELECT c.oid, c.relname, c.relkind, c.relowner, c.relrowsecurity, c.relforcerowsecurity, c.relacl,
       c.relnamespace, n.nspname, r.collection,
       -- The name of its views in daas_views and in a SQL login's schema.
       CASE WHEN octet_length(r.collection) <= 63 THEN r.collection
            ELSE left(md5(r.collection), 8) || '_' || r.collection END::name AS view_name,
       r.extension,
       CASE WHEN r.reserved OR r.collection IN (SELECT collection FROM daas.choices WHERE adopted) THEN true
            WHEN r.collection IN (SELECT collection FROM daas.choices) THEN false
            ELSE n.nspname IN (SELECT unnest(schemas) FROM daas.adoption)
                 AND coalesce(n.nspname || '.' || c.relname ~ (SELECT matcher FROM daas.adoption), true)
                 AND (NOT r.extension OR r.collection IN (SELECT collection FROM public.daas_permissions))
       END AS adopted,
       -- Whether someone adopted it from an application's tables.
       NOT r.reserved AND (SELECT matcher IS NOT NULL FROM daas.adoption)
           AND r.collection NOT IN (SELECT collection FROM daas.choices WHERE made)
           OR r.collection IN (SELECT collection FROM daas.choices WHERE NOT made) AS chosen
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace, LATERAL (
    SELECT daas.collection_name(n.nspname, c.relname) COLLATE "default" AS collection,
           n.nspname = 'public' AND starts_with(c.relname, 'daas_') AS reserved,
           c.oid IN (SELECT objid FROM pg_depend
                     WHERE refclassid = 'pg_extension'::regclass AND classid = 'pg_class'::regclass AND deptype = 'e') AS extension
) r
WHERE (n.nspname = 'public' OR n.nspname IN (SELECT unnest(schemas) FROM daas.adoption))
  AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
  AND NOT c.relispartition
  AND (n.nspname = 'public' OR r.collection NOT IN (
      SELECT relname::text COLLATE "default" FROM pg_class WHERE relnamespace = 'public'::regnamespace AND strpos(relname, '.') > 0))
  AND c.relowner NOT IN (SELECT oid FROM daas.users_roles)
  -- A version table of tern's, ours among them, is known by its one column.
  AND (c.relnatts <> 1 OR c.relkind <> 'r' OR NOT EXISTS (
      SELECT FROM pg_attribute
      WHERE attrelid = c.oid AND attname = 'version' AND atttypid = 'integer'::regtype AND attnotnull));

-- The relations that are collections.
CREATE OR REPLACE VIEW daas.tables AS
SELECT oid, relname, relkind, relowner, relrowsecurity, relforcerowsecurity, relacl, relnamespace, nspname, collection, view_name, chosen
FROM daas.candidates WHERE adopted;

CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON daas.adoption
    EXECUTE FUNCTION daas.mark_dirty();
CREATE OR REPLACE TRIGGER mark_dirty BEFORE INSERT OR UPDATE OF adopted, made OR DELETE OR TRUNCATE ON daas.choices
    EXECUTE FUNCTION daas.mark_dirty();

-- Whether `daas lift` is running a command.
CREATE OR REPLACE FUNCTION daas.lifted() RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM daas.lifts l WHERE expires_at > now() AND EXISTS (SELECT FROM pg_stat_get_activity(l.pid)));

-- Whether the session is a SQL login's. Every role that writes to a table may ask, in a trigger's condition.
CREATE OR REPLACE FUNCTION daas.is_login() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    RETURN EXISTS (SELECT FROM daas.sql_logins WHERE role_name = session_user);
END $$;

-- The bits of pg_relation_is_updatable(), which fails where a foreign data wrapper cannot be loaded.
CREATE OR REPLACE FUNCTION daas.supported_writes(relation oid) RETURNS integer
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pg_relation_is_updatable(relation, true);
EXCEPTION WHEN object_not_in_prerequisite_state OR undefined_file OR undefined_function OR fdw_error THEN
    -- The first condition matches its whole class of errors, which includes a lock timeout.
    IF SQLSTATE = '55P03' THEN
        RAISE;
    END IF;
    RETURN 0;
END $$;

-- Schemas of types on which users have no USAGE, and where USAGE would give them nothing but the types' names.
CREATE OR REPLACE VIEW daas.harmless_schemas AS
SELECT n.oid, n.nspname
FROM pg_namespace n
WHERE n.nspname !~ '^(pg_|daas$|daas_|public$)'
  AND CASE WHEN n.oid IN (SELECT typnamespace FROM pg_type WHERE oid >= 16384 AND typrelid = 0 AND typcategory <> 'A'
                          UNION ALL SELECT relnamespace FROM pg_class WHERE relkind = 'c')
                AND NOT has_schema_privilege('public', n.oid, 'USAGE, CREATE')
                AND has_schema_privilege(n.oid, 'USAGE WITH GRANT OPTION') THEN
      n.oid NOT IN (
          SELECT pronamespace FROM pg_proc
          WHERE oid >= 16384 AND prosecdef AND has_function_privilege('public', oid, 'EXECUTE')
            AND NOT (proname = 'st_estimatedextent'
                     AND EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = pg_proc.oid AND deptype = 'e'))
          UNION ALL
          SELECT relnamespace FROM pg_class c
          WHERE oid >= 16384 AND relnamespace <> 'public'::regnamespace AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
            AND (has_any_column_privilege('public', oid, 'SELECT, INSERT, UPDATE')
                 OR 0 IN (SELECT grantee FROM aclexplode(c.relacl)))
            -- These hold PostGIS's reference data, and say nothing that the catalogs do not.
            AND NOT (relname IN ('spatial_ref_sys', 'geometry_columns', 'geography_columns')
                     AND EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')))
      END;

-- The views and functions of the application, through which the rows of a scoped table may be reached.
CREATE OR REPLACE VIEW daas.application_code AS
SELECT class, o.oid, name, version FROM (
    SELECT c.tableoid, c.oid, c.relname, c.relnamespace, c.relowner, concat(w.xmin, c.reloptions)
    FROM pg_class c JOIN pg_rewrite w ON w.ev_class = c.oid AND w.ev_type = '1' WHERE c.oid >= 16384
    UNION ALL
    SELECT tableoid, oid, proname, pronamespace, proowner, xmin::text FROM pg_proc WHERE oid >= 16384 AND prorettype <> 'trigger'::regtype
) o (class, oid, name, schema, owner, version)
JOIN pg_namespace n ON n.oid = o.schema
WHERE n.nspname !~ '^(pg_|daas$|daas_rules$|daas_views$)' AND owner NOT IN (SELECT oid FROM daas.users_roles)
  AND n.oid NOT IN (SELECT objoid FROM pg_description WHERE classoid = 'pg_namespace'::regclass AND description = 'DaaS: the views of a SQL login')
  AND (class, o.oid) NOT IN (SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_extension'::regclass AND deptype = 'e');

-- What else the rules depend on once a collection is scoped: that code, its daas:reviewed marks, and all foreign keys.
CREATE OR REPLACE FUNCTION daas.scope_print() RETURNS SETOF text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_nestloop = off AS $$
BEGIN RETURN QUERY
    SELECT concat_ws(' ', c.oid, name, version, strpos(d.description, 'daas:reviewed') > 0) COLLATE "default"
    FROM daas.application_code c LEFT JOIN pg_description d ON (d.classoid, d.objoid, d.objsubid) = (c.class, c.oid, 0)
    UNION ALL
    SELECT concat_ws(' ', k.oid, k.xmin, c.relname, c.relnamespace) COLLATE "default" FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid
    WHERE contype = 'f' AND conparentid = 0 AND relpersistence <> 't' AND relowner NOT IN (SELECT oid FROM daas.users_roles);
END $$;

-- A digest of the shape of the collections. Event triggers need a superuser, so servers poll this.
-- Planning it takes longer than running it, and PL/pgSQL caches the plan.
CREATE OR REPLACE FUNCTION daas.schema_print() RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN RETURN (
    WITH candidates AS MATERIALIZED (SELECT * FROM daas.candidates), t AS MATERIALIZED (SELECT * FROM candidates WHERE adopted)
    SELECT coalesce(sum(hashtextextended(part, 0)), 0)::text
    FROM (
        SELECT concat_ws(' ', oid, collection, relowner, relforcerowsecurity, chosen) FROM t
        UNION ALL
        SELECT 'dormant ' || collection FROM candidates
        WHERE NOT adopted AND collection IN (SELECT collection FROM public.daas_permissions)
        UNION ALL
        SELECT DISTINCT concat_ws(' ', relowner, pg_has_role(relowner, 'USAGE')) FROM candidates
        UNION ALL
        SELECT concat_ws(' ', nspname, has_schema_privilege(oid, 'USAGE'), has_schema_privilege(oid, 'USAGE WITH GRANT OPTION'),
                         has_schema_privilege('public', oid, 'USAGE'))
        FROM pg_namespace WHERE nspname IN (SELECT unnest(schemas) FROM daas.adoption)
        UNION ALL
        SELECT 'lifted' WHERE daas.lifted()
        UNION ALL
        SELECT concat_ws(' ', attrelid, attnum, attname, atttypid, atttypmod, attcollation, attnotnull, attidentity, attgenerated)
        FROM pg_attribute WHERE attrelid = ANY (ARRAY(SELECT oid FROM t)) AND attnum > 0
        UNION ALL
        SELECT 'default ' || oid FROM pg_attrdef WHERE adrelid IN (SELECT oid FROM t)
        UNION ALL
        SELECT concat_ws(' ', oid, conname) FROM pg_constraint WHERE conrelid IN (SELECT oid FROM t) AND contype <> 't'
        UNION ALL
        SELECT part FROM daas.scope_print() part WHERE EXISTS (SELECT FROM public.daas_scope_collection_config)
        UNION ALL
        SELECT concat_ws(' ', oid, tgname, tgenabled) FROM pg_trigger
        WHERE NOT tgisinternal AND tgname !~ '^(0\d|zz)_daas_'
          AND (tgrelid IN (SELECT oid FROM t) OR tgrelid IN (SELECT inhrelid FROM pg_inherits))
        UNION ALL
        SELECT 'index ' || indexrelid FROM pg_index WHERE indrelid IN (SELECT oid FROM t) AND indisvalid
        UNION ALL
        SELECT md5(ev_action::text) FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM t)
        UNION ALL
        SELECT concat_ws(' ', e.oid, enumlabel) FROM pg_enum e JOIN pg_type y ON y.oid = e.enumtypid
        WHERE y.typowner NOT IN (SELECT oid FROM daas.users_roles) AND NOT pg_is_other_temp_schema(y.typnamespace)
        UNION ALL
        SELECT concat_ws(' ', 'heir', inhrelid, inhparent) FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid
        WHERE NOT relispartition AND relpersistence <> 't' AND relowner NOT IN (SELECT oid FROM daas.users_roles)
        UNION ALL
        SELECT 'open path' WHERE daas.path_is_open()
        UNION ALL
        SELECT concat_ws(' ', objoid, description) FROM pg_description
        WHERE objoid >= 16384 AND classoid = 'pg_class'::regclass AND objsubid = 0 AND objoid IN (SELECT oid FROM t)
        UNION ALL
        SELECT concat_ws(' ', oid, nspname) FROM daas.harmless_schemas
        UNION ALL
        -- Another application's new role needs a place in the RLS policy that keeps its access.
        SELECT concat_ws(' ', objid, objsubid, refobjid) FROM pg_shdepend
        WHERE refclassid = 'pg_authid'::regclass AND deptype = 'a' AND classid = 'pg_class'::regclass
          AND objid IN (SELECT oid FROM t) AND refobjid = ANY (ARRAY(SELECT oid FROM pg_roles WHERE rolname !~ '^daas_\d+_'))
          AND dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
        UNION ALL
        -- Each of these would give users more than their permissions, until a sync denies access to the table or repairs it.
        SELECT 'public ' || oid FROM pg_class
        WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND (oid IN (SELECT oid FROM t) OR relispartition AND pg_partition_root(oid) IN (SELECT oid FROM t))
          AND (has_any_column_privilege('public', oid, 'SELECT, INSERT, UPDATE')
               OR has_table_privilege('public', oid, 'DELETE, TRUNCATE, TRIGGER'))
        UNION ALL
        SELECT concat_ws(' ', oid, polname, polroles) FROM pg_policy WHERE NOT starts_with(polname, 'daas_') AND polrelid IN (SELECT oid FROM t)
        UNION ALL
        SELECT 'open ' || oid FROM t WHERE NOT relrowsecurity AND collection IN (SELECT collection FROM daas.secured)
    ) parts (part)
); END $$;

-- Carries field lists and metadata along with columns that were renamed, and takes dropped columns
-- out of them, so that a new column of an old name starts with no access.
CREATE OR REPLACE PROCEDURE daas.follow_columns()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    here  text := (SELECT system_identifier FROM pg_control_system()) || '/'
                  || (SELECT oid FROM pg_database WHERE datname = current_database());
    moved record;
BEGIN
    -- A restored database numbers its relations and columns anew.
    DELETE FROM daas.known_columns WHERE (SELECT home FROM daas.state) <> here;
    UPDATE daas.choices SET relation = NULL WHERE (SELECT home FROM daas.state) <> here;
    UPDATE daas.state SET home = here WHERE home <> here;

    -- A table that was adopted or released stays so under a new name.
    INSERT INTO daas.choices
    SELECT DISTINCT ON (t.collection) t.collection, c.adopted, c.made, c.relation
    FROM daas.choices c JOIN daas.candidates t ON t.oid = c.relation AND t.collection <> c.collection
    ON CONFLICT (collection) DO UPDATE SET adopted = excluded.adopted, made = excluded.made;
    UPDATE daas.choices SET relation = daas.relation(collection) WHERE relation IS DISTINCT FROM daas.relation(collection);

    -- A renamed table stays scoped, and so does a new one of its old name, which would get its permissions.
    FOR moved IN
        SELECT DISTINCT t.collection AS new_name, c.*
        FROM daas.known_columns k JOIN daas.tables t ON t.oid = k.relation AND t.collection <> k.collection
        JOIN public.daas_scope_collection_config c ON c.collection = k.collection
    LOOP
        INSERT INTO public.daas_scope_collection_config (collection, field_name, inheritance_mode, missing_uri_mode)
        VALUES (moved.new_name, moved.field_name, moved.inheritance_mode, moved.missing_uri_mode) ON CONFLICT DO NOTHING;
        INSERT INTO daas.former_names VALUES (moved.collection) ON CONFLICT DO NOTHING;
    END LOOP;

    -- Its metadata is copied too, so that a hash field stays one. Permissions stay with the old name.
    WITH renamed AS (
        UPDATE daas.known_columns k SET collection = t.collection
        FROM daas.tables t, daas.known_columns was
        WHERE t.oid = k.relation AND t.collection <> k.collection AND (was.relation, was.attnum) = (k.relation, k.attnum)
        RETURNING was.collection AS old_name, k.collection AS new_name
    ), names AS (
        SELECT DISTINCT * FROM renamed
    ), collections AS (
        INSERT INTO daas.collections SELECT new_name, meta FROM names JOIN daas.collections ON collection = old_name
        ON CONFLICT DO NOTHING
    ), relations AS (
        INSERT INTO daas.relations SELECT new_name, field, meta FROM names JOIN daas.relations ON collection = old_name
        ON CONFLICT DO NOTHING
    )
    INSERT INTO daas.fields SELECT new_name, field, meta FROM names JOIN daas.fields ON collection = old_name
    ON CONFLICT DO NOTHING;

    FOR moved IN
        SELECT k.collection, jsonb_object_agg(k.field, CASE WHEN NOT a.attisdropped THEN a.attname END) AS names
        FROM daas.known_columns k
        JOIN daas.tables t ON t.oid = k.relation AND t.collection = k.collection
        JOIN pg_attribute a ON a.attrelid = k.relation AND a.attnum = k.attnum
        WHERE a.attname <> k.field
        GROUP BY k.collection
    LOOP
        UPDATE public.daas_permissions p
        SET fields = ARRAY(
            SELECT coalesce(moved.names ->> f, f) FROM unnest(p.fields) f
            WHERE moved.names -> f IS DISTINCT FROM 'null')
        WHERE p.collection = moved.collection AND moved.names ?| p.fields;

        -- If the scope's field is dropped the setting keeps its name, so the collection denies all access.
        UPDATE public.daas_scope_collection_config SET field_name = moved.names ->> field_name
        WHERE collection = moved.collection AND moved.names ->> field_name IS NOT NULL;

        WITH gone AS (
            DELETE FROM daas.fields WHERE collection = moved.collection AND moved.names ? field RETURNING *)
        INSERT INTO daas.fields
        SELECT collection, moved.names ->> field, meta FROM (SELECT * FROM gone ORDER BY field) g
        WHERE moved.names ->> field IS NOT NULL
        ON CONFLICT DO NOTHING;

        WITH gone AS (
            DELETE FROM daas.relations WHERE collection = moved.collection AND moved.names ? field RETURNING *)
        INSERT INTO daas.relations
        SELECT collection, moved.names ->> field, meta FROM (SELECT * FROM gone ORDER BY field) g
        WHERE moved.names ->> field IS NOT NULL
        ON CONFLICT DO NOTHING;
    END LOOP;

    WITH present AS MATERIALIZED (
        SELECT t.oid AS relation, a.attnum, t.collection,
               a.attname::text COLLATE "default" AS field
        FROM daas.tables t JOIN pg_attribute a ON a.attrelid = t.oid
        WHERE a.attnum > 0 AND NOT a.attisdropped
    ), forgotten AS (
        DELETE FROM daas.known_columns
        WHERE (relation, attnum) IN (
            SELECT relation, attnum FROM daas.known_columns EXCEPT SELECT relation, attnum FROM present)
    )
    INSERT INTO daas.known_columns
    SELECT * FROM present EXCEPT SELECT * FROM daas.known_columns
    ON CONFLICT (relation, attnum) DO UPDATE SET collection = excluded.collection, field = excluded.field;
END $$;

-- Takes the scoping off a renamed table's old name, once neither a table nor a permission has that name.
CREATE OR REPLACE PROCEDURE daas.forget_former_names()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    former text;
BEGIN
    DELETE FROM daas.former_names WHERE daas.relation(collection) IS NOT NULL;
    FOR former IN SELECT collection FROM daas.former_names EXCEPT SELECT collection FROM public.daas_permissions LOOP
        DELETE FROM public.daas_scope_collection_config WHERE collection = former;
    END LOOP;
END $$;

-- Drops the generated objects that depend on a table or view, so that its columns can be retyped or
-- dropped. Row-level security stays on and the rules that are gone grant nothing until the next sync.
-- It is for the role that owns the table, which need not be DaaS's.
CREATE OR REPLACE FUNCTION daas.lift(collection text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    tab       regclass := daas.relation(collection);
    its_owner oid := (SELECT relowner FROM pg_class WHERE oid = tab);
    statement text;
BEGIN
    IF tab IS NULL THEN
        RAISE 'there is no collection "%"', collection USING ERRCODE = 'undefined_table';
    ELSIF NOT pg_has_role(daas.caller(), its_owner, 'USAGE') THEN
        RAISE 'only the owner of "%" can lift its rules', collection USING ERRCODE = 'insufficient_privilege';
    ELSIF NOT pg_has_role(its_owner, 'USAGE') OR tab NOT IN (SELECT oid FROM daas.tables) THEN
        -- Nothing is attached to it.
        RETURN;
    END IF;
    PERFORM FROM daas.state FOR UPDATE;
    FOR statement IN
        SELECT format('DROP POLICY IF EXISTS %I ON %s', polname, tab) FROM pg_policy
        -- These two name no column, and other applications and backups should keep working meanwhile.
        WHERE polrelid = tab AND polname LIKE 'daas\_%' AND polname NOT IN ('daas_others', 'daas_read_all')
        UNION ALL
        SELECT DISTINCT format('DROP VIEW IF EXISTS %s CASCADE', v.oid::regclass)
        FROM pg_depend d JOIN pg_rewrite w ON w.oid = d.objid JOIN pg_class v ON v.oid = w.ev_class
        JOIN pg_namespace n ON n.oid = v.relnamespace
        WHERE d.classid = 'pg_rewrite'::regclass AND d.refclassid = 'pg_class'::regclass AND d.refobjid = tab
          AND (n.nspname IN ('daas_rules', 'daas_views')
               OR obj_description(n.oid, 'pg_namespace') = 'DaaS: the views of a SQL login')
        UNION ALL
        -- These name columns in their bodies, and would fail on the migration's own writes.
        SELECT format('DROP TRIGGER IF EXISTS %I ON %s', tgname, tgrelid::regclass) FROM pg_trigger
        WHERE tgparentid = 0 AND tgfoid IN (
            SELECT tgfoid FROM pg_trigger WHERE tgrelid = tab AND tgname IN ('01_daas_stamp', '04_daas_validate', 'zz_daas_move'))
    LOOP
        EXECUTE statement;
    END LOOP;
    -- Otherwise a running server would recreate them at once.
    UPDATE daas.state SET objects_print = daas.objects_print();
END $$;
