-- name: holders
-- The non-admins who hold each policy with no scope, and whether through a role, which also lets them into every
-- scope. A role or policy whose description contains $1 is skipped.
SELECT DISTINCT a.policy::text,
       CASE WHEN r.id IS NOT NULL THEN format('%s (role "%s")', coalesce(u.email, u.id::text), r.name)
            ELSE coalesce(u.email, u.id::text, 'everyone') END,
       r.id IS NOT NULL
FROM public.daas_access a
LEFT JOIN public.daas_roles r ON r.id = a.role
LEFT JOIN public.daas_user_roles h ON h.role_id = a.role AND h.resource_uri IS NULL
LEFT JOIN public.daas_users u ON u.id = coalesce(h.user_id, a."user")
JOIN public.daas_policies p ON p.id = a.policy
WHERE a.resource_uri IS NULL AND (a.role IS NULL OR h.id IS NOT NULL) AND NOT daas.is_admin(u.id)
  AND strpos(concat(r.description, p.description), $1) = 0
ORDER BY 2;

-- name: held_in_scopes
-- The policies that members of scopes hold.
SELECT ARRAY(
    SELECT DISTINCT a.policy::text FROM public.daas_access a
    WHERE a.resource_uri IS NOT NULL OR EXISTS (
        SELECT FROM public.daas_user_roles h
        WHERE h.resource_uri IS NOT NULL AND (h.role_id = a.role OR a.role IS NULL AND coalesce(h.user_id = a."user", true))));

-- name: without_scope
SELECT coalesce(unset, 0), coalesce(unknown, 0) FROM daas.items_without_scope($1, $2, false);

-- name: confined
SELECT coalesce(u.email, u.id::text), string_agg(s.event, ' and ' ORDER BY s.event)
FROM daas.account_scopes s JOIN public.daas_users u ON u.id = s.user_id
WHERE s.event IN ('password', 'token', 'external') AND daas.holds_outside(s.user_id, s.scope)
GROUP BY 1 ORDER BY 1;
