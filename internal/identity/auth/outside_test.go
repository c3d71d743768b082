package auth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
)

const sharedSecret = "a secret that the issuer shares with us"

// signed returns a token that lasts an hour. A nil value among the changes removes a claim.
func signed(t *testing.T, method jwt.SigningMethod, key any, keyID string, claims, changes jwt.MapClaims) string {
	claims["exp"] = time.Now().Add(time.Hour).Unix()
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	token := jwt.NewWithClaims(method, claims)
	if keyID != "" {
		token.Header["kid"] = keyID
	}
	text, err := token.SignedString(key)
	require.NoError(t, err)
	return text
}

// provider is an identity provider on loopback. It is down until it publishes keys.
type provider struct {
	t         *testing.T
	url       string
	published atomic.Pointer[jwkset.JWKSMarshal]
	fetches   atomic.Int32
}

func newProvider(t *testing.T) *provider {
	p := &provider{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		p.fetches.Add(1)
		if set := p.published.Load(); set != nil {
			assert.NoError(t, json.NewEncoder(w).Encode(set))
		} else {
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	t.Cleanup(server.Close)
	p.url = server.URL
	return p
}

func (p *provider) publish(keys map[string]crypto.Signer) {
	set := jwkset.JWKSMarshal{Keys: []jwkset.JWKMarshal{{KTY: "unheard-of", KID: "odd"}}}
	for id, key := range keys {
		jwk, err := jwkset.NewJWKFromKey(key.Public(), jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: id}})
		require.NoError(p.t, err)
		set.Keys = append(set.Keys, jwk.Marshal())
	}
	p.published.Store(&set)
}

func (p *provider) token(method jwt.SigningMethod, key any, keyID string, changes jwt.MapClaims) string {
	return signed(p.t, method, key, keyID, jwt.MapClaims{"iss": p.url, "aud": "app", "sub": "ann"}, changes)
}

func (p *provider) link(d database) (userID string) {
	id := d.user("ann@example.com")
	d.exec("UPDATE daas_users SET provider = $1, external_identifier = 'ann'", p.url)
	return id
}

func ellipticKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return key
}

func TestOutsideTokens(t *testing.T) {
	d, p := newDatabase(t), newProvider(t)
	ann := p.link(d)
	ec := ellipticKey(t)
	rs, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	_, ed, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	p.publish(map[string]crypto.Signer{"ec": ec, "rs": rs, "ed": ed})
	s := d.service(Config{Outside: Outside{Issuer: p.url, Audience: "app", JWKS: p.url}})
	with := func(changes jwt.MapClaims) string { return p.token(jwt.SigningMethodES256, ec, "ec", changes) }

	for _, token := range []string{
		with(nil),
		with(jwt.MapClaims{"aud": []string{"account", "app"}, "nbf": time.Now().Unix() + 5}),
		p.token(jwt.SigningMethodRS256, rs, "rs", nil),
		p.token(jwt.SigningMethodPS256, rs, "", nil),
		p.token(jwt.SigningMethodEdDSA, ed, "ed", nil),
	} {
		caller, err := s.Identify(t.Context(), token, false)
		require.NoError(t, err)
		assert.Equal(t, ann, caller.ID)
		assert.True(t, d.admitted(caller))
	}
	assert.EqualValues(t, 1, p.fetches.Load())

	for name, token := range map[string]string{
		"another issuer":           with(jwt.MapClaims{"iss": p.url + "/"}),
		"our issuer":               with(jwt.MapClaims{"iss": ownIssuer}),
		"another audience":         with(jwt.MapClaims{"aud": "other"}),
		"no audience":              with(jwt.MapClaims{"aud": nil}),
		"no expiry":                with(jwt.MapClaims{"exp": nil}),
		"not yet":                  with(jwt.MapClaims{"nbf": time.Now().Unix() + 3600}),
		"no subject":               with(jwt.MapClaims{"sub": nil}),
		"a NUL in the subject":     with(jwt.MapClaims{"sub": "ann\x00"}),
		"only the e-mail is known": with(jwt.MapClaims{"sub": "eve", "email": "ann@example.com", "email_verified": true}),
		"another key":              p.token(jwt.SigningMethodES256, ellipticKey(t), "ec", nil),
		"no algorithm":             p.token(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "ec", nil),
		"the public key as secret": p.token(jwt.SigningMethodHS256, x509.MarshalPKCS1PublicKey(&rs.PublicKey), "rs", nil),
		"an empty secret":          p.token(jwt.SigningMethodHS256, []byte{}, "", nil),
	} {
		assert.Equal(t, fault.Unauthorized, d.identify(s, token), name)
	}
	assert.Equal(t, fault.TokenExpired, d.identify(s, with(jwt.MapClaims{"exp": time.Now().Unix() - 60})))
	assert.Equal(t, "1", d.text("SELECT count(*) FROM daas_users"))
}

