-- The current text of every function, view and trigger of the system. It can run again at any time.
-- A body that is parsed when it is created comes after what it uses.
SET LOCAL search_path = pg_catalog, pg_temp;
SET LOCAL client_min_messages = error;

{{ template "code/system_tables.sql" }}
{{ template "code/identity.sql" }}
{{ template "code/search_path.sql" }}
{{ template "code/collections.sql" }}
{{ template "code/drift.sql" }}
{{ template "code/accounts.sql" }}
{{ template "code/guard.sql" }}
{{ template "code/roles.sql" }}
{{ template "code/login_views.sql" }}
{{ template "code/sql_logins.sql" }}
{{ template "code/no_way_up.sql" }}
{{ template "code/grantable_roles.sql" }}
{{ template "code/scopes.sql" }}
{{ template "code/own_account.sql" }}
{{ template "code/items.sql" }}
{{ template "code/reads.sql" }}
{{ template "code/row_triggers.sql" }}
{{ template "code/activity.sql" }}
{{ template "code/shares.sql" }}
{{ template "code/files.sql" }}
