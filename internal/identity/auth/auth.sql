-- name: secret
-- The update changes nothing. It makes the loser of a race wait for the winner's value and return it.
INSERT INTO daas.settings AS s (name, value) VALUES ('jwt_secret', $1)
ON CONFLICT (name) DO UPDATE SET value = s.value
RETURNING value;

-- name: user
SELECT p.user_id::text, p.profile, p.policies::text[], p.admin, p.app, p.delegate, p.active, p.xmin::text, ''
FROM daas.user_profiles p
WHERE p.user_id = $1::uuid;

-- name: user_by_token
SELECT p.user_id::text, p.profile, p.policies::text[], p.admin, p.app, p.delegate, p.active, p.xmin::text,
       coalesce(daas.confinement(p.user_id, 'token'), '')
FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id
WHERE u.token = $1;

-- name: user_by_session
-- No row has version 0. A login that may run out while it is cached, for $2 seconds, gets no short cut.
SELECT p.user_id::text, p.profile, p.policies::text[], p.admin, p.app, p.delegate, p.active,
       CASE WHEN s.expires_at > now() + make_interval(secs => $2) THEN p.xmin::text ELSE '0' END,
       coalesce(daas.confinement(p.user_id, 'session'), '')
FROM daas.sessions s JOIN daas.user_profiles p ON p.user_id = s.user_id
WHERE s.id = $1::uuid AND s.expires_at > now() AND (p.app OR NOT s.studio);

-- name: user_by_subject
SELECT p.user_id::text, p.profile, p.policies::text[], p.admin, p.app, p.delegate, p.active, p.xmin::text,
       coalesce(daas.confinement(p.user_id, 'external'), '')
FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id
WHERE u.provider = $1 AND u.external_identifier = $2;

-- name: roles_named
SELECT id::text FROM public.daas_roles WHERE id::text = lower($1) OR name = $1;

-- name: add_outside_user
-- Adds nothing if a concurrent request has added the user, or if the e-mail is someone else's.
WITH added AS (
    INSERT INTO public.daas_users (provider, external_identifier, email, first_name, last_name)
    VALUES ($1, $2, nullif($3, ''), nullif($4, ''), nullif($5, ''))
    ON CONFLICT DO NOTHING
    RETURNING id
)
INSERT INTO public.daas_user_roles (user_id, role_id, sort)
SELECT added.id, role, 1 FROM added, unnest($6::text[]::uuid[]) role;

-- name: touch
-- A user's row may be locked by a long transaction, for which no request of theirs should wait.
UPDATE public.daas_users SET last_access = now()
WHERE id = ANY (ARRAY(SELECT id FROM public.daas_users
                      WHERE id = ANY ($1::text[]::uuid[]) AND coalesce(last_access < now() - interval '1 minute', true)
                      FOR NO KEY UPDATE SKIP LOCKED));

-- name: account
-- Always one row. The throttle's subject is lowered by the same function that finds the user, or
-- two spellings of one e-mail would be counted apart.
SELECT 'account ' || encode(sha256(convert_to(lower($1), 'UTF8')), 'hex'),
       coalesce(u.id::text, ''), coalesce(u.password, ''), coalesce(p.active, false), coalesce(p.app, false)
FROM (VALUES (1)) always
LEFT JOIN public.daas_users u ON lower(u.email) = lower($1)
LEFT JOIN daas.user_profiles p ON p.user_id = u.id;

-- name: email
SELECT coalesce(email, id::text), coalesce(password, '') FROM public.daas_users WHERE id = $1::uuid;

-- name: throttled
-- Seconds until the account and the address may both try again.
SELECT coalesce(ceil(extract(epoch FROM max(since) + make_interval(secs => $5) - now())), 0)::integer
FROM daas.login_attempts
WHERE subject = $1 AND attempts >= $2 OR subject = $3 AND attempts >= $4;

-- name: count_failure
INSERT INTO daas.login_attempts AS a (subject, attempts, since) VALUES ($1, 1, now()), ($2, 1, now())
ON CONFLICT (subject) DO UPDATE
SET attempts = CASE WHEN a.since > now() - make_interval(secs => $3) THEN a.attempts + 1 ELSE 1 END,
    since    = CASE WHEN a.since > now() - make_interval(secs => $3) THEN a.since ELSE now() END;

