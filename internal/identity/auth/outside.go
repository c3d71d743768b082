package auth

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"
	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
)

const (
	// clockSkew is how far the issuer's clock may be from ours.
	clockSkew = 30 * time.Second
	// maxSubject is OpenID Connect's limit.
	maxSubject = 255
)

// emailPattern is no wider than the check on daas_users.email.
var emailPattern = regexp.MustCompile(`^[^@\pZ\pC]+@[^@\pZ\pC]+$`)

// isEmail checks the lengths separately: with bounded repeats the compiled pattern would take megabytes.
func isEmail(text string) bool {
	name, host, _ := strings.Cut(text, "@")
	return emailPattern.MatchString(text) && utf8.RuneCountInString(name) <= 64 && utf8.RuneCountInString(host) <= 255
}

// Outside names an identity provider whose tokens are accepted. The zero value names none.
type Outside struct {
	Issuer      string `help:"Accept tokens from this issuer (their iss claim)."`
	Audience    string `help:"The aud claim that the issuer's tokens must have."`
	JWKS        string `name:"jwks" placeholder:"URL" help:"URL of the issuer's JSON Web Key Set."`
	Secret      string `help:"The issuer's signing secret, if it publishes no keys."`
	CreateUsers bool   `help:"Create a user for each new subject (sub claim)."`
	Role        string `help:"Id or name of the role for users created that way."`

	ClientID     string `name:"client-id" help:"Let users sign in to the Studio at the issuer, as this OpenID Connect client."`
	ClientSecret string `help:"That client's secret, if it has one."`
	RedirectURL  string `name:"redirect-url" placeholder:"URL" help:"The client's redirect URI. By default /api/auth/outside/callback at the address that the browser used."`
	Name         string `help:"The provider's name on the sign-in page. By default the issuer's host."`
}

// issuer verifies the tokens of an outside provider.
type issuer struct {
	Outside
	parser *jwt.Parser
	keys   *keySet
}

