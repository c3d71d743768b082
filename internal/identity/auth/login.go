package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
)

const sweepEvery = 10 * time.Minute

// Tokens are the credentials of a login.
type Tokens struct {
	// Access is a bearer token or, for the Studio, the cookie's value. It lasts for AccessLife.
	Access     string
	AccessLife time.Duration
	// Refresh is traded for new tokens within RefreshLife. The Studio has none.
	Refresh     string
	RefreshLife time.Duration
}

// Login checks a password and starts a login. One for the Studio needs app access, and its access
// token lasts as long as the login.
func (s *Service) Login(ctx context.Context, email, password string, from netip.Addr, studio bool) (*Tokens, error) {
	denied := fault.New(fault.Unauthorized, "The e-mail or the password is wrong.")
	if !utf8.ValidString(email) || strings.ContainsRune(email, 0) {
		return nil, denied
	}
	s.sweep(ctx)
	a, err := findAccount(ctx, s.owner, strings.TrimSpace(email))
	if err != nil {
		return nil, err
	}
	switch err := s.attempt(ctx, a, password, from); {
	case errors.Is(err, errWrongPassword):
		return nil, denied
	case err != nil:
		return nil, err
	case !a.active:
		return nil, notActive()
	case studio && !a.app:
		return nil, noAppAccess()
	}

	var session string
	family, secret := rand.Text(), rand.Text()
	err = s.owner.QueryRow(ctx, statements["start_session"],
		a.id, a.hash, TokenDigest(family), TokenDigest(secret), studio, s.cfg.RefreshTokenTTL.Seconds()).Scan(&session)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, denied
	} else if err != nil {
		return nil, err
	}
	s.touch(ctx, a.id)
	if studio {
		return s.tokens(a.id, session, "")
	}
	return s.tokens(a.id, session, family+"."+secret)
}

// startPasswordless starts a login, with no refresh token, for a user who is known by other means.
func (s *Service) startPasswordless(ctx context.Context, userID string, studio bool) (*Tokens, error) {
	var session string
	err := s.owner.QueryRow(ctx, statements["start_passwordless_session"],
		userID, TokenDigest(rand.Text()), TokenDigest(rand.Text()), studio, s.cfg.RefreshTokenTTL.Seconds()).Scan(&session)
	if err != nil {
		return nil, err
	}
	return s.tokens(userID, session, "")
}

func noAppAccess() error {
	return fault.New(fault.Forbidden, "Your account cannot open the Studio: none of its policies has app access.")
}

func (s *Service) tokens(userID, session, refresh string) (*Tokens, error) {
	t := Tokens{AccessLife: s.cfg.RefreshTokenTTL, Refresh: refresh, RefreshLife: s.cfg.RefreshTokenTTL}
	if refresh != "" {
		t.AccessLife = min(s.cfg.AccessTokenTTL, s.cfg.RefreshTokenTTL)
	}
	var err error
	t.Access, err = s.signAccessToken(userID, session, t.AccessLife)
	return &t, err
}

// Extend resets the lifetime of a Studio login, and returns the cookie's new value.
func (s *Service) Extend(ctx context.Context, accessToken string) (*Tokens, error) {
	claims, err := s.verifyAccessToken(accessToken)
	if err != nil {
		return nil, err
	}
	var userID string
	err = s.owner.QueryRow(ctx, statements["extend_session"], claims.Session, s.cfg.RefreshTokenTTL.Seconds()).Scan(&userID)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, badCredential()
	} else if err != nil {
		return nil, err
	}
	return s.tokens(userID, claims.Session, "")
}

// Logout ends the login that a refresh token or an access token belongs to, if there is one.
func (s *Service) Logout(ctx context.Context, token string) error {
	if claims, err := s.verifyAccessToken(token); err == nil {
		_, err = s.owner.Exec(ctx, statements["end_session"], claims.Session)
		return err
	}
	family, _, _ := strings.Cut(token, ".")
	_, err := s.owner.Exec(ctx, statements["end_family"], TokenDigest(family))
	return err
}

// CheckPassword confirms the password of a user who is already signed in. A wrong one counts as a
// failed login, or a stolen token would be a way to guess without limit.
func (s *Service) CheckPassword(ctx context.Context, userID, password string, from netip.Addr) error {
	var email, hash string
	if err := s.owner.QueryRow(ctx, statements["email"], userID).Scan(&email, &hash); errors.Is(err, pgx.ErrNoRows) {
		return badCredential()
	} else if err != nil {
		return err
	}
	a, err := findAccount(ctx, s.owner, email)
	if err != nil {
		return err
	}
	a.hash = hash
	if err = s.attempt(ctx, a, password, from); errors.Is(err, errWrongPassword) {
		return fault.New(fault.Forbidden, "The current password is wrong.").On("current_password")
	}
	return err
}

// sweep deletes expired logins and old failures now and then. Only logins add such rows, so having
// them sweep needs no goroutine.
func (s *Service) sweep(ctx context.Context) {
	now, last := time.Now().UnixNano(), s.swept.Load()
	if now-last < int64(sweepEvery) || !s.swept.CompareAndSwap(last, now) {
		return
	}
	if _, err := s.owner.Exec(ctx, statements["sweep"], s.cfg.LoginWindow.Seconds()); err != nil && ctx.Err() == nil {
		s.log.WarnContext(ctx, "expired logins were not deleted", "error", err)
	}
}
