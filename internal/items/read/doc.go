// Package read turns a query into one SQL statement, and the rows of that statement into JSON.
//
// # Planning
//
// A [Planner] works for one profile in one snapshot. It resolves a parsed query against the catalog, and
// returns a plan: [Get] for an item by key, [List] for a page or an aggregate, [Changes] for a subscription,
// and [Returning] for the response to a write. Planning needs no connection. A plan is immutable and does not
// depend on the user, so it can be cached and run concurrently; [List.Template] and [List.WithCursor] reuse one for
// other filter values and other cursors.
//
// Each plan is made by a [Builder], which holds the statement's parameters. It resolves fields and deep into
// a selection (selection.go), the filter through package filter, and the sort into sort keys (sort.go), and
// then renders the SQL (render.go). Package write uses a Builder for its own conditions.
//
// # Permissions
//
// The SQL has no access checks: it runs as the caller's database role, under PostgreSQL's grants and RLS
// policies. The planner reads permissions only to expand "*", to report a forbidden field clearly, and to
// choose between statements that return the same rows (lookup.go, rule_form.go).
//
// # Running
//
// A plan's Run takes a session and writes JSON directly from the bytes of each row (encode.go). Related items
// are subqueries of the same statement, which return the text of records (related.go), and daas.spend()
// fails the statement once they exceed the limit on nested rows.
//
// A list fetches one row more than its limit, to learn whether there is a next page. If not, the total usually
// needs no count; by default a count stops at a cap. A paging cursor holds the last item's sort values (cursor.go).
package read
