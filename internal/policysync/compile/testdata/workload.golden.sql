CREATE VIEW daas_views."workload" WITH (security_barrier) AS
    SELECT "project", "hours" FROM public."workload" item
    WHERE (SELECT pg_has_role('daas_OID_admin', 'USAGE'))
       OR (SELECT pg_has_role('daas_OID_policy_22222222222242228222222222222222', 'USAGE')) AND item."hours" > '0'::bigint;
COMMENT ON VIEW daas_views."workload" IS 'DaaS: the rows of workload that the caller may read';

GRANT SELECT ON TABLE daas_views."workload" TO "daas_OID_policy_22222222222242228222222222222222";
GRANT SELECT ON TABLE daas_views."workload" TO "daas_OID_admin";
