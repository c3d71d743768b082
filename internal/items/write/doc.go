// Package write creates, updates and deletes the items of any collection, with the items that are nested in them.
//
// A [Writer] serves one user. Its methods [Writer.Create], [Writer.Update], [Writer.Upsert], [Writer.Delete] and those for
// many items do not touch the database. They return a [Prepared] write, from which package items makes the executor's
// plan. The body is parsed into drafts, one for each row: at once, or in Run for nested items and updates of many.
//
//	prepared, err := w.Update(ctx, posts, q, key, body)
//	...
//	w.Attach(session, strategy) // inside the plan
//	result, err := prepared.Run(ctx)
//
// The fastest write is one statement with RETURNING, which is also its own transaction. Prepared.Strategy says whether that
// is enough. It is not where items are nested, or a trigger may change the row after RETURNING. The write then
// takes a transaction: many-to-one items first (parents.go), then the row (insert.go, update.go, change.go), then its
// to-many items (children.go), and last a SELECT for the answer (returning.go).
//
// PostgreSQL decides what may be written. The checks here only name the field at fault, which its errors do not.
//
// A user may write rows that they cannot read, but in SQL a WHERE or RETURNING needs read access. A write starts with
// such statements, since they nearly always work. If one is denied it returns executor.ErrNeedsCursor, and the executor
// runs it again with the strategy Cursor: daas.open_item() then opens a SQL cursor on each row as the owner, and the user's statement
// says WHERE CURRENT OF.
//
// A statement that writes no row was either stopped by an RLS policy, which is an error, or skipped by an application's
// trigger or rewrite rule, which is not. intercept.go tells the two apart.
//
// [Bulk] writes the rows of an import, many to a statement.
package write
