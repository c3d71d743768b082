-- Which of an application's tables DaaS serves. One row.
CREATE TABLE daas.adoption (
    singleton boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    schemas   text[] NOT NULL DEFAULT '{public}',
    -- The value of --adopt, and the same as a regular expression for schema.table. Both are NULL for every table.
    patterns  text[],
    matcher   text
);
INSERT INTO daas.adoption DEFAULT VALUES;

-- Tables that were adopted or let go one by one. These come before the patterns.
CREATE TABLE daas.choices (
    collection text PRIMARY KEY,
    adopted    boolean NOT NULL,
    -- DaaS created it.
    made       boolean NOT NULL DEFAULT false,
    -- What had the name at the last sync, to follow a rename.
    relation   oid
);

-- A row for each running `daas lift`. It counts while its connection lives and renews it.
CREATE TABLE daas.lifts (
    id         text PRIMARY KEY,
    pid        integer NOT NULL,
    expires_at timestamptz NOT NULL
);

-- A table in a publication cannot be updated without a key or this.
ALTER TABLE daas.problems REPLICA IDENTITY FULL;
ALTER TABLE public.daas_schema_version REPLICA IDENTITY FULL;

{{ template "code/after.sql" 16 }}
