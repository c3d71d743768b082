package auth

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
)

// maxTokensInGrace is how many of a login's refresh tokens can be in their grace at once.
const maxTokensInGrace = 64

// Refresh trades a refresh token for new tokens. One that comes again within the grace, as from a second
// tab, gets the login's current refresh token. Later it ends the login: two parties hold the token, and either could be
// the thief.
func (s *Service) Refresh(ctx context.Context, refreshToken string) (*Tokens, error) {
	family, secret, _ := strings.Cut(refreshToken, ".")
	next := s.successor(secret)
	var session, userID string
	err := s.owner.QueryRow(ctx, statements["rotate_session"], TokenDigest(family), TokenDigest(secret), TokenDigest(next),
		s.cfg.RefreshTokenTTL.Seconds(), s.cfg.RefreshGrace.Seconds(), maxTokensInGrace).Scan(&session, &userID)
	if errors.Is(err, pgx.ErrNoRows) {
		// A client that hangs up must not keep its reuse from being noticed.
		return s.refreshAgain(context.WithoutCancel(ctx), family, secret)
	} else if err != nil {
		return nil, err
	}
	return s.tokens(userID, session, family+"."+next)
}

// refreshAgain answers a token that is not its login's current one.
func (s *Service) refreshAgain(ctx context.Context, family, secret string) (*Tokens, error) {
	var session, userID, current string
	var recentTrades int
	err := s.owner.QueryRow(ctx, statements["recent_trades"], TokenDigest(family), s.cfg.RefreshGrace.Seconds()).
		Scan(&session, &userID, &current, &recentTrades)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return nil, err
	}
	for range recentTrades {
		secret = s.successor(secret)
		if TokenDigest(secret) == current {
			return s.tokens(userID, session, family+"."+secret)
		}
	}
	if _, err := s.owner.Exec(ctx, statements["end_family"], TokenDigest(family)); err != nil {
		return nil, err
	}
	return nil, fault.New(fault.Unauthorized, "The refresh token is not valid, or its login has ended.")
}

// successor is the secret that a refresh token is traded for. Every server derives the same one, so
// it can be given twice although only its digest is stored.
func (s *Service) successor(secret string) string {
	return base32.StdEncoding.EncodeToString(s.derive("refresh token", secret)[:20])
}

// derive gives a secret that only the servers can compute, and that is of no use for another purpose.
func (s *Service) derive(purpose, input string) []byte {
	mac := hmac.New(sha256.New, s.secret)
	mac.Write([]byte(purpose + "\x00" + input))
	return mac.Sum(nil)
}
