package auth

import (
	"context"
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"regexp"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
)

// The kinds of credential that daas.admit knows.
const (
	KindToken    = "token"
	KindSession  = "session"
	KindExternal = "external"
)

const (
	// cacheTTL is how closely last_access follows a user. Revocation does not wait for it.
	cacheTTL = 5 * time.Minute
	// maxCredential keeps the server from parsing whatever fits in a header.
	maxCredential = 16 << 10
)

// User is what a user held when last looked up. It is shared between requests: do not change it.
type User struct {
	ID, Profile          string
	Policies             []string
	Admin, App, Delegate bool
	// Version is that of the user's profile row, for daas.unchanged.
	Version string
	// ConfinedTo is the scope outside which the credential that found the user grants no access, if there is one.
	ConfinedTo string
}

// Caller is a user and how they proved it. Kind and Proof are arguments of daas.admit.
type Caller struct {
	User
	Kind, Proof string
}

type cachedCaller struct {
	caller *Caller
	until  time.Time
}

var (
	errNoUser   = errors.New("no such user")
	errInactive = errors.New("the user is not active")

	uuidPattern = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
)

func badCredential() *fault.Error {
	return fault.New(fault.Unauthorized, "The token is not valid, or its login has ended.")
}

// Identify returns the caller whose credential this is: an access token, the session cookie's value,
// a static token or an outside issuer's token. The answer may be stale unless fresh is set.
func (s *Service) Identify(ctx context.Context, credential string, fresh bool) (*Caller, error) {
	if credential == "" {
		return nil, fault.New(fault.Unauthorized, "Sign in first: the request has no token.")
	}
	if len(credential) > maxCredential {
		return nil, badCredential()
	}
	// The buffer keeps the copy of an ordinary token off the heap.
	key := sha256.Sum256(append(make([]byte, 0, 512), credential...))
	if hit, ok := s.callers.Get(key); ok && !fresh && time.Until(hit.until) > 0 {
		return hit.caller, nil
	}

	caller, expires, err := s.lookUp(ctx, credential)
	if err != nil {
		s.callers.Remove(key)
		switch {
		case errors.Is(err, errNoUser):
			return nil, badCredential()
		case errors.Is(err, errInactive):
			return nil, notActive()
		}
		return nil, err
	}
	// Add jitter, so that entries cached together after a start do not all expire together.
	until := time.Now().Add(cacheTTL - rand.N(cacheTTL/2))
	if !expires.IsZero() && expires.Before(until) {
		until = expires
	}
	s.callers.Add(key, cachedCaller{caller, until})
	if !fresh {
		s.noteAccess(ctx, caller.ID)
	}
	return caller, nil
}

func notActive() error { return fault.New(fault.Unauthorized, "The account is not active.") }

// lookUp also returns when the credential expires, if it does.
func (s *Service) lookUp(ctx context.Context, credential string) (*Caller, time.Time, error) {
	switch issuer := unverifiedClaims(credential).Issuer; {
	case s.outside != nil && issuer == s.outside.Issuer:
		return s.lookUpOutside(ctx, credential)
	case issuer == ownIssuer:
		claims, err := s.verifyAccessToken(credential)
		if err != nil {
			return nil, time.Time{}, err
		}
		user, err := s.user(ctx, "user_by_session", claims.Session, 2*cacheTTL.Seconds())
		return &Caller{user, KindSession, claims.Session}, claims.ExpiresAt.Time, err
	}
	digest := TokenDigest(credential)
	user, err := s.user(ctx, "user_by_token", digest)
	return &Caller{user, KindToken, digest}, time.Time{}, err
}

// user runs one of the statements that find a user, and fails unless they are active.
func (s *Service) user(ctx context.Context, statement string, args ...any) (User, error) {
	var u User
	var active bool
	err := s.owner.QueryRow(ctx, statements[statement], args...).
		Scan(&u.ID, &u.Profile, &u.Policies, &u.Admin, &u.App, &u.Delegate, &active, &u.Version, &u.ConfinedTo)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return u, errNoUser
	case err == nil && !active:
		return u, errInactive
	case u.ConfinedTo == noScope:
		return u, fault.New(fault.Unauthorized, "This credential was set from within a scope, and the account now holds more. "+setAnew)
	case u.ConfinedTo != "":
		// No row has version 0, so the whole guard runs and keeps the request to that scope.
		u.Version = "0"
	}
	return u, err
}

// OnBehalf returns the user that X-On-Behalf-Of names, if the caller may act for them. The answer may
// be stale unless fresh is set; daas.act_for checks it again.
func (s *Service) OnBehalf(ctx context.Context, caller *User, userID string, fresh bool) (*User, error) {
	if !caller.Admin && !caller.Delegate {
		return nil, fault.New(fault.Forbidden, "X-On-Behalf-Of needs a policy with delegate access or admin access.")
	}
	// A denial never comes from the cache, since nothing would check it again.
	if user, ok := s.users.Get(userID); ok && !fresh && (caller.Admin || !user.Admin) {
		return user, nil
	}
	if !uuidPattern.MatchString(userID) {
		return nil, fault.New(fault.Forbidden, "X-On-Behalf-Of takes a user's id, not %s.", fault.Excerpt(userID))
	}
	user, err := s.user(ctx, "user", userID)
	if err != nil {
		s.users.Remove(userID)
		if errors.Is(err, errNoUser) || errors.Is(err, errInactive) {
			return nil, fault.New(fault.Forbidden, "X-On-Behalf-Of names no active user.")
		}
		return nil, err
	}
	s.users.Add(userID, &user)
	if user.Admin && !caller.Admin {
		return nil, fault.New(fault.Forbidden, "Only an admin can act on behalf of an admin.")
	}
	return &user, nil
}
