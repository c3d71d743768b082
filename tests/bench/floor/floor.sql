-- $1 is always the user. :posts and :comments stand for the conditions that the user's rules come to.

-- name: item
SELECT id, owner, blog, category, status, title, body, views, published_at FROM posts WHERE id = $2 AND :posts;

-- name: page
SELECT id, owner, status, title, views, published_at FROM posts
WHERE category = $2 AND :posts ORDER BY published_at DESC, id LIMIT 26;

-- name: before
SELECT id, owner, status, title, views, published_at FROM posts
WHERE category = $2 AND published_at < $3 AND :posts ORDER BY published_at DESC, id LIMIT 26;

-- name: after
SELECT id, owner, status, title, views, published_at FROM posts
WHERE category = $2 AND published_at <= $3 AND (published_at < $3 OR id > $4) AND :posts
ORDER BY published_at DESC, id LIMIT 26;

-- name: counted
SELECT id, owner, status, title, views, published_at,
       (SELECT count(*) FROM (SELECT FROM posts WHERE category = $2 AND :posts LIMIT 10026) matching) AS total
FROM posts WHERE category = $2 AND :posts ORDER BY published_at DESC, id LIMIT 26;

-- name: related
-- A row for each comment, which the handler puts back together: faster than json_agg or arrays.
SELECT p.id, p.title, p.published_at, b.id, b.name, c.id, c.body
FROM (SELECT id, blog, title, published_at FROM posts WHERE category = $2 AND :posts ORDER BY published_at DESC, id LIMIT 26) p
JOIN blogs b ON b.id = p.blog
LEFT JOIN comments c ON c.post = p.id AND :comments
ORDER BY p.published_at DESC, p.id, c.id;

-- name: totals
SELECT status, count(*), sum(views) FROM posts WHERE category = $2 AND :posts GROUP BY status ORDER BY status;

-- name: team
SELECT p.id, p.owner, p.status, p.title, p.views, p.published_at
FROM posts p JOIN blogs b ON b.id = p.blog JOIN teams t ON t.id = b.team
WHERE t.lead = $1 ORDER BY p.published_at DESC, p.id LIMIT 26;

-- name: create
INSERT INTO floor.posts (owner, blog, category, title, body, published_at) VALUES ($1, $2, $3, $4, $5, $6)
RETURNING id, owner, blog, category, status, title, body, views, published_at;

-- name: batch
INSERT INTO floor.posts (owner, blog, category, title, body, published_at)
SELECT $1, * FROM unnest($2::int[], $3::int[], $4::text[], $5::text[], $6::timestamptz[])
RETURNING id, owner, blog, category, status, title, body, views, published_at;

-- name: update
UPDATE floor.posts SET title = $3 WHERE id = $2 AND owner = $1
RETURNING id, owner, blog, category, status, title, body, views, published_at;
