-- A small blog, with a viewer, an author and a moderator.
CREATE TABLE public.posts (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    title        varchar(255) NOT NULL,
    status       varchar(255) NOT NULL DEFAULT 'draft',
    body         text,
    author       uuid REFERENCES public.daas_users ON DELETE SET NULL,
    published_at timestamptz,
    editor_notes text,
    date_created timestamptz,
    date_updated timestamptz
);
CREATE INDEX ON public.posts (author);
CREATE INDEX ON public.posts (status);

CREATE TABLE public.tags (
    id   uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    name varchar(255) NOT NULL UNIQUE
);

CREATE TABLE public.posts_tags (
    id      uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    post_id uuid NOT NULL REFERENCES public.posts ON DELETE CASCADE,
    tag_id  uuid NOT NULL REFERENCES public.tags ON DELETE CASCADE,
    UNIQUE (post_id, tag_id)
);
CREATE INDEX ON public.posts_tags (tag_id);

CREATE TABLE public.comments (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    post         uuid NOT NULL REFERENCES public.posts ON DELETE CASCADE,
    body         text NOT NULL,
    user_created uuid REFERENCES public.daas_users ON DELETE SET NULL,
    date_created timestamptz
);
CREATE INDEX ON public.comments (post);
CREATE INDEX ON public.comments (user_created);

INSERT INTO daas.collections VALUES
    ('posts', '{"note": "Articles, from draft to archive", "display_template": "{{title}}", "fields_per_row": true}'),
    ('tags', '{"display_template": "{{name}}"}'),
    ('comments', '{"display_template": "{{body}}"}'),
    ('posts_tags', '{"hidden": true}');

INSERT INTO daas.relations VALUES
    ('comments', 'post', '{"one_field": "comments", "one_deselect_action": "delete"}'),
    ('posts_tags', 'post_id', '{"one_field": "tags", "junction_field": "tag_id", "one_deselect_action": "delete"}'),
    ('posts_tags', 'tag_id', '{"one_field": "posts", "junction_field": "post_id", "one_deselect_action": "delete"}');

INSERT INTO daas.fields VALUES
    ('posts', 'title', '{"interface": "input", "required": true}'),
    ('posts', 'status', '{"interface": "select-dropdown", "width": "half",
        "validation": {"status": {"_in": ["draft", "published", "archived"]}},
        "options": {"choices": [{"text": "Draft", "value": "draft"}, {"text": "Published", "value": "published"},
                                {"text": "Archived", "value": "archived"}]}}'),
    ('posts', 'body', '{"interface": "input-rich-text-html"}'),
    ('posts', 'author', '{"interface": "select-dropdown-m2o", "special": ["m2o"], "width": "half"}'),
    ('posts', 'published_at', '{"interface": "datetime", "width": "half"}'),
    ('posts', 'editor_notes', '{"interface": "input-multiline", "note": "Only moderators and the author see these."}'),
    ('posts', 'date_created', '{"special": ["date-created"], "readonly": true, "width": "half"}'),
    ('posts', 'date_updated', '{"special": ["date-updated"], "readonly": true, "width": "half"}'),
    ('posts', 'tags', '{"interface": "list-m2m", "special": ["m2m"]}'),
    ('posts', 'comments', '{"interface": "list-o2m", "special": ["o2m"]}'),
    ('comments', 'body', '{"interface": "input-multiline", "required": true}'),
    ('comments', 'user_created', '{"special": ["user-created"], "readonly": true, "width": "half"}'),
    ('comments', 'date_created', '{"special": ["date-created"], "readonly": true, "width": "half"}');

INSERT INTO public.daas_policies (name, description, app_access) VALUES
    ('Read the blog', 'Published posts with their tags and comments.', true),
    ('Write own posts', 'Create posts, and change or share your own.', true),
    ('Moderate', 'Every post and comment.', true);

