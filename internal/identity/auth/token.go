package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/daas-project/daas/internal/base/fault"
)

const ownIssuer = "daas"

// MinToken is the length of the shortest static token.
const MinToken = 16

// TokenDigest is the form in which a token is stored.
func TokenDigest(token string) string {
	sum := sha256.Sum256([]byte(token))
	return "sha256:" + hex.EncodeToString(sum[:])
}

// accessClaims name a login and carry no rights: those are looked up.
type accessClaims struct {
	jwt.RegisteredClaims
	Session string `json:"sid"`
}

func (s *Service) signAccessToken(userID, session string, life time.Duration) (string, error) {
	now := time.Now()
	return jwt.NewWithClaims(jwt.SigningMethodHS256, accessClaims{
		RegisteredClaims: jwt.RegisteredClaims{
			Issuer: ownIssuer, Subject: userID, ID: rand.Text(),
			IssuedAt: jwt.NewNumericDate(now), ExpiresAt: jwt.NewNumericDate(now.Add(life)),
		},
		Session: session,
	}).SignedString(s.secret)
}

func (s *Service) verifyAccessToken(token string) (*accessClaims, error) {
	var claims accessClaims
	_, err := jwt.ParseWithClaims(token, &claims, func(*jwt.Token) (any, error) { return s.secret, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Name}), jwt.WithIssuer(ownIssuer),
		jwt.WithExpirationRequired(), jwt.WithStrictDecoding())
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		return nil, expired()
	case err != nil || !uuidPattern.MatchString(claims.Session):
		return nil, badCredential()
	}
	return &claims, nil
}

func expired() error { return fault.New(fault.TokenExpired, "The token has expired.") }

// unverifiedClaims say who claims to have signed a credential, and so who should verify it. They are empty for
// one that is not a JWT.
func unverifiedClaims(credential string) jwt.RegisteredClaims {
	var claims jwt.RegisteredClaims
	if _, _, err := jwt.NewParser().ParseUnverified(credential, &claims); err != nil {
		return jwt.RegisteredClaims{}
	}
	return claims
}
