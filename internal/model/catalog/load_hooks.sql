-- name: hooks
-- What is attached to a partition or a child table takes part in the writes to its parent.
WITH RECURSIVE family (root, member) AS (
    SELECT oid, oid FROM unnest($1::oid[]) oid
    UNION
    SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member
), uses (root, class, object) AS (
    SELECT oid, 'pg_class'::regclass::oid, oid FROM unnest($1::oid[]) oid
    UNION
    SELECT root, refclassid, refobjid FROM uses JOIN pg_class v ON (v.tableoid, v.oid, v.relkind) = (class, object, 'v')
    JOIN pg_rewrite w ON w.ev_class = v.oid AND w.ev_type = '1' JOIN pg_depend ON (classid, objid) = (w.tableoid, w.oid)
)
SELECT root, CASE WHEN tgtype & 64 <> 0 THEN 'instead of' WHEN tgtype & 3 <> 3 THEN 'after'
                  WHEN member = root THEN 'before' ELSE 'before in a child' END,
       ARRAY(SELECT action FROM (VALUES (4, 'create'), (8, 'delete'), (16, 'update')) e (bit, action) WHERE tgtype & bit <> 0),
       tgname::text, proname::text, tginitdeferred
FROM family JOIN pg_trigger ON tgrelid = member JOIN pg_proc p ON p.oid = tgfoid
WHERE NOT tgisinternal AND tgenabled <> 'D' AND pronamespace::regnamespace::text NOT IN ('daas', 'daas_rules')
UNION ALL
SELECT ev_class, CASE WHEN is_instead THEN 'instead rule' ELSE 'also rule' END,
       ARRAY[CASE ev_type WHEN '2' THEN 'update' WHEN '3' THEN 'create' ELSE 'delete' END], '', '', false
FROM pg_rewrite WHERE ev_type <> '1' AND ev_enabled <> 'D' AND ev_class = ANY ($1)
UNION ALL
SELECT root, 'volatile', '{}', '', '', false FROM uses JOIN pg_proc p ON (p.tableoid, p.oid, p.provolatile) = (class, object, 'v')
UNION ALL
-- Such a key changes the rows that a statement has already returned.
SELECT conrelid, 'cascade', '{}', '', '', false FROM pg_constraint
WHERE contype = 'f' AND conrelid = confrelid AND confupdtype NOT IN ('a', 'r')
UNION ALL
SELECT conrelid, 'deferrable', '{}', '', '', false FROM pg_constraint WHERE contype IN ('p', 'u', 'x') AND condeferrable;
