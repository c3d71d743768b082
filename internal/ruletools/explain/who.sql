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
