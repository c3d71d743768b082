-- name: find
SELECT role_name::text, verifier IS NOT NULL, connection_limit, expires_at, read_only, resource_uri
FROM daas.sql_logins WHERE user_id = $1;

-- name: name
-- A free name made from the user's e-mail, and the login that they have. Like every role of ours, the name
-- holds the database's OID.
SELECT (SELECT name
        FROM generate_series(1, 1000) n, concat(stem, nullif(n, 1), '_', daas.database()) name
        WHERE to_regrole(quote_ident(name)) IS NULL AND to_regnamespace(quote_ident(name)) IS NULL LIMIT 1),
       (SELECT json_build_object('username', role_name, 'managed', verifier IS NOT NULL, 'connection_limit', connection_limit)
        FROM daas.sql_logins WHERE user_id = u.id)
FROM public.daas_users u, daas.state,
     left(regexp_replace(lower(split_part(coalesce(u.email, ''), '@', 1)), '[^a-z0-9]+', '_', 'g'), 40) local,
     concat(CASE WHEN local !~ '^[a-z]' OR local ~ '^(pg|daas)(_|$)' THEN 'user_' END, local) stem
WHERE u.id = $1
FOR UPDATE OF state;

-- name: set
INSERT INTO daas.sql_logins AS l (user_id, role_name, database, verifier, connection_limit, expires_at, read_only, resource_uri)
VALUES ($1, $2, daas.database(), $3, $4, $5, coalesce($6::boolean, false), nullif($7::text, ''))
ON CONFLICT (user_id) DO UPDATE
SET (verifier, connection_limit, expires_at, read_only, resource_uri) = (
    excluded.verifier, excluded.connection_limit, excluded.expires_at, coalesce($6::boolean, l.read_only),
    nullif(coalesce($7::text, l.resource_uri), ''));

-- name: scope
SELECT EXISTS (SELECT FROM public.daas_scope_items WHERE uri_path = $2), (daas.profile_in($1::uuid, $2)).profile IS NOT NULL;

-- name: warnings
SELECT ARRAY(
    SELECT format('A SQL login can create objects in %s, and put its own code in the way of other roles. Run: %s', place, remedy)
    FROM daas.open_schemas
    UNION ALL
    SELECT format('DaaS cannot end the connections of this role, so it can hold others up. Have a superuser run: '
                  'GRANT %I TO %I WITH ADMIN TRUE, INHERIT FALSE, SET FALSE;', $1::text, current_user)
    WHERE NOT daas.can_disconnect($1::text::name)
    UNION ALL
    SELECT 'The user''s roles are all held within scopes, and the login is in none. Give it one as resource_uri.'
    FROM daas.sql_logins l WHERE role_name = $1::text::name AND resource_uri IS NULL AND NOT daas.holds_at_root(user_id)
      AND EXISTS (SELECT FROM daas.assignments WHERE user_id = l.user_id));

-- name: obstacle
SELECT CASE
    WHEN rolsuper OR rolbypassrls OR rolcreaterole OR pg_has_role(oid, current_user, 'MEMBER') THEN 'could get round the rules'
    WHEN rolname ~ '^daas_\d+_' OR rolname IN (SELECT role_name FROM daas.api_logins) THEN 'is one of DaaS''s own'
    WHEN NOT rolcanlogin THEN 'cannot log in'
    WHEN NOT rolinherit THEN 'is NOINHERIT, so it would get none of the user''s access'
    WHEN rolname IN (SELECT role_name FROM daas.sql_logins WHERE user_id <> $2) THEN 'is bound to another user'
    ELSE ''
END
FROM pg_roles WHERE rolname::text = $1;
