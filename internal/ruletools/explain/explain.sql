-- name: user
SELECT u.id::text, coalesce(u.email, ''), u.status, p.admin, p.active,
       s.profile IS NOT NULL, coalesce(s.profile, ''), coalesce(s.policies::text[], '{}')
FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id, daas.profile_in(u.id, nullif($3, '')) s
WHERE u.id = $1::uuid OR lower(u.email) = lower($2);

-- name: scope
SELECT EXISTS (SELECT FROM public.daas_scope_items WHERE uri_path = $1);

-- name: set_scope
SELECT set_config('daas.scope', $1, true);

-- name: scopes_to_try
-- A format string. Its arguments: the collection, the test for the item, a query for its scopes, and the test of
-- whether the item is visible in a candidate.
-- If $2 is true, the scopes of the roles of the user $1 are candidates too.
SELECT ARRAY(
    SELECT coalesce(candidate.path, '') FROM %s item, LATERAL (
        SELECT path, min(rank) AS rank FROM (
            SELECT uri_path, 1 FROM public.daas_scope_items WHERE uri_path IN (%[3]s)
            UNION ALL SELECT resource_uri, 2 FROM public.daas_user_roles WHERE $2::boolean AND user_id = $1::uuid AND resource_uri IS NOT NULL
            UNION ALL SELECT NULL, 3
        ) listed (path, rank) GROUP BY path
    ) candidate
    WHERE %[2]s AND %[4]s
    ORDER BY candidate.rank, candidate.path COLLATE "C");

-- name: assignments
-- Each way in which the user holds a policy.
SELECT p.id::text, p.name, p.admin_access,
       CASE WHEN a.role IS NOT NULL THEN 'role' WHEN a."user" IS NOT NULL THEN 'user' ELSE 'public' END,
       coalesce(r.id::text, ''), coalesce(r.name, '')
FROM public.daas_access a
JOIN public.daas_policies p ON p.id = a.policy
LEFT JOIN public.daas_roles r ON r.id = a.role
WHERE (a."user" = $1 OR a.role = ANY (daas.roles_of($1)) OR a.role IS NULL AND a."user" IS NULL)
  AND daas.covers(a.resource_uri, daas.scope())
ORDER BY p.name, p.id, 4, r.name;

-- name: settings
SELECT set_config('daas.user_id', $1, true), set_config('daas.dry_run', 'on', true),
       set_config('lock_timeout', '2s', true), set_config('statement_timeout', '30s', true);

-- name: columns
SELECT ARRAY(SELECT attname::text FROM pg_attribute
             WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped AND has_column_privilege(attrelid, attnum, $2));

-- name: deletes
SELECT coalesce(has_table_privilege(to_regclass($1), 'DELETE'), false);

-- name: shareable
SELECT ARRAY(SELECT json_object_keys(daas.shareable($1, $2, $3)));

-- name: candidates
-- The next active users whose database role has some privilege $2 on the relation $1. For sharing, $2 is ''.
-- They are candidates if $6 is true. So are all who have a role in, above or below one of the scopes $5, where NULL is any.
SELECT p.user_id::text, coalesce(u.first_name, ''), coalesce(u.last_name, '')
FROM daas.user_profiles p JOIN public.daas_users u ON u.id = p.user_id
WHERE p.active AND ($3::uuid IS NULL OR p.user_id > $3::uuid)
  AND (EXISTS (SELECT FROM unnest($5::text[]) scope WHERE p.admin
               OR EXISTS (SELECT FROM public.daas_user_roles WHERE user_id = p.user_id AND daas.in_line(resource_uri, scope)))
       OR $6::boolean AND p.profile = ANY (ARRAY(
    SELECT id FROM daas.profiles JOIN pg_roles r ON r.rolname = daas.role_name('profile_' || id)
    WHERE CASE $2::text WHEN '' THEN true
                        WHEN 'DELETE' THEN has_table_privilege(r.oid, to_regclass($1), $2)
                        ELSE has_any_column_privilege(r.oid, to_regclass($1), $2) END)))
ORDER BY p.user_id
LIMIT $4;

-- name: admin_policies
SELECT id::text, name FROM public.daas_policies WHERE admin_access ORDER BY name, id;
