-- Three fields that file managers send on every save. Where an admin has taken a name, theirs stays.
DO $$
DECLARE
    wanted record;
BEGIN
    FOR wanted IN
        SELECT * FROM (VALUES ('location', 'text'), ('focal_point_x', 'integer'), ('focal_point_y', 'integer')) v (name, type)
        WHERE NOT EXISTS (SELECT FROM pg_catalog.pg_attribute WHERE attrelid = 'public.daas_files'::regclass AND attname = name)
          AND NOT EXISTS (SELECT FROM daas.fields WHERE collection = 'daas_files' AND field = name)
          AND NOT EXISTS (SELECT FROM daas.relations r
                          JOIN pg_catalog.pg_class t ON t.relname = r.collection
                          JOIN pg_catalog.pg_constraint k ON k.conrelid = t.oid AND k.confrelid = 'public.daas_files'::regclass
                          WHERE r.meta ->> 'one_field' = name)
    LOOP
        EXECUTE format('ALTER TABLE public.daas_files ADD %I %s', wanted.name, wanted.type);
        INSERT INTO daas.fields VALUES ('daas_files', wanted.name, '{"system": true}');
    END LOOP;
END $$;

-- The name of the bytes in the object store. Content without one is in daas.file_chunks.
ALTER TABLE daas.file_contents ADD object uuid;

-- Scaled copies of images. They go when the content is replaced.
CREATE TABLE daas.file_copies (
    file    uuid REFERENCES daas.file_contents ON DELETE CASCADE ON UPDATE CASCADE,
    variant text,
    type    text NOT NULL,
    sha256  text NOT NULL,
    made_on timestamptz NOT NULL DEFAULT clock_timestamp(),
    bytes   bytea,
    object  uuid,
    PRIMARY KEY (file, variant),
    CHECK ((bytes IS NULL) <> (object IS NULL))
);
ALTER TABLE daas.file_copies ALTER bytes SET STORAGE EXTERNAL;

-- Every object that may be in the store and that nothing refers to. It is pending from before it is
-- written until a row takes it, released when that row lets it go, and doomed once a sweep has chosen it.
CREATE TABLE daas.loose_objects (
    object uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    state  text NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'released', 'doomed')),
    since  timestamptz NOT NULL DEFAULT now()
);

CALL daas.seal('daas.file_copies');
CALL daas.seal('daas.loose_objects');
CREATE POLICY follows_file ON daas.file_copies FOR SELECT USING (EXISTS (SELECT FROM public.daas_files WHERE id = file));

{{ template "code/after.sql" 14 }}
