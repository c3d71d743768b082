package harness

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/daas-project/daas/server"
)

const providerClient, providerSecret = "studio", "the client's secret"

// Provider is an OpenID Connect provider on loopback. It demands PKCE, and signs in whoever Visitor last named.
type Provider struct {
	URL string

	key     ed25519.PrivateKey
	mutex   sync.Mutex
	visitor Visitor
	// grants are the authorization requests whose code has not been redeemed.
	grants map[string]url.Values
}

// Visitor is someone who comes to the provider.
type Visitor struct {
	// Claims are added to the ID token, or replace its usual ones. With none, the visitor is turned away.
	Claims map[string]any
	// Info is what the UserInfo endpoint says.
	Info map[string]any
	// Key signs the ID token in place of the published one.
	Key ed25519.PrivateKey
}

// NewProvider starts a provider that lasts as long as the test.
func NewProvider(t testing.TB) *Provider {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	p, mux := &Provider{key: private, grants: map[string]url.Values{}}, http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		sendJSON(w, http.StatusOK, map[string]any{
			"issuer": p.URL, "authorization_endpoint": p.URL + "/authorize", "token_endpoint": p.URL + "/token",
			"jwks_uri": p.URL + "/keys", "userinfo_endpoint": p.URL + "/info", "id_token_signing_alg_values_supported": []string{"EdDSA"},
		})
	})
	mux.HandleFunc("GET /keys", func(w http.ResponseWriter, _ *http.Request) {
		key := map[string]string{"kty": "OKP", "crv": "Ed25519", "x": base64.RawURLEncoding.EncodeToString(public)}
		sendJSON(w, http.StatusOK, map[string]any{"keys": []any{key}})
	})
	mux.HandleFunc("GET /info", func(w http.ResponseWriter, _ *http.Request) { sendJSON(w, http.StatusOK, p.visitor.Info) })
	mux.HandleFunc("GET /authorize", p.authorize)
	mux.HandleFunc("POST /token", p.token)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		mux.ServeHTTP(w, r)
	}))
	t.Cleanup(web.Close)
	p.URL = web.URL
	return p
}

// Configure makes a server a client of the provider, which gives new users the role User.
func (p *Provider) Configure(config *server.Config) {
	outside := &config.SignIn.Outside
	outside.Issuer, outside.Name, outside.ClientID, outside.ClientSecret = p.URL, "Acme", providerClient, providerSecret
	outside.CreateUsers, outside.Role = true, "User"
}

// Expect says who comes next.
func (p *Provider) Expect(visitor Visitor) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.visitor = visitor
}

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	asked := r.URL.Query()
	answer := url.Values{"state": {asked.Get("state")}}
	if p.visitor.Claims == nil || asked.Get("client_id") != providerClient || asked.Get("code_challenge_method") != "S256" {
		answer.Set("error", "access_denied")
	} else {
		answer.Set("code", rand.Text())
		p.grants[answer.Get("code")] = asked
	}
	http.Redirect(w, r, asked.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	asked := p.grants[r.FormValue("code")]
	delete(p.grants, r.FormValue("code"))
	_, secret, _ := r.BasicAuth()
	if secret != url.QueryEscape(providerSecret) || asked.Get("redirect_uri") != r.FormValue("redirect_uri") ||
		asked.Get("code_challenge") != oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) {
		sendJSON(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant"})
		return
	}
	claims := jwt.MapClaims{"iss": p.URL, "aud": providerClient, "nonce": asked.Get("nonce"), "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(claims, p.visitor.Claims)
	key := p.key
	if p.visitor.Key != nil {
		key = p.visitor.Key
	}
	signed, _ := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims).SignedString(key) // the key is of the method's type
	sendJSON(w, http.StatusOK, map[string]string{"access_token": rand.Text(), "token_type": "Bearer", "id_token": signed})
}

func sendJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client notices a broken answer
}
