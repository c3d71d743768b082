CREATE EXTENSION citext;
CREATE EXTENSION hstore;
CREATE EXTENSION ltree;
-- It brings an && for integer[] that fails on a NULL element.
CREATE EXTENSION intarray;

CREATE TYPE size AS ENUM ('small', 'medium', 'large');
CREATE TYPE pair AS (a int, b text);
CREATE TYPE place AS (name text, at point);
CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE DOMAIN price AS money;
CREATE DOMAIN fit AS size;
CREATE DOMAIN stay AS daterange;
CREATE DOMAIN twosome AS pair;
CREATE TYPE floatrange AS RANGE (subtype = float8);
CREATE TYPE positiverange AS RANGE (subtype = positive);

CREATE COLLATION natural_order (provider = icu, locale = 'und-u-kn-true');
CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
