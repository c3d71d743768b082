package db

import "strconv"

// Identity is what the server believes about a caller. The guard has the database check all of it.
type Identity struct {
	// Role is the profile role to run as, and Generation that of the catalog in use.
	Role       string
	Generation int64
	// User holds Profile, and showed a credential of the given Kind.
	User, Kind, Proof, Profile string
	// Version is that of User's profile row when that credential was looked up.
	Version string
	// Scope is the path of the active scope, if there is one, in which User holds ScopeProfile.
	Scope, ScopeProfile string
	// For is the user named by X-On-Behalf-Of, who holds ForProfile.
	For, ForProfile string
	// AttributeOnly keeps User's own rules under delegation.
	AttributeOnly bool
	// NarrowPath is the OpenPath of the catalog in use.
	NarrowPath bool
}

// CASE makes sure of the order.
const (
	admitSQL      = `daas.admit($2::uuid, $3, $4, $5, $6::bigint)`
	guardSQL      = `SELECT set_config('role', $1, true) WHERE ` + admitSQL
	quickGuardSQL = `SELECT set_config('role', $1, true), set_config('daas.user_id', $8, true)
		FROM daas.unchanged($2::uuid, $5, $7::xid)
		WHERE CASE WHEN unchanged AND daas.generation() = $6::bigint THEN true ELSE ` + admitSQL + ` END`
	delegatedGuardSQL = `SELECT set_config('role', $1, true)
		WHERE CASE WHEN ` + admitSQL + ` THEN daas.act_for($7::uuid, $8, $9::boolean) END`

	scopedGuardSQL = `SELECT set_config('role', $1, true) WHERE CASE WHEN ` + admitSQL + ` THEN daas.enter_scope($7, $8) END`
	// What a user holds in any scope changes with the version of their profile row, and a scope goes only with a generation.
	quickScopedGuardSQL = `SELECT set_config('role', $1, true), set_config('daas.user_id', $10, true), set_config('daas.scope', $7, true)
		FROM daas.unchanged($2::uuid, $5, $9::xid)
		WHERE CASE WHEN unchanged AND daas.generation() = $6::bigint THEN true WHEN ` + admitSQL + ` THEN daas.enter_scope($7, $8) END`
	delegatedScopedGuardSQL = `SELECT set_config('role', $1, true)
		WHERE CASE WHEN NOT ` + admitSQL + ` THEN false WHEN daas.enter_scope($7, $8) THEN daas.act_for($9::uuid, $10, $11::boolean) END`
)

// guard is the first statement of a transaction. The quick form pays only where its plan is kept.
func (id *Identity) guard(prepared bool) *Statement {
	sql, args := guardSQL, append(make([]string, 0, 11), id.Role, id.User, id.Kind, id.Proof, id.Profile, strconv.FormatInt(id.Generation, 10))
	quick, delegated := quickGuardSQL, delegatedGuardSQL
	if id.Scope != "" {
		sql, quick, delegated = scopedGuardSQL, quickScopedGuardSQL, delegatedScopedGuardSQL
		args = append(args, id.Scope, id.ScopeProfile)
	}
	switch {
	case id.For != "":
		sql, args = delegated, append(args, id.For, id.ForProfile, strconv.FormatBool(id.AttributeOnly))
	case prepared:
		sql, args = quick, append(args, id.Version, id.User)
	}
	return &Statement{SQL: sql, Args: Args(args...), anyRole: true}
}
