package auth

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
)

// FileLink is what a link to a file remembers of the request that made it. It holds no rights: each use is
// admitted as that request would be then. It is encrypted, since Proof may be the digest of a token.
type FileLink struct {
	User       string    `json:"u"`
	Kind       string    `json:"k"`
	Proof      string    `json:"p"`
	Scope      string    `json:"s,omitempty"`
	OnBehalfOf string    `json:"o,omitempty"`
	Expires    time.Time `json:"e"`
}

var linkEncoding = base64.RawURLEncoding.Strict()

// NewFileLink returns a link of the caller whom `credential` has identified.
func NewFileLink(caller *Caller, credential string, ttl time.Duration) FileLink {
	expires := time.Now().Add(ttl)
	if caller.Kind == KindExternal {
		// We are not notified of a sign-out at the issuer, so the link lasts no longer than its token.
		if end := unverifiedClaims(credential).ExpiresAt; end != nil && end.Before(expires) {
			expires = end.Time
		}
	}
	return FileLink{User: caller.ID, Kind: caller.Kind, Proof: caller.Proof, Expires: expires.UTC().Truncate(time.Second)}
}

// linkCipher has a key for each file, so a link opens for no other.
func (s *Service) linkCipher(file string) cipher.AEAD {
	// Neither call fails with a key of 32 bytes.
	block, _ := aes.NewCipher(s.derive("file link", strings.ToLower(file)))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}

// SealFileLink returns the link as text for a URL.
func (s *Service) SealFileLink(link FileLink, file string) (string, error) {
	plain, err := json.Marshal(link)
	if err != nil {
		return "", err
	}
	return linkEncoding.EncodeToString(s.linkCipher(file).Seal(nil, nil, plain, nil)), nil
}

// OpenFileLink returns a link that was sealed for this file and has not expired.
func (s *Service) OpenFileLink(text, file string) (*FileLink, error) {
	var link FileLink
	sealed, decodeErr := linkEncoding.DecodeString(text)
	plain, openErr := s.linkCipher(file).Open(nil, nil, sealed, nil)
	if decodeErr != nil || openErr != nil || json.Unmarshal(plain, &link) != nil {
		return nil, fault.New(fault.Unauthorized, "The link is not valid for this file.")
	}
	if !time.Now().Before(link.Expires) {
		return nil, fault.New(fault.TokenExpired, "The link has expired. POST /files/:id/url gives a new one.")
	}
	return &link, nil
}

// IdentifyLink is Identify for the credential that made a link.
func (s *Service) IdentifyLink(ctx context.Context, link *FileLink, fresh bool) (*Caller, error) {
	// Keyed with the secret, so that no bearer token has this digest.
	key := [sha256.Size]byte(s.derive("file link caller", link.User+" "+link.Kind+" "+link.Proof))
	if hit, ok := s.callers.Get(key); ok && !fresh && time.Until(hit.until) > 0 {
		return hit.caller, nil
	}
	user, err := s.linkUser(ctx, link)
	if err != nil {
		s.callers.Remove(key)
		switch {
		case errors.Is(err, errNoUser):
			return nil, fault.New(fault.Unauthorized, "The login or token that made this link has ended.")
		case errors.Is(err, errInactive):
			return nil, notActive()
		}
		return nil, err
	}
	caller := &Caller{User: user, Kind: link.Kind, Proof: link.Proof}
	s.callers.Add(key, cachedCaller{caller: caller, until: time.Now().Add(cacheTTL)})
	return caller, nil
}

func (s *Service) linkUser(ctx context.Context, link *FileLink) (user User, err error) {
	switch issuer, subject, _ := strings.Cut(link.Proof, " "); {
	case link.Kind == KindToken:
		user, err = s.user(ctx, "user_by_token", link.Proof)
	case link.Kind == KindSession:
		user, err = s.user(ctx, "user_by_session", link.Proof, 2*cacheTTL.Seconds())
	case link.Kind == KindExternal && s.outside != nil && issuer == s.outside.Issuer:
		user, err = s.user(ctx, "user_by_subject", issuer, subject)
	}
	if err == nil && user.ID != link.User {
		// The token or the subject is someone else's by now, or the issuer is no longer trusted.
		return User{}, errNoUser
	}
	return user, err
}
