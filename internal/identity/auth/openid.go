package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	"github.com/daas-project/daas/internal/base/fault"
)

// FlowLife is how long a user may take at the provider.
const FlowLife = 10 * time.Minute

// relyingParty signs users in to the Studio through an OpenID Connect provider.
type relyingParty struct {
	Outside
	client *http.Client
	log    *slog.Logger
	// provider is discovered on first use, so that the server starts while the provider is down.
	provider atomic.Pointer[oidc.Provider]
}

func newRelyingParty(cfg Outside, log *slog.Logger) (*relyingParty, error) {
	if cfg.ClientID == "" {
		if cfg.ClientSecret+cfg.RedirectURL+cfg.Name != "" {
			return nil, errors.New("--outside-client-secret, --outside-redirect-url and --outside-name have no effect without --outside-client-id")
		}
		return nil, nil
	}
	issuer, err := url.Parse(cfg.Issuer)
	if err != nil || !tamperProof(issuer) {
		return nil, errors.New("with --outside-client-id, --outside-issuer must be an https address, or an http one on loopback")
	}
	if back, err := url.Parse(cfg.RedirectURL); cfg.RedirectURL != "" && (err != nil || back.Host == "" || back.Path != CallbackPath) {
		return nil, fmt.Errorf("--outside-redirect-url must be this server's public address followed by %s", CallbackPath)
	}
	client := &http.Client{Timeout: fetchTimeout, Transport: tamperProofTransport{}}
	cfg.Name = cmp.Or(cfg.Name, issuer.Hostname())
	return &relyingParty{Outside: cfg, client: client, log: log}, nil
}

// CallbackPath is where the provider sends the browser back.
const CallbackPath = "/api/auth/outside/callback"

// tamperProofTransport keeps a discovery document or a redirect from sending secrets, or fetching keys, in the clear.
type tamperProofTransport struct{}

func (tamperProofTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if !tamperProof(r.URL) {
		return nil, errors.New("the address is neither https nor on loopback")
	}
	return http.DefaultTransport.RoundTrip(r)
}

func (p *relyingParty) discover(ctx context.Context) (*oidc.Provider, error) {
	if known := p.provider.Load(); known != nil {
		return known, nil
	}
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, p.client), p.Issuer)
	if err != nil {
		p.log.WarnContext(ctx, "the outside provider's configuration was not read", "error", err)
		return nil, fault.New(fault.Unavailable, "%s cannot be reached, or is not the provider that --outside-issuer names.", p.Name)
	}
	p.provider.Store(found)
	return found, nil
}

func (p *relyingParty) oauth(provider *oidc.Provider, callback string) *oauth2.Config {
	return &oauth2.Config{
		ClientID: p.ClientID, ClientSecret: p.ClientSecret, Endpoint: provider.Endpoint(), RedirectURL: callback,
		Scopes: []string{oidc.ScopeOpenID, "profile", "email"},
	}
}

// flow is a sign-in that is under way. The browser keeps it, signed, so any server can finish it.
type flow struct {
	jwt.RegisteredClaims
	State    string `json:"state"`
	Nonce    string `json:"nonce"`
	Verifier string `json:"verifier"`
	Callback string `json:"callback"`
	Page     string `json:"page"`
}

func (s *Service) flowKey() []byte { return s.derive("outside sign-in", "") }

// ProviderName is what the sign-in page calls the provider, or "" if the Studio has none.
func (s *Service) ProviderName() string {
	if s.openID == nil {
		return ""
	}
	return s.openID.Name
}

func (s *Service) outsideProvider(ctx context.Context) (*oidc.Provider, error) {
	if s.openID == nil {
		return nil, fault.New(fault.NotFound, "No outside provider is set up for the Studio (--outside-client-id).")
	}
	return s.openID.discover(ctx)
}

