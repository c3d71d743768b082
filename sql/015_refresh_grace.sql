-- When the login's last refresh tokens were traded, the newest first.
ALTER TABLE daas.sessions ADD COLUMN refreshed_at timestamptz[] NOT NULL DEFAULT '{}';

{{ template "code/after.sql" 15 }}
