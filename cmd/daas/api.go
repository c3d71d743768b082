package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/server"
)

// api holds the flags of a command that makes calls of the API: to a server elsewhere, or to one that it
// runs itself on the database, with no port. Either way a user's rules apply.
type api struct {
	Database database `embed:""`
	As       string   `placeholder:"EMAIL" env:"-" help:"Act as this user. By default as an admin."`
	Scope    string   `placeholder:"PATH" env:"-" help:"Work in this scope, given by its uri_path."`
	URL      string   `name:"url" placeholder:"ORIGIN" help:"Call this running server instead of connecting to the database."`
	Token    string   `help:"The bearer token for --url."`

	Limits server.Limits `embed:"" group:"Limits"`
}

const scopeHeader = "X-Resource-Uri"

// client makes calls as one user, in one scope.
type client struct {
	http                 *http.Client
	origin, token, scope string
}

func (a api) connect(ctx context.Context, fn func(client) error) error {
	switch {
	case a.URL != "" && (a.Token == "" || a.As != ""):
		return errors.New("--url needs --token, which also says who acts")
	case a.URL != "":
		return client{&http.Client{}, strings.TrimSuffix(strings.TrimRight(a.URL, "/"), "/api"), a.Token, a.Scope}.run(ctx, fn)
	case a.Token != "":
		return errors.New("--token is for --url")
	}
	return a.Database.inspect(ctx, func(owner *pgxpool.Pool) error {
		token, end, err := auth.OperatorLogin(ctx, owner, a.As)
		if err != nil {
			return err
		}
		defer end()
		s, err := server.New(ctx, server.Config{
			DatabaseURL: owner.Config().ConnString(), APIDatabaseURL: os.Getenv("DAAS_API_DATABASE_URL"), Limits: a.Limits,
			Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError})),
		})
		if err != nil {
			return err
		}
		defer s.Close()
		return client{&http.Client{Transport: inProcess{s}}, "http://localhost", token, a.Scope}.run(ctx, fn)
	})
}

// run calls fn once the scope is known to apply. A server that has no scopes would ignore it, and give every item.
func (c client) run(ctx context.Context, fn func(client) error) error {
	if c.scope == "" {
		return fn(c)
	}
	body, err := c.call(ctx, http.MethodGet, "/policies/me", nil, nil)
	if err != nil {
		return err
	}
	var answer struct{ Meta struct{ Ignored []string } }
	if err := errors.Join(json.NewDecoder(body).Decode(&answer), body.Close()); err != nil {
		return err
	}
	if slices.Contains(answer.Meta.Ignored, scopeHeader) {
		return errors.New("--scope names a scope, but the database has none")
	}
	return fn(c)
}

// call returns the body of a success, and an error response as an error with a line for each of its messages.
func (c client) call(ctx context.Context, method, path string, query url.Values, body io.Reader) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.origin+"/api"+path+"?"+query.Encode(), body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	if c.scope != "" {
		request.Header.Set(scopeHeader, c.scope)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	e := &errorResponse{status: response.StatusCode}
	_ = json.NewDecoder(response.Body).Decode(e)
	return nil, errors.Join(ctx.Err(), e)
}

type errorResponse struct {
	status int
	Errors []struct{ Message string }
}

func (r *errorResponse) Error() string {
	if len(r.Errors) == 0 {
		return fmt.Sprintf("the call ended with the status %d", r.status)
	}
	lines := make([]string, len(r.Errors))
	for i, e := range r.Errors {
		lines[i] = e.Message
	}
	return strings.Join(lines, "\n")
}

// inProcess hands a request to a handler, and streams its answer back.
type inProcess struct{ http.Handler }

func (h inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	from, to := io.Pipe()
	w := &pipedResponse{PipeWriter: to, header: http.Header{}, status: make(chan int, 1)}
	go func() {
		defer func() {
			// A handler panics to break off an answer that it has begun.
			if cause := recover(); cause != nil {
				w.WriteHeader(http.StatusInternalServerError)
				to.CloseWithError(fmt.Errorf("the answer broke off: %v", cause))
			}
		}()
		h.ServeHTTP(w, r)
		w.WriteHeader(http.StatusOK)
		to.Close()
	}()
	return &http.Response{StatusCode: <-w.status, Body: from, Request: r}, nil
}

type pipedResponse struct {
	*io.PipeWriter
	header http.Header
	status chan int
}

func (a *pipedResponse) Header() http.Header { return a.header }

// WriteHeader never waits. Only the first status is received.
func (a *pipedResponse) WriteHeader(status int) {
	select {
	case a.status <- status:
	default:
	}
}

func (a *pipedResponse) Write(p []byte) (int, error) {
	a.WriteHeader(http.StatusOK)
	return a.PipeWriter.Write(p)
}

// switched is the value of a parameter that is off unless it is given.
func switched(on bool) string {
	if on {
		return "true"
	}
	return ""
}

// given returns the parameters that have a value.
func given(parameters map[string]string) url.Values {
	query := url.Values{}
	for name, value := range parameters {
		if value != "" {
			query.Set(name, value)
		}
	}
	return query
}
