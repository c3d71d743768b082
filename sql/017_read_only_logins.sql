-- Its parsed body would keep the table from changing. The code makes it anew.
DROP FUNCTION daas.login_options;

-- A read-only login is a member of none of the database roles that hold a privilege to write.
ALTER TABLE daas.sql_logins ADD read_only boolean NOT NULL DEFAULT false;

-- daas.objects_print() at the last sync.
ALTER TABLE daas.state ADD objects_print text NOT NULL DEFAULT '';

{{ template "code/after.sql" 17 }}
