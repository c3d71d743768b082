-- Which relations are collections, and how DaaS follows their changes.

-- The relations that are collections.
CREATE OR REPLACE VIEW daas.tables AS
SELECT c.oid, c.relname, c.relkind, c.relowner, c.relrowsecurity, c.relforcerowsecurity, c.relacl
FROM pg_class c
WHERE c.relnamespace = 'public'::regnamespace
  AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
  AND NOT c.relispartition
  -- A version table of tern's, ours among them, is known by its one column.
  AND (c.relnatts <> 1 OR c.relkind <> 'r' OR NOT EXISTS (
      SELECT FROM pg_attribute
      WHERE attrelid = c.oid AND attname = 'version' AND atttypid = 'integer'::regtype AND attnotnull));

-- The bits of pg_relation_is_updatable(), which fails where a foreign data wrapper cannot be loaded.
CREATE OR REPLACE FUNCTION daas.supported_writes(relation oid) RETURNS integer
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pg_relation_is_updatable(relation, true);
EXCEPTION WHEN object_not_in_prerequisite_state OR undefined_file OR undefined_function OR fdw_error THEN
    -- The first of these stands for its whole class, of which a lock timeout is part.
    IF SQLSTATE = '55P03' THEN
        RAISE;
    END IF;
    RETURN 0;
END $$;

-- Schemas of types that users cannot enter, and in which entering would give them nothing but the types' names.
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
          UNION ALL
          SELECT relnamespace FROM pg_class c
          WHERE oid >= 16384 AND relnamespace <> 'public'::regnamespace AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
            AND (has_any_column_privilege('public', oid, 'SELECT, INSERT, UPDATE')
                 OR 0 IN (SELECT grantee FROM aclexplode(c.relacl))))
      END;

-- A digest of the shape of the public schema. Event triggers need a superuser, so servers poll this.
CREATE OR REPLACE FUNCTION daas.schema_print() RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH t AS MATERIALIZED (SELECT * FROM daas.tables)
    SELECT coalesce(sum(hashtextextended(part, 0)), 0)::text
    FROM (
        SELECT concat_ws(' ', oid, relname, relowner, relforcerowsecurity) FROM t
        UNION ALL
        SELECT concat_ws(' ', attrelid, attnum, attname, atttypid, atttypmod, attnotnull, attidentity, attgenerated)
        FROM pg_attribute WHERE attrelid = ANY (ARRAY(SELECT oid FROM t)) AND attnum > 0
        UNION ALL
        SELECT 'default ' || oid FROM pg_attrdef WHERE adrelid IN (SELECT oid FROM t)
        UNION ALL
        SELECT concat_ws(' ', oid, conname) FROM pg_constraint WHERE conrelid IN (SELECT oid FROM t)
        UNION ALL
        SELECT 'index ' || indexrelid FROM pg_index WHERE indrelid IN (SELECT oid FROM t) AND indisvalid
        UNION ALL
        SELECT md5(ev_action::text) FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM t)
        UNION ALL
        SELECT concat_ws(' ', oid, enumlabel) FROM pg_enum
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
        -- Each of these would give users more than their permissions, until a sync closes or mends the table.
        SELECT 'public ' || oid FROM pg_class
        WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND (relnamespace = 'public'::regnamespace OR relispartition)
          AND (has_any_column_privilege('public', oid, 'SELECT, INSERT, UPDATE')
               OR has_table_privilege('public', oid, 'DELETE, TRUNCATE, TRIGGER'))
        UNION ALL
        SELECT concat_ws(' ', oid, polname, polroles) FROM pg_policy WHERE NOT starts_with(polname, 'daas_')
        UNION ALL
        SELECT 'open ' || oid FROM t WHERE NOT relrowsecurity AND relname IN (SELECT collection FROM daas.secured)
    ) parts (part)
$$;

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
    UPDATE daas.state SET home = here WHERE home <> here;

    -- A renamed table takes a copy of its metadata, so that a hash field stays one. Permissions keep to the name.
    WITH renamed AS (
        UPDATE daas.known_columns k SET collection = t.relname
        FROM daas.tables t, daas.known_columns was
        WHERE t.oid = k.relation AND t.relname <> k.collection AND (was.relation, was.attnum) = (k.relation, k.attnum)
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
        JOIN daas.tables t ON t.oid = k.relation AND t.relname = k.collection
        JOIN pg_attribute a ON a.attrelid = k.relation AND a.attnum = k.attnum
        WHERE a.attname <> k.field
        GROUP BY k.collection
    LOOP
        UPDATE public.daas_permissions p
        SET fields = ARRAY(
            SELECT coalesce(moved.names ->> f, f) FROM unnest(p.fields) f
            WHERE moved.names -> f IS DISTINCT FROM 'null')
        WHERE p.collection = moved.collection AND moved.names ?| p.fields;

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
        SELECT t.oid AS relation, a.attnum, t.relname::text COLLATE "default" AS collection,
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

-- Drops the generated objects that depend on a table or view, so that its columns can be retyped or
-- dropped. Row-level security stays on and the rules that are gone grant nothing until the next sync.
CREATE OR REPLACE FUNCTION daas.lift(collection text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
DECLARE
    tab       regclass := (SELECT oid FROM daas.tables WHERE relname = collection);
    statement text;
BEGIN
    IF tab IS NULL THEN
        RAISE 'there is no collection "%"', collection USING ERRCODE = 'undefined_table';
    END IF;
    PERFORM FROM daas.state FOR UPDATE;
    FOR statement IN
        SELECT format('DROP POLICY IF EXISTS %I ON %s', polname, tab) FROM pg_policy
        -- daas_others names no column, and other applications should keep working meanwhile.
        WHERE polrelid = tab AND polname LIKE 'daas\_%' AND polname <> 'daas_others'
        UNION ALL
        SELECT DISTINCT format('DROP VIEW IF EXISTS %s CASCADE', v.oid::regclass)
        FROM pg_depend d JOIN pg_rewrite w ON w.oid = d.objid JOIN pg_class v ON v.oid = w.ev_class
        JOIN pg_namespace n ON n.oid = v.relnamespace
        WHERE d.classid = 'pg_rewrite'::regclass AND d.refclassid = 'pg_class'::regclass AND d.refobjid = tab
          AND (n.nspname IN ('daas_rules', 'daas_views')
               OR obj_description(n.oid, 'pg_namespace') = 'DaaS: the views of a SQL login')
        UNION ALL
        -- These name columns in their bodies, and would fail on the migration's own writes.
        SELECT format('DROP TRIGGER IF EXISTS %I ON %s', tgname, tab) FROM pg_trigger
        WHERE tgrelid = tab AND tgname IN ('01_daas_stamp', '04_daas_validate')
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;
