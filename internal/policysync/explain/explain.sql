-- name: user
SELECT u.id::text, coalesce(u.email, ''), u.status, p.admin, p.active,
       s.profile IS NOT NULL, coalesce(s.profile, ''), coalesce(s.policies::text[], '{}')
FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id, daas.profile_in(u.id, nullif($3, '')) s
WHERE u.id = $1::uuid OR lower(u.email) = lower($2);

-- name: scope
SELECT EXISTS (SELECT FROM public.daas_scope_items WHERE uri_path = $1);

-- name: set_scope
SELECT set_config('daas.scope', $1, true);

-- name: existing_scopes
SELECT ARRAY(SELECT uri_path FROM public.daas_scope_items WHERE uri_path = ANY ($1::text[]) ORDER BY uri_path COLLATE "C");

-- name: ways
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
