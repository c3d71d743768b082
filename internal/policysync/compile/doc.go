// Package compile turns the permissions of a catalog into the database objects that enforce them. It is pure: it
// returns SQL, and package reconcile makes the database match.
//
// [Compile] takes an [Input] and returns one [Unit] for each collection, with its objects and grants. Each policy has
// a database role. A permission's fields become a column grant to that role, and its item filter an RLS policy.
// Say that the policy Member may read the name of open projects:
//
//	{"collection": "projects", "action": "read", "fields": ["name"], "permissions": {"open": {"_eq": true}}}
//
// With the names shortened, that becomes the following. The key is always readable.
//
//	GRANT SELECT ("id", "name") ON TABLE public."projects" TO member_policy;
//	CREATE POLICY daas_read_1 ON public."projects" FOR SELECT TO member_policy USING ("open" = 'true'::boolean);
//
// For a user with several policies, PostgreSQL itself merges the columns and ORs the filters.
//
// # Beyond grants and RLS
//
// unit.compile lists every step. The main ones are:
//
//   - policy.go: a filter that follows a relation reads it through a view that runs as the owner, so rules never
//     recurse. A view or foreign table cannot have RLS, so users query an entry view that applies the filters.
//   - write_trigger.go: a trigger enforces validation, presets, and write permissions that differ in both fields and items.
//   - field.go: triggers validate fields and set the stamps, which are special fields such as date-created.
//   - per_row.go: a view serves the fields that are readable on some rows only.
//   - scope.go, scope_keys.go: a restrictive RLS policy and triggers keep tenants apart.
//   - log_read.go, share.go: functions apply read permissions to the activity log, and share permissions to an item.
//
// Function bodies are the *.sql.tmpl files, and testdata holds complete examples of the output.
//
// # Invalid rules
//
// A permission that does not compile grants nothing, and is reported in Result.Problems. Some errors only PostgreSQL
// can find, such as a constant that is no valid value of its column's type. For those the result lists probes:
// expressions that the caller evaluates. If any fails, it compiles again with Input.BadProbes.
package compile
