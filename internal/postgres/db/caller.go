package db

import "cmp"

// Scope returns the path of the active scope, or "".
func (s *Session) Scope() string { return s.identity.Scope }

// Caller returns the database role that the session runs as, and the user whose rules apply.
func (s *Session) Caller() (role, user string) {
	if s.identity.AttributeOnly {
		return s.identity.Role, s.identity.User
	}
	return s.identity.Role, cmp.Or(s.identity.For, s.identity.User)
}
