CREATE EXTENSION pg_trgm;

-- Ann reads the open docs, which are two in three.
CREATE TABLE docs (id int PRIMARY KEY, open boolean, title text, price numeric, tags text[], data jsonb, during int4range, note text, filler text);
INSERT INTO docs
SELECT n, n % 3 > 0, 'Doc ' || left(md5(n::text), 12), (n * 7919 % 20000) / 100.0, ARRAY['tag' || n % 2000, 'all'],
       jsonb_build_object('sku', CASE n % 2 WHEN 0 THEN to_jsonb(n / 4) ELSE to_jsonb((n / 4)::text) END, 'sizes', jsonb_build_array(n, -n)),
       int4range(n, n + 3), CASE n % 5000 WHEN 1 THEN 'Crème Brûlée' WHEN 2 THEN 'CREME' WHEN 3 THEN 'Straße Ωμέγα' ELSE 'note ' || n % 9 END,
       repeat('-', 300)
FROM generate_series(1, 20000) n;
CREATE INDEX ON docs USING gin (title gin_trgm_ops);
CREATE INDEX ON docs (price);
CREATE INDEX ON docs USING gin (tags);
CREATE INDEX ON docs USING gin (data jsonb_path_ops);
CREATE INDEX ON docs USING gist (during);

-- Account 1 has half of the orders, and each of the others twenty.
CREATE TABLE accounts (id int PRIMARY KEY, owner uuid);
CREATE TABLE orders (id int PRIMARY KEY, account int, filler text);
CREATE TABLE lines (id int PRIMARY KEY, "order" int);
INSERT INTO accounts SELECT generate_series(1, 501);
INSERT INTO orders SELECT n, CASE n % 2 WHEN 1 THEN 1 ELSE 2 + n / 2 % 500 END, repeat('-', 400) FROM generate_series(1, 20000) n;
INSERT INTO lines SELECT n, (n + 1) / 2 FROM generate_series(1, 40000) n;
CREATE INDEX ON accounts (owner);
CREATE INDEX ON orders (account);
CREATE INDEX ON lines ("order");
ALTER TABLE orders ADD FOREIGN KEY (account) REFERENCES accounts;
ALTER TABLE lines ADD FOREIGN KEY ("order") REFERENCES orders;