-- name: forget_failures
DELETE FROM daas.login_attempts WHERE subject = $1;

-- name: lift_throttle
-- Someone who has forgotten a password has used up their address's attempts too, and which that is we do not know.
DELETE FROM daas.login_attempts WHERE subject = $1 OR starts_with(subject, 'address ');

-- name: start_session
-- The lock orders this with a change of password, which either refuses this login or ends it.
INSERT INTO daas.sessions (user_id, family, secret, studio, expires_at)
SELECT id, $3, $4, $5, now() + make_interval(secs => $6)
FROM public.daas_users WHERE id = $1::uuid AND password = $2
FOR SHARE
RETURNING id::text;

-- name: start_passwordless_session
INSERT INTO daas.sessions (user_id, family, secret, studio, expires_at)
VALUES ($1::uuid, $2, $3, $4, now() + make_interval(secs => $5))
RETURNING id::text;

-- name: rotate_session
UPDATE daas.sessions s
SET secret = $3, expires_at = now() + make_interval(secs => $4),
    refreshed_at = clock_timestamp() || ARRAY(SELECT at FROM unnest(s.refreshed_at) at
                                              WHERE at > now() - make_interval(secs => $5) LIMIT $6::integer - 1)
FROM daas.user_profiles p
WHERE s.family = $1 AND s.secret = $2 AND s.expires_at > now() AND p.user_id = s.user_id AND p.active
RETURNING s.id::text, s.user_id::text;

-- name: recent_trades
-- With the number of refresh tokens that the login traded in the last $2 seconds.
SELECT s.id::text, s.user_id::text, s.secret,
       (SELECT count(*) FROM unnest(s.refreshed_at) at WHERE at > clock_timestamp() - make_interval(secs => $2))
FROM daas.sessions s JOIN daas.user_profiles p ON p.user_id = s.user_id
WHERE s.family = $1 AND s.expires_at > now() AND p.active;

-- name: extend_session
UPDATE daas.sessions s SET expires_at = now() + make_interval(secs => $2)
FROM daas.user_profiles p
WHERE s.id = $1::uuid AND s.studio AND s.expires_at > now() AND p.user_id = s.user_id AND p.active AND p.app
RETURNING s.user_id::text;

-- name: end_family
DELETE FROM daas.sessions WHERE family = $1;

-- name: end_session
DELETE FROM daas.sessions WHERE id = $1::uuid;

-- name: sweep
WITH ended AS (
    DELETE FROM daas.sessions
    WHERE id IN (SELECT id FROM daas.sessions WHERE expires_at < now() FOR UPDATE SKIP LOCKED)
)
DELETE FROM daas.login_attempts
WHERE subject IN (SELECT subject FROM daas.login_attempts WHERE since < now() - make_interval(secs => $1)
                  FOR UPDATE SKIP LOCKED);

-- name: any_admin
SELECT EXISTS (SELECT FROM daas.user_profiles WHERE admin);

-- name: admins
SELECT u.email FROM public.daas_users u JOIN daas.user_profiles p ON p.user_id = u.id
WHERE p.admin AND p.active AND u.email IS NOT NULL ORDER BY u.email;

-- name: lock_access
SELECT FROM daas.state FOR UPDATE;

-- name: add_admin
INSERT INTO public.daas_users (email, password, token, first_name) VALUES ($1, $2, nullif($3, ''), 'Admin')
RETURNING id::text;

-- name: make_admin
-- Through the seeded role, if it still gives admin access.
INSERT INTO public.daas_user_roles (user_id, role_id, sort)
SELECT $1::uuid, a.role, 1
FROM public.daas_access a JOIN public.daas_policies p ON p.id = a.policy
WHERE p.admin_access AND a.role IS NOT NULL
ORDER BY a.role LIMIT 1;

-- name: set_password
UPDATE public.daas_users SET password = $2 WHERE id = $1::uuid;
