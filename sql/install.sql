-- The entry of the code package, for `tern code install sql`.
{{ template "code/install.sql" }}
