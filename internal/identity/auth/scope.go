package auth

import (
	"context"
	"regexp"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

var scopePattern = regexp.MustCompile(`^(/[0-9a-f-]{36}:[0-9a-f-]{36})+$`)

// noScope is what daas.confinement gives for a credential that grants no access.
const noScope = "none"

const setAnew = "An admin has to give the account a new password or token."

// holder is a user in a scope, for as long as neither their profile row nor the generation changes.
type holder struct {
	user, version, scope string
	generation           int64
}

const scopeSQL = `
	SELECT p.profile, p.policies::text[], p.delegate, EXISTS (SELECT FROM public.daas_scope_items WHERE uri_path = $2),
	       EXISTS (SELECT FROM daas.profiles WHERE id = p.profile AND scoped)
	FROM daas.profile_in($1::uuid, $2) p`

// InScope returns a user with what they hold in a scope. The answer may be stale unless fresh is set; the
// guard checks it again. `generation` is that of the caller's catalog.
func (s *Service) InScope(ctx context.Context, user *User, scope string, generation int64, fresh bool) (*User, error) {
	if user.ConfinedTo != "" && !strings.HasPrefix(scope+"/", user.ConfinedTo+"/") && scopePattern.MatchString(scope) {
		return nil, fault.New(fault.ForbiddenScope, "This credential was set from within another scope, and works only there. "+setAnew)
	}
	key := holder{user.ID, user.Version, scope, generation}
	if held, ok := s.holders.Get(key); ok && !fresh {
		return held, nil
	}
	if !scopePattern.MatchString(scope) {
		return nil, fault.New(fault.InvalidScope, "%s is not the path of a scope, which is /<type id>:<item id> for each level.", fault.Excerpt(scope))
	}
	var profile *string
	var delegate *bool
	var exists, hasRoles bool
	held := *user
	held.Policies = nil
	err := s.owner.QueryRow(ctx, scopeSQL, user.ID, scope).Scan(&profile, &held.Policies, &delegate, &exists, &hasRoles)
	switch {
	case err != nil:
		return nil, err
	case !exists:
		return nil, fault.New(fault.InvalidScope, "There is no scope %s.", fault.Excerpt(scope))
	case profile == nil:
		return nil, fault.New(fault.ForbiddenScope, "The user has no role in this scope.")
	case !hasRoles:
		if _, err := s.owner.Exec(ctx, "CALL daas.keep_profile($1, $2::text[]::uuid[])", *profile, held.Policies); err != nil {
			return nil, err
		}
	}
	held.Profile, held.Delegate = *profile, *delegate
	s.holders.Add(key, &held)
	return &held, nil
}