func TestOutsideKeysRotate(t *testing.T) {
	d, p := newDatabase(t), newProvider(t)
	p.link(d)
	s := d.service(Config{Outside: Outside{Issuer: p.url, Audience: "app", JWKS: p.url}})
	first, second := ellipticKey(t), ellipticKey(t)
	old, current := p.token(jwt.SigningMethodES256, first, "1", nil), p.token(jwt.SigningMethodES256, second, "2", nil)
	later := func(by time.Duration) {
		last := *s.outside.keys.last.Load()
		last.at = last.at.Add(-by)
		s.outside.keys.last.Store(&last)
	}

	assert.Equal(t, fault.Unavailable, d.identify(s, old))
	p.publish(map[string]crypto.Signer{"1": first})
	later(minFetchInterval)
	assert.Empty(t, d.identify(s, old), "the issuer is back")

	p.publish(map[string]crypto.Signer{"1": first, "2": second})
	later(minFetchInterval)
	assert.Empty(t, d.identify(s, current), "a new key works at once")

	p.published.Store(nil)
	later(keysTTL)
	assert.Empty(t, d.identify(s, current), "known keys outlast an outage")

	p.publish(map[string]crypto.Signer{"2": second})
	later(keysTTL)
	assert.Equal(t, fault.Unauthorized, d.identify(s, old), "a withdrawn key stops working")

	began, before := time.Now(), p.fetches.Load()
	atOnce(30, func(i int) {
		assert.Equal(t, fault.Unauthorized, d.identify(s, p.token(jwt.SigningMethodES256, first, fmt.Sprint("made-up-", i), nil)))
	})
	assert.LessOrEqual(t, p.fetches.Load()-before, 1+int32(time.Since(began)/minFetchInterval))
}

func TestOutsideUsersAreMadeOnFirstSight(t *testing.T) {
	d, p := newDatabase(t), newProvider(t)
	d.user("ann@example.com")
	cfg := Outside{Issuer: p.url, Audience: "app", Secret: sharedSecret, CreateUsers: true, Role: "User"}
	s := d.service(Config{Outside: cfg})
	with := func(claims jwt.MapClaims) string {
		return p.token(jwt.SigningMethodHS256, []byte(sharedSecret), "", claims)
	}
	made := func(subject string) string {
		return d.text("SELECT concat_ws(' ', provider = $2, email, first_name) FROM daas_users WHERE external_identifier = $1", subject, p.url)
	}

	bob := with(jwt.MapClaims{"sub": "bob", "email": "bob@example.com", "email_verified": true, "given_name": "Bob"})
	atOnce(6, func(int) {
		if caller, err := s.Identify(t.Context(), bob, false); assert.NoError(t, err) {
			assert.True(t, caller.App, "the role's policy applies from the first request")
		}
	})
	assert.Equal(t, "t bob@example.com Bob", made("bob"))

	assert.Empty(t, d.identify(s, with(jwt.MapClaims{"sub": "unverified", "email": "ceo@example.com"})))
	assert.Equal(t, "t", made("unverified"))

	assert.Equal(t, fault.Unauthorized, d.identify(s, with(jwt.MapClaims{"sub": "eve", "email": "ANN@example.com", "email_verified": true})))
	assert.Equal(t, fault.Unauthorized, d.identify(s, with(jwt.MapClaims{"sub": "eve", "is_anonymous": true})))
	cfg.Role = "Nobody's"
	assert.Equal(t, fault.Unauthorized, d.identify(d.service(Config{Outside: cfg}), with(jwt.MapClaims{"sub": "eve"})))
	assert.Empty(t, made("eve"))

	d.exec("UPDATE daas_users SET status = 'suspended' WHERE external_identifier = 'bob'")
	assert.Equal(t, fault.Unauthorized, d.identify(s, bob))
}
