-- Sample data with public credentials. It is a tern migration, so it is loaded once. It runs after rules.yaml, whose roles it gives.

-- The ids are fixed, so that the README can show them.
INSERT INTO daas_scope_types (id, name) VALUES ('00000000-0000-0000-0000-000000000001', 'Organisation');
INSERT INTO daas_scope_items (scope_type_id, id, name) VALUES
    ('00000000-0000-0000-0000-000000000001', '00000000-0000-0000-0000-00000000000a', 'Acme'),
    ('00000000-0000-0000-0000-000000000001', '00000000-0000-0000-0000-00000000000b', 'Globex');

CREATE TEMPORARY TABLE members (name, role, organisation) ON COMMIT DROP AS VALUES
    ('admin',           'Administrator', NULL),
    ('acme-manager',    'Manager',       'Acme'),
    ('acme-agent',      'Agent',         'Acme'),
    ('acme-customer',   'Customer',      'Acme'),
    ('globex-manager',  'Manager',       'Globex'),
    ('globex-customer', 'Customer',      'Globex'),
    ('freelancer',      'Agent',         'Acme'),
    ('freelancer',      'Customer',      'Globex');

-- SQL stores only hashes: here of the password helpdesk-password, and of the token NAME-sample-token.
INSERT INTO daas_users (email, first_name, password, token)
SELECT DISTINCT name || '@example.com', initcap(replace(name, '-', ' ')),
       '$argon2id$v=19$m=19456,t=2,p=1$ABAZF5+tQZZuPB2Ejv/nhg$t5fEkDcGf2V+rMKb9qZ93j6Nu6rx6uSQvxUYQ6I5dYc',
       'sha256:' || encode(sha256(convert_to(name || '-sample-token', 'UTF8')), 'hex')
FROM members;

INSERT INTO daas_user_roles (user_id, role_id, resource_uri)
SELECT u.id, r.id, o.uri_path
FROM members m
JOIN daas_users u ON u.email = m.name || '@example.com'
JOIN daas_roles r ON r.name = m.role
LEFT JOIN daas_scope_items o ON o.name = m.organisation;

INSERT INTO tickets (resource_uri, subject, status, customer, cost)
SELECT (SELECT uri_path FROM daas_scope_items WHERE name = organisation), subject, status,
       (SELECT id FROM daas_users WHERE email = customer), cost
FROM (VALUES
    ('Acme',   'The printer jams',   'open',   'acme-customer@example.com',   40),
    ('Acme',   'I lost my badge',    'closed', 'acme-customer@example.com',   15),
    ('Globex', 'The export is slow', 'open',   'freelancer@example.com',      90),
    ('Globex', 'We need more seats', 'solved', 'globex-customer@example.com', 25)
) sample (organisation, subject, status, customer, cost);

INSERT INTO comments (resource_uri, ticket, author, body, internal)
SELECT t.resource_uri, t.id, (SELECT id FROM daas_users WHERE email = author), body, internal
FROM (VALUES
    ('The printer jams',   'acme-agent@example.com',     'We are sending a new tray.',   false),
    ('The printer jams',   'freelancer@example.com',     'The warranty has run out.',    true),
    ('The export is slow', 'globex-manager@example.com', 'This plan has a lower limit.', true)
) sample (subject, author, body, internal)
JOIN tickets t USING (subject)
ORDER BY t.id, internal;

INSERT INTO invoices (resource_uri, ticket, amount)
SELECT resource_uri, id, 30 FROM tickets WHERE status = 'closed';
