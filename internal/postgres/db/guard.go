package db

import "strconv"

// Identity is what the server believes about a caller. The guard has the database check all of it.
type Identity struct {
	// Role is the profile role to run as, and Generation that of the catalog in use.
	Role       string
	Generation int64
	// User holds Profile. Kind is the type of their credential, and Proof identifies it, as a token's digest does.
	User, Kind, Proof, Profile string
	// Version is the xmin of User's profile row when that credential was looked up.
	Version string
	// Scope is the path of the active scope, if there is one, in which User holds ScopeProfile.
	Scope, ScopeProfile string
	// For is the user named by X-On-Behalf-Of, who holds ForProfile.
	For, ForProfile string
	// AttributeOnly attributes writes to For, but keeps User's permissions.
	AttributeOnly bool
	// NarrowPath restricts search_path, because users can create functions on the default one (Catalog.OpenPath).
	NarrowPath bool
}

// RulesUser is the user whose rules apply.
func (id *Identity) RulesUser() string {
	if id.For == "" || id.AttributeOnly {
		return id.User
	}
	return id.For
}

// guardSQL is the text of one form of the guard.
type guardSQL struct{ readWrite, readOnly string }

func newGuardSQL(rest string) guardSQL {
	const start = `SELECT set_config('role', $1, true)`
	return guardSQL{start + rest, start + `, set_config('transaction_read_only', 'on', true)` + rest}
}

const admitSQL = `daas.admit($2::uuid, $3, $4, $5, $6::bigint)`

// CASE fixes the order of evaluation. The quick forms skip daas.admit() while the user's profile row and the generation
// are unchanged: all that a user holds in any scope changes with that row, and deleting a scope starts a new generation.
var (
	plainGuard = newGuardSQL(` WHERE ` + admitSQL)
	quickGuard = newGuardSQL(`, set_config('daas.user_id', $8, true)
		FROM daas.unchanged($2::uuid, $5, $7::xid)
		WHERE CASE WHEN unchanged AND daas.generation() = $6::bigint THEN true ELSE ` + admitSQL + ` END`)
	delegatedGuard = newGuardSQL(` WHERE CASE WHEN ` + admitSQL + ` THEN daas.act_for($7::uuid, $8, $9::boolean) END`)

	scopedGuard      = newGuardSQL(` WHERE CASE WHEN ` + admitSQL + ` THEN daas.enter_scope($7, $8) END`)
	quickScopedGuard = newGuardSQL(`, set_config('daas.user_id', $10, true), set_config('daas.scope', $7, true)
		FROM daas.unchanged($2::uuid, $5, $9::xid)
		WHERE CASE WHEN unchanged AND daas.generation() = $6::bigint THEN true WHEN ` + admitSQL + ` THEN daas.enter_scope($7, $8) END`)
	delegatedScopedGuard = newGuardSQL(`
		WHERE CASE WHEN NOT ` + admitSQL + ` THEN false WHEN daas.enter_scope($7, $8) THEN daas.act_for($9::uuid, $10, $11::boolean) END`)
)

// guard is the first statement of a transaction. The quick form is faster only as a prepared statement.
func (id *Identity) guard(prepared, readOnly bool) *Statement {
	args := append(make([]string, 0, 11), id.Role, id.User, id.Kind, id.Proof, id.Profile, strconv.FormatInt(id.Generation, 10))
	form, quick, delegated := plainGuard, quickGuard, delegatedGuard
	if id.Scope != "" {
		form, quick, delegated = scopedGuard, quickScopedGuard, delegatedScopedGuard
		args = append(args, id.Scope, id.ScopeProfile)
	}
	switch {
	case id.For != "":
		form, args = delegated, append(args, id.For, id.ForProfile, strconv.FormatBool(id.AttributeOnly))
	case prepared:
		form, args = quick, append(args, id.Version, id.User)
	}
	if readOnly {
		return &Statement{SQL: form.readOnly, Args: Args(args...), anyRole: true}
	}
	return &Statement{SQL: form.readWrite, Args: Args(args...), anyRole: true}
}