func newIssuer(cfg Outside, log *slog.Logger) (*issuer, error) {
	studioOnly := cfg.ClientID != "" && cfg.Audience+cfg.JWKS+cfg.Secret == ""
	switch {
	case cfg == Outside{}:
		return nil, nil
	case cfg.Issuer == "" || !studioOnly && (cfg.Audience == "" || cfg.JWKS == "" && cfg.Secret == ""):
		return nil, errors.New("outside sign-in needs --outside-issuer, with --outside-client-id for the Studio, " +
			"or with --outside-audience and --outside-jwks or --outside-secret for bearer tokens")
	case cfg.Issuer == ownIssuer || strings.Contains(cfg.Issuer, " "):
		// A space separates issuer from subject in a proof.
		return nil, fmt.Errorf("--outside-issuer cannot be %q or hold a space", ownIssuer)
	case cfg.Secret != "" && len(cfg.Secret) < minSecret:
		return nil, fmt.Errorf("--outside-secret must have %d characters or more", minSecret)
	case cfg.Role != "" && !cfg.CreateUsers:
		return nil, errors.New("--outside-role has no effect without --outside-create-users")
	case studioOnly:
		return nil, nil
	}
	i := &issuer{Outside: cfg}
	var methods []string
	if cfg.Secret != "" {
		methods = append(methods, "HS256", "HS384", "HS512")
	}
	if cfg.JWKS != "" {
		methods = append(methods, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
		var err error
		if i.keys, err = newKeySet(cfg.JWKS, log); err != nil {
			return nil, err
		}
	}
	i.parser = jwt.NewParser(jwt.WithValidMethods(methods), jwt.WithIssuer(cfg.Issuer), jwt.WithAudience(cfg.Audience),
		jwt.WithExpirationRequired(), jwt.WithLeeway(clockSkew))
	return i, nil
}

func (i *issuer) verify(ctx context.Context, token string) (jwt.MapClaims, error) {
	claims := jwt.MapClaims{}
	_, err := i.parser.ParseWithClaims(token, claims, func(t *jwt.Token) (any, error) {
		if _, shared := t.Method.(*jwt.SigningMethodHMAC); shared {
			return []byte(i.Secret), nil
		}
		id, _ := t.Header["kid"].(string)
		return i.keys.find(ctx, id, t.Method.Alg())
	})
	denied, known := errors.AsType[*fault.Error](err)
	switch {
	case err == nil:
		return claims, nil
	case known:
		return nil, denied
	case errors.Is(err, jwt.ErrTokenInvalidAudience):
		return nil, fault.New(fault.Unauthorized, "The token is meant for another audience (--outside-audience).")
	case errors.Is(err, jwt.ErrTokenExpired):
		return nil, expired()
	case errors.Is(err, jwt.ErrTokenRequiredClaimMissing):
		return nil, fault.New(fault.Unauthorized, "The token must have the claims aud and exp.")
	}
	return nil, badCredential()
}

func (s *Service) lookUpOutside(ctx context.Context, token string) (*Caller, time.Time, error) {
	claims, err := s.outside.verify(ctx, token)
	if err != nil {
		return nil, time.Time{}, err
	}
	user, err := s.outsideUser(ctx, claims)
	// verify has required and parsed it.
	expires, _ := claims.GetExpirationTime()
	return &Caller{user, KindExternal, s.outside.Issuer + " " + textClaim(claims, "sub")}, expires.Add(clockSkew), err
}

// outsideUser finds, or makes, the user whom the issuer's verified claims stand for.
func (s *Service) outsideUser(ctx context.Context, claims jwt.MapClaims) (User, error) {
	subject := textClaim(claims, "sub")
	if subject == "" || len(subject) > maxSubject {
		return User{}, fault.New(fault.Unauthorized, "The token has no usable sub claim.")
	}
	user, err := s.user(ctx, "user_by_subject", s.cfg.Outside.Issuer, subject)
	if errors.Is(err, errNoUser) {
		return s.addOutsideUser(ctx, subject, claims)
	}
	return user, err
}

func (s *Service) addOutsideUser(ctx context.Context, subject string, claims jwt.MapClaims) (User, error) {
	// Supabase gives a visitor who has not signed up the same audience as its users.
	if !s.cfg.Outside.CreateUsers || claims["is_anonymous"] == true {
		return User{}, fault.New(fault.Unauthorized,
			"The token is valid, but no user has its issuer as provider and %s as external_identifier.", fault.Excerpt(subject))
	}
	var roles []string
	if s.cfg.Outside.Role != "" {
		rows, _ := s.owner.Pool.Query(ctx, statements["roles_named"], s.cfg.Outside.Role)
		var err error
		if roles, err = pgx.CollectRows(rows, pgx.RowTo[string]); err != nil {
			return User{}, err
		}
		if len(roles) != 1 {
			return User{}, fault.New(fault.Unauthorized, "No user was made: --outside-role names %d roles, not one.", len(roles))
		}
	}
	// A rule may grant by $CURRENT_USER.email, so an e-mail that anyone could have typed is not kept.
	email := textClaim(claims, "email")
	if claims["email_verified"] != true || !isEmail(email) {
		email = ""
	}
	_, err := s.owner.Exec(ctx, statements["add_outside_user"],
		s.cfg.Outside.Issuer, subject, email, textClaim(claims, "given_name"), textClaim(claims, "family_name"), roles)
	if err != nil {
		return User{}, err
	}
	user, err := s.user(ctx, "user_by_subject", s.cfg.Outside.Issuer, subject)
	if errors.Is(err, errNoUser) {
		return user, fault.New(fault.Unauthorized,
			"Another account has this e-mail. An admin can link it by setting its provider and external_identifier.")
	}
	return user, err
}

// textClaim returns "" for a claim that is not text that PostgreSQL can store.
func textClaim(claims jwt.MapClaims, name string) string {
	text, _ := claims[name].(string)
	if strings.ContainsRune(text, 0) {
		return ""
	}
	return text
}
