// Package db sends a user's statements to PostgreSQL. It knows no collections, decides no access and retries nothing.
//
// The server connects as the API login, which can read no table. A [Pool] holds those connections, and an [Identity] says
// who the server believes is asking. A [Session] joins the two:
//
//	session := pool.Session(identity, db.SessionOptions{Lane: "posts", ReadOnly: true})
//	defer session.Close()
//	err := session.Run(ctx, &db.Statement{SQL: "SELECT title FROM posts", Row: handleRow})
//
// Run sends one pipeline, which is one round trip and one transaction. It starts with the guard, a statement that has
// the database check the identity and then switches to the user's database role. If the identity is out of date, the
// guard fails, [Stale] is true of the error, and nothing after it has run. [Session.Transaction] makes several calls of
// Run one transaction, with the guard at its start, and [Session.Within] runs them inside a transaction of the owner's.
//
// A session takes a connection at its first statement and keeps it until Close. Sessions are grouped into lanes, usually
// by collection, and no lane gets every connection, so that requests for one locked table cannot exhaust the pool.
// Statements are prepared once for each connection and database role, except behind a pooler.
//
// A session that is given [Replicas] reads from one of them, once that has replayed the primary's WAL up to the
// session's first statement. A [Monitor] detects that the primary is down.
//
// Package executor decides whether a failed statement is retried, by the errors of this package:
// [ErrDeadConnection], [ErrReplica], and the predicates on SQLSTATEs in errors.go.
//
// The owner's own connections come from [OpenOwner], and are plain pgx.
package db
