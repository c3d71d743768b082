-- The log's ids are not in the order of commits, so the change feed goes by each entry's transaction. The
-- column is no field of the collection. Present entries keep a NULL, so that the log is not rewritten and
-- the index starts empty.
ALTER TABLE public.daas_activity ADD COLUMN daas_xid xid8;
ALTER TABLE public.daas_activity ALTER COLUMN daas_xid SET DEFAULT pg_catalog.pg_current_xact_id();
CREATE INDEX daas_activity_transaction ON public.daas_activity (daas_xid, item COLLATE "C") WHERE daas_xid IS NOT NULL;

CREATE TABLE daas.feed (
    singleton boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    -- The cluster, database and timeline in which the rest holds.
    home      text NOT NULL DEFAULT '',
    -- Seals the positions that subscribers are given.
    secret    bytea NOT NULL DEFAULT '',
    -- Entries up to this id were restored from another cluster, whose transactions they name.
    restored  bigint NOT NULL DEFAULT 0,
    -- The newest transaction of which an entry has been deleted, and the last that deleted any.
    forgotten xid8 NOT NULL DEFAULT '0',
    forgetter xid8 NOT NULL DEFAULT '0'
);
INSERT INTO daas.feed DEFAULT VALUES;
CALL daas.seal('daas.feed');

{{ template "code/after.sql" 18 }}
