package db

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// This file adapts passwords, user names and URLs to hosted PostgreSQL, such as Neon and Supabase.

var wantsClearPassword = regexp.MustCompile(`(?i)(plain ?text|clear ?text|unencrypted|hashed) password`)

// WithPassword runs a transaction that gives a role a password, which it should send as a Verifier. Neon refuses
// those, at commit; the transaction then runs once more with inClear set, and should send the password itself.
func WithPassword(ctx context.Context, owner *pgxpool.Pool, fn func(tx pgx.Tx, inClear bool) error) error {
	err := pgx.BeginTxFunc(ctx, Owner{owner}, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error { return fn(tx, false) })
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && wantsClearPassword.MatchString(e.Message) {
		return pgx.BeginTxFunc(ctx, Owner{owner}, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error { return fn(tx, true) })
	}
	return err
}

// loginName is the user name with which a role connects through the same address as the owner. Supabase's pooler picks the
// project by what follows the role's name, as in postgres.project.
func loginName(ctx context.Context, owner *pgxpool.Pool, role string) (string, error) {
	var session string
	if err := owner.QueryRow(ctx, "SELECT session_user").Scan(&session); err != nil {
		return "", err
	}
	if project, ok := strings.CutPrefix(owner.Config().ConnConfig.User, session+"."); ok {
		return role + "." + project, nil
	}
	return role, nil
}

// LoginURL is the owner's URL with another role's credentials. The password may be empty.
// `public`, if not empty, is the host and port to use in place of the owner's.
func LoginURL(ctx context.Context, owner *pgxpool.Pool, public, role, password string) (_ string, err error) {
	config := owner.Config().ConnConfig
	if host, _, _ := net.SplitHostPort(public); public == "" || host == config.Host {
		if role, err = loginName(ctx, owner, role); err != nil {
			return "", err
		}
	}
	port, query := strconv.Itoa(int(config.Port)), tlsSettings(config.ConnString())
	u := url.URL{Scheme: "postgres", User: url.User(role), Host: cmp.Or(public, net.JoinHostPort(config.Host, port)),
		Path: "/" + cmp.Or(config.Database, config.User)}
	if password != "" {
		u.User = url.UserPassword(role, password)
	}
	if public == "" && strings.HasPrefix(config.Host, "/") {
		u.Host, query = "", url.Values{"host": {config.Host}, "port": {port}}
	}
	// The owner may connect over a private network, where TLS is off; users may not.
	if query.Get("sslmode") == "disable" {
		query.Del("sslmode")
	}
	// A certificate's path is valid only on this machine.
	if query.Get("sslrootcert") != "system" {
		query.Del("sslrootcert")
	}
	u.RawQuery = query.Encode()
	return u.String(), nil
}

var tlsVariables = map[string]string{
	"sslmode": "PGSSLMODE", "sslrootcert": "PGSSLROOTCERT", "sslnegotiation": "PGSSLNEGOTIATION", "channel_binding": "PGCHANNELBINDING",
}

// tlsSettings returns what a connection string, or else the environment, says of TLS.
func tlsSettings(connString string) url.Values {
	stated, settings := connParameters(connString), url.Values{}
	for name, variable := range tlsVariables {
		if value := cmp.Or(stated.Get(name), os.Getenv(variable)); value != "" {
			settings.Set(name, value)
		}
	}
	return settings
}

var keywordValue = regexp.MustCompile(`(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|(\S*))`)

func isURL(connString string) bool {
	return strings.HasPrefix(connString, "postgres://") || strings.HasPrefix(connString, "postgresql://")
}

// connParameters reads a URL's query, or the pairs of a keyword/value string.
func connParameters(connString string) url.Values {
	if isURL(connString) {
		_, query, _ := strings.Cut(connString, "?")
		values, _ := url.ParseQuery(query)
		return values
	}
	values := url.Values{}
	for _, pair := range keywordValue.FindAllStringSubmatch(connString, -1) {
		values.Set(pair[1], pair[2]+pair[3])
	}
	return values
}

// inheritTLS gives a replica's connection string the primary's TLS settings, unless it has a mode of its own.
func inheritTLS(replica, primary string) string {
	own, inherited := connParameters(replica), tlsSettings(primary)
	if own.Has("sslmode") || inherited.Get("sslmode") == "disable" {
		return replica
	}
	for name := range inherited {
		switch value := inherited.Get(name); {
		case own.Has(name):
		case !isURL(replica):
			replica += " " + name + "='" + value + "'"
		case strings.Contains(replica, "?"):
			replica += "&" + name + "=" + url.PathEscape(value)
		default:
			replica += "?" + name + "=" + url.PathEscape(value)
		}
	}
	return replica
}