INSERT INTO public.daas_permissions (policy, collection, action, permissions, fields, validation, presets)
SELECT p.id, collection, action, filter::jsonb, fields::text[], validation::jsonb, presets::jsonb
FROM (VALUES
    ('Read the blog', 'posts', 'read', '{"status": {"_eq": "published"}}',
     '{title,status,body,author,published_at,tags,comments}', NULL, NULL),
    ('Read the blog', 'tags', 'read', NULL, NULL, NULL, NULL),
    ('Read the blog', 'posts_tags', 'read', '{"post_id": {"status": {"_eq": "published"}}}', NULL, NULL, NULL),
    ('Read the blog', 'comments', 'read', '{"post": {"status": {"_eq": "published"}}}', NULL, NULL, NULL),
    ('Read the blog', 'comments', 'create', '{"post": {"status": {"_eq": "published"}}}', '{post,body}', NULL, NULL),
    ('Read the blog', 'daas_users', 'read', NULL, '{first_name}', NULL, NULL),

    ('Write own posts', 'posts', 'read', '{"author": {"_eq": "$CURRENT_USER"}}',
     '{title,status,body,author,published_at,editor_notes,tags,comments}', NULL, NULL),
    ('Write own posts', 'posts', 'create', NULL, '{title,status,body,published_at,tags}',
     '{"title": {"_nempty": true}}', '{"author": "$CURRENT_USER"}'),
    ('Write own posts', 'posts', 'update', '{"author": {"_eq": "$CURRENT_USER"}}',
     '{title,status,body,published_at,tags}', '{"title": {"_nempty": true}}', NULL),
    ('Write own posts', 'posts', 'delete', '{"author": {"_eq": "$CURRENT_USER"}}', NULL, NULL, NULL),
    ('Write own posts', 'posts', 'share', '{"author": {"_eq": "$CURRENT_USER"}}', '{title,body}', NULL, NULL),
    ('Write own posts', 'posts_tags', 'read', '{"post_id": {"author": {"_eq": "$CURRENT_USER"}}}', NULL, NULL, NULL),
    ('Write own posts', 'posts_tags', 'create', '{"post_id": {"author": {"_eq": "$CURRENT_USER"}}}', NULL, NULL, NULL),
    ('Write own posts', 'posts_tags', 'delete', '{"post_id": {"author": {"_eq": "$CURRENT_USER"}}}', NULL, NULL, NULL),

    ('Moderate', 'posts', 'read', NULL, NULL, NULL, NULL),
    ('Moderate', 'posts', 'update', NULL, '{status,editor_notes}', NULL, NULL),
    ('Moderate', 'posts_tags', 'read', NULL, NULL, NULL, NULL),
    ('Moderate', 'tags', 'create', NULL, NULL, NULL, NULL),
    ('Moderate', 'comments', 'read', NULL, NULL, NULL, NULL),
    ('Moderate', 'comments', 'delete', NULL, NULL, NULL, NULL)
) rule (policy, collection, action, filter, fields, validation, presets)
JOIN public.daas_policies p ON p.name = rule.policy;

INSERT INTO public.daas_roles (name) VALUES ('Viewer'), ('Author'), ('Moderator');

INSERT INTO public.daas_access (role, policy)
SELECT r.id, p.id
FROM (VALUES ('Viewer', 'Read the blog'), ('Author', 'Read the blog'), ('Author', 'Write own posts'),
             ('Moderator', 'Read the blog'), ('Moderator', 'Moderate')) link (role, policy)
JOIN public.daas_roles r ON r.name = link.role
JOIN public.daas_policies p ON p.name = link.policy;

INSERT INTO public.daas_users (email, first_name) VALUES
    ('viewer@example.com', 'Viewer'), ('author@example.com', 'Author'), ('moderator@example.com', 'Moderator');

INSERT INTO public.daas_user_roles (user_id, role_id)
SELECT u.id, r.id FROM public.daas_users u JOIN public.daas_roles r ON u.email = lower(r.name) || '@example.com'
WHERE r.name IN ('Viewer', 'Author', 'Moderator');

INSERT INTO public.posts (title, status, body, author, published_at, editor_notes, date_created, date_updated)
SELECT post.title, post.status, body, u.id, published::timestamptz, notes, now(), now()
FROM (VALUES
    ('Hello, world', 'published', '<p>This blog is four tables and three policies.</p>',
     'author', '2026-01-05T09:00Z', NULL),
    ('Rules live in the database', 'published', '<p>Ask with <strong>curl</strong> or with psql: the rows are the same.</p>',
     'author', '2026-02-11T14:30Z', 'Good candidate for the front page.'),
    ('House rules for comments', 'published', '<p>Be kind, and stay on the subject.</p>',
     'moderator', '2026-03-02T08:15Z', NULL),
    ('Notes on indexes', 'draft', '<p>Only its author and the moderator can read this draft.</p>',
     'author', NULL, 'Needs an example.'),
    ('Plans for spring', 'draft', '<p>Only the moderator can read this one.</p>', 'moderator', NULL, NULL)
) post (title, status, body, author, published, notes)
JOIN public.daas_users u ON u.email = post.author || '@example.com';

INSERT INTO public.tags (name) VALUES ('news'), ('postgres'), ('security');

INSERT INTO public.posts_tags (post_id, tag_id)
SELECT p.id, t.id
FROM (VALUES ('Hello, world', 'news'), ('Rules live in the database', 'postgres'),
             ('Rules live in the database', 'security'), ('Notes on indexes', 'postgres')) link (post, tag)
JOIN public.posts p ON p.title = link.post
JOIN public.tags t ON t.name = link.tag;

INSERT INTO public.comments (post, body, user_created, date_created)
SELECT p.id, c.body, u.id, now()
FROM (VALUES ('Hello, world', 'Looking forward to more.', 'viewer'),
             ('Rules live in the database', 'Does this hold for BI tools too?', 'viewer'),
             ('Rules live in the database', 'It does: they sign in like psql.', 'author')) c (post, body, author)
JOIN public.posts p ON p.title = c.post
JOIN public.daas_users u ON u.email = c.author || '@example.com';
