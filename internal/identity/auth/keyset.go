package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/sync/singleflight"

	"github.com/daas-project/daas/internal/base/fault"
)

const (
	// keysTTL is how long a key that the issuer has withdrawn may go on being used.
	keysTTL = 5 * time.Minute
	// minFetchInterval keeps tokens with made-up key ids from flooding the issuer through us.
	minFetchInterval = time.Second
	fetchTimeout     = 5 * time.Second
	maxKeySet        = 1 << 20
)

// keySet follows an issuer's JWKS. It fetches on demand, so the server starts while the issuer is down and a new key works
// with the first token that it signs.
type keySet struct {
	address string
	log     *slog.Logger
	client  http.Client
	fetches singleflight.Group
	last    atomic.Pointer[fetched]
}

// fetched is the outcome of a fetch. One that failed keeps the keys of the one before.
type fetched struct {
	keys []jwkset.JWK
	at   time.Time
	err  error
}

func newKeySet(address string, log *slog.Logger) (*keySet, error) {
	if u, err := url.Parse(address); err != nil || !tamperProof(u) {
		return nil, errors.New("--outside-jwks must be an https address, or an http one on loopback")
	}
	k := &keySet{address: address, log: log}
	k.client.Timeout = fetchTimeout
	k.client.CheckRedirect = func(next *http.Request, before []*http.Request) error {
		if first := before[0].URL; next.URL.Scheme != first.Scheme || next.URL.Host != first.Host || len(before) > 3 {
			return errors.New("redirected elsewhere; give --outside-jwks the final address")
		}
		return nil
	}
	k.last.Store(&fetched{})
	return k, nil
}

// tamperProof reports whether the URL is safe from a man in the middle.
func tamperProof(u *url.URL) bool {
	loopback := u.Hostname() == "localhost" || parseAddress(u.Hostname()).IsLoopback()
	return u.Host != "" && (u.Scheme == "https" || u.Scheme == "http" && loopback)
}

// find returns the keys that may have signed a token with this key id (if any) and algorithm.
func (k *keySet) find(ctx context.Context, id, algorithm string) (jwt.VerificationKeySet, error) {
	last := k.last.Load()
	if found := last.matching(id, algorithm); len(found.Keys) > 0 && time.Since(last.at) < keysTTL {
		return found, nil
	}
	select {
	case <-k.fetches.DoChan("", k.refresh):
	case <-ctx.Done():
	}
	last = k.last.Load()
	found := last.matching(id, algorithm)
	switch {
	case ctx.Err() != nil:
		return found, ctx.Err()
	case len(found.Keys) > 0:
		return found, nil
	case last.err != nil:
		return found, &fault.Error{
			Code: fault.Unavailable, Message: "The keys of the token's issuer could not be fetched.", RetryAfter: 5, Cause: last.err,
		}
	}
	return found, fault.New(fault.Unauthorized, "The token is signed with a key that its issuer does not publish.")
}

func (f *fetched) matching(id, algorithm string) (found jwt.VerificationKeySet) {
	for _, key := range f.keys {
		if about := key.Marshal(); (id == "" || about.KID == id) && (about.ALG == "" || about.ALG.String() == algorithm) {
			found.Keys = append(found.Keys, key.Key())
		}
	}
	return found
}

func (k *keySet) refresh() (any, error) {
	last := k.last.Load()
	time.Sleep(time.Until(last.at.Add(minFetchInterval)))
	keys, err := k.fetch()
	if err != nil {
		k.log.Warn("the outside issuer's keys could not be fetched", "error", err)
		keys = last.keys
	}
	k.last.Store(&fetched{keys, time.Now(), err})
	return nil, nil
}

func (k *keySet) fetch() ([]jwkset.JWK, error) {
	answer, err := k.client.Get(k.address)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("--outside-jwks answered %s", answer.Status)
	}
	var set jwkset.JWKSMarshal
	if err := json.NewDecoder(io.LimitReader(answer.Body, maxKeySet)).Decode(&set); err != nil || set.Keys == nil {
		return nil, errors.Join(errors.New("--outside-jwks did not answer with a key set"), err)
	}
	var keys []jwkset.JWK
	for _, published := range set.Keys {
		if published.USE != "" && published.USE != jwkset.UseSig {
			continue
		}
		// Only the key itself is needed, and issuers' certificates and thumbprints are often malformed.
		published.X5C, published.X5T, published.X5TS256, published.X5U = nil, "", "", ""
		key, err := jwkset.NewJWKFromMarshal(published, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{SkipAll: true})
		if err != nil {
			k.log.Warn("a key of the outside issuer is not usable", "kid", published.KID, "error", err)
			continue
		}
		keys = append(keys, key)
	}
	return keys, nil
}
