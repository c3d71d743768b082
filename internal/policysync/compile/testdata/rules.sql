CREATE TABLE projects (id int PRIMARY KEY, name text, lead uuid REFERENCES daas_users, open boolean);
CREATE TABLE tasks (
    id int PRIMARY KEY, project int REFERENCES projects, title text, status text, hours int, user_created uuid
);
CREATE VIEW workload AS SELECT project, sum(hours) AS hours FROM tasks GROUP BY project;

INSERT INTO daas.fields VALUES
    ('tasks', 'title', '{"required": true}'),
    ('tasks', 'hours', '{"validation": {"hours": {"_between": [0, 40]}}}'),
    ('tasks', 'user_created', '{"special": ["user-created"]}');

INSERT INTO daas_policies (id, name) VALUES
    ('11111111-1111-4111-8111-111111111111', 'Member'), ('22222222-2222-4222-8222-222222222222', 'Lead');

INSERT INTO daas_permissions (id, policy, collection, action, permissions, fields, validation, presets)
SELECT format('00000000-0000-4000-8000-0000000000%s', n)::uuid, p.id, collection, action,
       filter::jsonb, fields::text[], validation::jsonb, presets::jsonb
FROM (VALUES
    (11, 'Member', 'projects', 'read', '{"open": {"_eq": true}}', '{name}', NULL, NULL),
    (12, 'Member', 'tasks', 'read', '{"project": {"open": {"_eq": true}}}', NULL, NULL, NULL),
    (13, 'Member', 'tasks', 'create', NULL, '{id,project,title}', '{"title": {"_nempty": true}}', '{"status": "new"}'),
    (14, 'Member', 'tasks', 'update', '{"user_created": {"_eq": "$CURRENT_USER"}}', '{title}', NULL, NULL),
    (21, 'Lead', 'projects', 'read', '{"lead": {"_eq": "$CURRENT_USER"}}', NULL, NULL, NULL),
    (22, 'Lead', 'projects', 'share', '{"lead": {"_eq": "$CURRENT_USER"}}', '{name}', NULL, NULL),
    (23, 'Lead', 'tasks', 'update', '{"project": {"lead": {"_eq": "$CURRENT_USER"}}}', '{status,hours}', NULL, NULL),
    (24, 'Lead', 'tasks', 'delete', '{"status": {"_in": ["new", "dropped"]}}', NULL, NULL, NULL),
    (25, 'Lead', 'workload', 'read', '{"hours": {"_gt": 0}}', NULL, NULL, NULL)
) rule (n, policy, collection, action, filter, fields, validation, presets)
JOIN daas_policies p ON p.name = rule.policy;
