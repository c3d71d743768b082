-- name: tables
-- Half of the docs are open. A word of a title, a tag and a sku each belong to a handful of docs.
CREATE EXTENSION pg_trgm;
CREATE TABLE docs (id int NOT NULL, open boolean NOT NULL, title text NOT NULL, price numeric NOT NULL, tags text[] NOT NULL, data jsonb NOT NULL);
INSERT INTO docs
SELECT n, n % 2 = 0, 'Doc ' || left(md5((n / 8)::text), 12), (n::bigint * 7919 % (4 * :posts)) / 100.0, ARRAY['tag' || n / 8],
       jsonb_build_object('sku', 'sku' || n / 8)
FROM generate_series(1, 4 * :posts) n;
ALTER TABLE docs ADD PRIMARY KEY (id);
CREATE INDEX ON docs USING gin (title gin_trgm_ops);
CREATE INDEX ON docs (price);
CREATE INDEX ON docs USING gin (tags);
CREATE INDEX ON docs USING gin (data jsonb_path_ops);

-- Account 0 has every third order, and each of the others 200. An order has two lines.
CREATE TABLE accounts (id int PRIMARY KEY, owner uuid);
CREATE TABLE orders (id int NOT NULL, account int NOT NULL);
CREATE TABLE lines (id int NOT NULL, "order" int NOT NULL, quantity int NOT NULL);
INSERT INTO accounts SELECT n, md5('user' || 2 + n)::uuid FROM generate_series(0, :posts / 100) n;
INSERT INTO orders SELECT n, CASE n % 3 WHEN 0 THEN 0 ELSE 1 + n / 3 % (:posts / 100) END FROM generate_series(0, 3 * :posts - 1) n;
INSERT INTO lines SELECT n, n / 2, n % 7 FROM generate_series(0, 6 * :posts - 1) n;
ALTER TABLE orders ADD PRIMARY KEY (id), ADD FOREIGN KEY (account) REFERENCES accounts;
ALTER TABLE lines ADD PRIMARY KEY (id), ADD FOREIGN KEY ("order") REFERENCES orders;
CREATE INDEX ON accounts (owner);
CREATE INDEX ON orders (account);
CREATE INDEX ON lines ("order");
INSERT INTO daas.relations VALUES ('lines', 'order', '{"one_field": "lines"}');

-- name: searchable
INSERT INTO daas.fields VALUES ('docs', 'title', '{"searchable": true}');

-- name: rules
-- User 0 is an admin. The others read the open docs and their own orders; 2 has the large account.
INSERT INTO daas_users (id, email, token)
SELECT md5('user' || n)::uuid, n || '@example.com', 'sha256:' || encode(sha256(('benchmark-token-' || n)::bytea), 'hex')
FROM generate_series(0, 3) n;
INSERT INTO daas_policies (id, name, admin_access) VALUES (md5('admin')::uuid, 'admin', true), (md5('own')::uuid, 'own', false);
INSERT INTO daas_access ("user", policy) SELECT md5('user' || n)::uuid, md5(CASE n WHEN 0 THEN 'admin' ELSE 'own' END)::uuid FROM generate_series(0, 3) n;
INSERT INTO daas_permissions (policy, collection, action, permissions)
VALUES (md5('own')::uuid, 'docs', 'read', '{"open": {"_eq": true}}'),
       (md5('own')::uuid, 'orders', 'read', '{"account": {"owner": {"_eq": "$CURRENT_USER"}}}'),
       (md5('own')::uuid, 'lines', 'read', '{"order": {"account": {"owner": {"_eq": "$CURRENT_USER"}}}}');

-- name: search_index
SELECT EXISTS (SELECT FROM pg_stats WHERE tablename LIKE 'daas\_search\_%') AND NOT dirty AND schema_print = daas.schema_print() FROM daas.state;

-- name: scan
SELECT count(*), sum(quantity) FROM public.lines;

-- name: scan_by_hand
SELECT count(*), sum(quantity) FROM public.lines
WHERE "order" = ANY (ARRAY(SELECT o.id FROM public.orders o JOIN public.accounts a ON a.id = o.account WHERE a.owner = $1));
