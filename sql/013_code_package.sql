-- From here on migrations hold only tables and data. Functions, views and triggers are in code/.
COMMENT ON SCHEMA daas IS 'DaaS: private state and functions';

{{ template "code/after.sql" 13 }}
