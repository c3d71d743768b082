-- name: notes
CREATE TABLE notes (id bigint PRIMARY KEY, resource_uri text, title text NOT NULL, views int NOT NULL);
INSERT INTO notes
SELECT n, format('/%s:%s', md5('tenant')::uuid, md5('tenant' || n % :tenants)::uuid), 'Note ' || md5(n::text), n % 4999
FROM generate_series(1, 100 * :tenants) n;
CREATE INDEX ON notes (resource_uri, id);
INSERT INTO daas_roles (id, name) VALUES (md5('member')::uuid, 'member');
INSERT INTO daas_policies (id, name) VALUES (md5('notes')::uuid, 'notes');
INSERT INTO daas_access (role, policy) VALUES (md5('member')::uuid, md5('notes')::uuid);
INSERT INTO daas_permissions (policy, collection, action) VALUES (md5('notes')::uuid, 'notes', 'read');
-- One user for each tenant, and the last is an admin.
INSERT INTO daas_users (id, email, token)
SELECT md5('user' || n)::uuid, n || '@example.com', 'sha256:' || encode(sha256(('benchmark-token-' || n)::bytea), 'hex')
FROM generate_series(0, :tenants) n;
INSERT INTO daas_access ("user", policy) SELECT md5('user' || :tenants)::uuid, id FROM daas_policies WHERE admin_access;

-- name: unscoped
INSERT INTO daas_user_roles (user_id, role_id) SELECT md5('user' || n)::uuid, md5('member')::uuid FROM generate_series(0, :tenants - 1) n;

-- name: scoped
INSERT INTO daas_scope_types (id, name) VALUES (md5('tenant')::uuid, 'Tenant');
INSERT INTO daas_scope_collection_config (collection, field_name) VALUES ('notes', 'resource_uri');

-- name: add
-- The tenants $1 to $2, each with its member.
WITH added AS (
    INSERT INTO daas_scope_items (id, name, scope_type_id)
    SELECT md5('tenant' || n)::uuid, n::text, md5('tenant')::uuid FROM generate_series($1::int, $2::int) n
    RETURNING name, uri_path
)
INSERT INTO daas_user_roles (user_id, role_id, resource_uri) SELECT md5('user' || name)::uuid, md5('member')::uuid, uri_path FROM added;

-- name: roles
SELECT count(*) FROM pg_roles;

-- name: definitions
-- Any DDL adds a row, or a version of one, to one of these.
SELECT sum(xmin::text::bigint)::text FROM (
    SELECT xmin FROM pg_class UNION ALL SELECT xmin FROM pg_attribute UNION ALL SELECT xmin FROM pg_policy UNION ALL SELECT xmin FROM pg_proc
    UNION ALL SELECT xmin FROM pg_trigger UNION ALL SELECT xmin FROM pg_auth_members) versions;
