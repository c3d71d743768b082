-- The bytes of files, which whoever can see the item can read, and only an upload can write.

-- An upload is one transaction. The server describes the bytes in the setting daas.upload, writes the
-- item as the caller, and then adds the chunks. So the rules check the true size before a byte is stored.
-- With an object store the bytes are there first, and the setting names their object.
CREATE OR REPLACE FUNCTION daas.upload() RETURNS jsonb
LANGUAGE sql STABLE
RETURN daas.claim('daas.upload')::jsonb;

-- Fills in a file's fields from the upload. Its size, width and height can be set in no other way.
CREATE OR REPLACE FUNCTION daas.measure_file() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    upload jsonb := daas.upload();
BEGIN
    IF upload IS NULL THEN
        SELECT OLD.filesize, OLD.width, OLD.height INTO NEW.filesize, NEW.width, NEW.height;
        RETURN NEW;
    END IF;
    SELECT upload ->> 'filesize', upload ->> 'width', upload ->> 'height' INTO NEW.filesize, NEW.width, NEW.height;
    IF TG_OP = 'INSERT' THEN
        NEW.filename_download := coalesce(NEW.filename_download, upload ->> 'filename_download');
        NEW.type := coalesce(NEW.type, upload ->> 'type');
        NEW.title := coalesce(NEW.title, upload ->> 'title');
    END IF;
    RETURN NEW;
END $$;

-- Triggers fire in order of name, and this one must come before the permissions are checked.
CREATE OR REPLACE TRIGGER "01_measure" BEFORE INSERT OR UPDATE OF filesize, width, height ON public.daas_files
    FOR EACH ROW EXECUTE FUNCTION daas.measure_file();

CREATE OR REPLACE FUNCTION daas.open_content() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF daas.upload() IS NOT NULL THEN
        DELETE FROM daas.file_contents WHERE file = NEW.id;
        INSERT INTO daas.file_contents (file, size, sha256, object)
        VALUES (NEW.id, (daas.upload() ->> 'filesize')::bigint, daas.upload() ->> 'sha256', (daas.upload() ->> 'object')::uuid);
        PERFORM set_config('daas.upload', '', true), set_config('daas.uploading', NEW.id::text, true);
    END IF;
    RETURN NULL;
END $$;

-- Replacing a file's bytes writes its filesize, and so needs the permission for that field.
CREATE OR REPLACE TRIGGER open_content AFTER INSERT OR UPDATE OF filesize ON public.daas_files
    FOR EACH ROW EXECUTE FUNCTION daas.open_content();

-- Committed content is complete, so a chunk can be added only to content that this transaction created.
CREATE OR REPLACE FUNCTION daas.add_chunk(number integer, bytes bytea) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    INSERT INTO daas.file_chunks
    SELECT file, number, bytes FROM daas.file_contents
    WHERE file = daas.claim('daas.uploading')::uuid AND object IS NULL AND number >= 0 AND length(bytes) > 0
      AND length(bytes) = least(262144, size - number * 262144::bigint);
    IF NOT FOUND THEN
        CALL daas.refuse('These bytes are no part of an upload.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION daas.require_whole_content() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF EXISTS (SELECT FROM daas.file_contents c WHERE c.file = NEW.file AND c.object IS NULL
               AND c.size <> (SELECT coalesce(sum(length(bytes)), 0) FROM daas.file_chunks WHERE file = c.file)) THEN
        CALL daas.refuse('The file is incomplete.', 'file', 'check_violation');
    END IF;
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS require_whole_content ON daas.file_contents;
CREATE CONSTRAINT TRIGGER require_whole_content AFTER INSERT OR UPDATE ON daas.file_contents INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION daas.require_whole_content();

-- Updates daas.loose_objects in the transaction that starts or stops using an object. So no row names an
-- object that a sweep has chosen to delete, and no unused object is left behind.
CREATE OR REPLACE FUNCTION daas.track_object() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        EXECUTE format('INSERT INTO daas.loose_objects (object, state) SELECT object, %L FROM %s WHERE object IS NOT NULL',
                       'released', TG_RELID::regclass);
    ELSIF NEW.object IS DISTINCT FROM OLD.object THEN
        IF NEW.object IS NOT NULL THEN
            DELETE FROM daas.loose_objects WHERE object = NEW.object AND state = 'pending';
            IF NOT FOUND THEN
                CALL daas.refuse('The upload took so long that its bytes were swept away.', 'file', 'check_violation');
            END IF;
        END IF;
        IF OLD.object IS NOT NULL THEN
            INSERT INTO daas.loose_objects (object, state) VALUES (OLD.object, 'released');
        END IF;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER track_object AFTER INSERT OR UPDATE OF object OR DELETE ON daas.file_contents
    FOR EACH ROW EXECUTE FUNCTION daas.track_object();
CREATE OR REPLACE TRIGGER track_object AFTER INSERT OR UPDATE OF object OR DELETE ON daas.file_copies
    FOR EACH ROW EXECUTE FUNCTION daas.track_object();
CREATE OR REPLACE TRIGGER track_objects BEFORE TRUNCATE ON daas.file_contents EXECUTE FUNCTION daas.track_object();
CREATE OR REPLACE TRIGGER track_objects BEFORE TRUNCATE ON daas.file_copies EXECUTE FUNCTION daas.track_object();

CREATE OR REPLACE FUNCTION daas.refuse_folder_loop() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off AS $$
DECLARE
    above uuid := NEW.parent;
    seen  uuid[] := ARRAY[NEW.id];
BEGIN
    WHILE above IS NOT NULL LOOP
        IF above = ANY (seen) THEN
            CALL daas.refuse('A folder cannot be inside itself.', 'parent', 'check_violation');
        END IF;
        seen := seen || above;
        -- The lock keeps two concurrent moves from forming a loop.
        SELECT parent INTO above FROM public.daas_folders WHERE id = above FOR SHARE;
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER refuse_loop AFTER INSERT OR UPDATE OF parent ON public.daas_folders
    FOR EACH ROW EXECUTE FUNCTION daas.refuse_folder_loop();
