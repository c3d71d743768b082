-- With security_invoker it counts the tickets that the reader may see, which are those of one organisation.
CREATE VIEW ticket_report WITH (security_invoker) AS
SELECT status, count(*) AS tickets, sum(cost) AS cost
FROM tickets
GROUP BY status;

---- create above / drop below ----

DROP VIEW ticket_report;