// BeginOutside returns the provider's address, to which the browser goes, and a ticket that it must
// bring back. The origin is this server's, and page is where the user wants to end up.
func (s *Service) BeginOutside(ctx context.Context, origin, page string) (address, ticket string, err error) {
	provider, err := s.outsideProvider(ctx)
	if err != nil {
		return "", "", err
	}
	f := flow{
		RegisteredClaims: jwt.RegisteredClaims{ExpiresAt: jwt.NewNumericDate(time.Now().Add(FlowLife))},
		State:            rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(),
		Callback: cmp.Or(s.openID.RedirectURL, origin+CallbackPath), Page: page,
	}
	ticket, err = jwt.NewWithClaims(jwt.SigningMethodHS256, f).SignedString(s.flowKey())
	return s.openID.oauth(provider, f.Callback).AuthCodeURL(f.State, oidc.Nonce(f.Nonce), oauth2.S256ChallengeOption(f.Verifier)), ticket, err
}

// FinishOutside starts a Studio login from the provider's answer. It returns the page that BeginOutside
// was given, also with an error, unless the ticket is bad.
func (s *Service) FinishOutside(ctx context.Context, ticket string, answer url.Values) (_ *Tokens, page string, err error) {
	var f flow
	_, err = jwt.ParseWithClaims(ticket, &f, func(*jwt.Token) (any, error) { return s.flowKey(), nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Name}), jwt.WithExpirationRequired())
	if err != nil || subtle.ConstantTimeCompare([]byte(f.State), []byte(answer.Get("state"))) != 1 {
		return nil, "", fault.New(fault.Unauthorized, "This sign-in took too long, or was begun in another browser or tab. Try again.")
	}
	provider, err := s.outsideProvider(ctx)
	if err != nil {
		return nil, f.Page, err
	}
	claims, err := s.openID.redeem(oidc.ClientContext(ctx, s.openID.client), provider, f, answer)
	if err != nil {
		return nil, f.Page, err
	}
	user, err := s.outsideUser(ctx, claims)
	switch {
	case errors.Is(err, errInactive):
		return nil, f.Page, notActive()
	case err != nil:
		return nil, f.Page, err
	case !user.App:
		return nil, f.Page, noAppAccess()
	}
	s.sweep(ctx)
	s.touch(ctx, user.ID)
	tokens, err := s.startPasswordless(ctx, user.ID, true)
	return tokens, f.Page, err
}

// redeem trades the answer's code for the user's claims.
func (p *relyingParty) redeem(ctx context.Context, provider *oidc.Provider, f flow, answer url.Values) (jwt.MapClaims, error) {
	if denied := answer.Get("error"); denied != "" {
		return nil, fault.New(fault.Unauthorized, "%s did not sign you in: %s.", p.Name, fault.Excerpt(cmp.Or(answer.Get("error_description"), denied)))
	}
	token, err := p.oauth(provider, f.Callback).Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(f.Verifier))
	if denied, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Its text may repeat the request, with the client's secret.
		return nil, fault.New(fault.Unauthorized, "%s refused to finish the sign-in: %s.", p.Name, fault.Excerpt(cmp.Or(denied.ErrorCode, denied.Response.Status)))
	} else if err != nil {
		p.log.WarnContext(ctx, "the outside provider gave no token", "error", err)
		return nil, fault.New(fault.Unavailable, "%s cannot be reached.", p.Name)
	}
	signed, _ := token.Extra("id_token").(string)
	identity, err := provider.Verifier(&oidc.Config{ClientID: p.ClientID}).Verify(ctx, signed)
	claims := jwt.MapClaims{}
	if err == nil {
		err = identity.Claims(&claims)
	}
	if party, named := claims["azp"]; err == nil && (identity.Nonce != f.Nonce || named && party != p.ClientID) {
		err = errors.New("it was issued for another sign-in")
	}
	if err != nil {
		p.log.WarnContext(ctx, "the outside provider's ID token was refused", "error", err)
		return nil, fault.New(fault.Unauthorized, "The ID token from %s is not valid. The server's log says why.", p.Name)
	}
	if claims["email"] == nil && p.CreateUsers && provider.UserInfoEndpoint() != "" {
		// Some providers keep the profile out of the ID token. Without it the user is still known by their subject.
		if info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(token)); err == nil && info.Subject == identity.Subject {
			return claims, info.Claims(&claims)
		}
	}
	return claims, nil
}
