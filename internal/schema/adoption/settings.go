// Package adoption decides which of an application's tables are collections. It only records the decision:
// the view daas.tables follows it, and the next sync attaches to a table or leaves it.
package adoption

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed adoption.sql
var file string

var queries = sqlfile.Statements(file)

// Settings say which tables to serve. They are stored in the database; an empty setting leaves the stored value alone.
type Settings struct {
	Adopt   []string `placeholder:"PATTERN" help:"The tables to serve: all, none, or patterns such as posts,sales.*,!*_log. Stored in the database; initially all."`
	Schemas []string `placeholder:"SCHEMA" help:"The schemas to serve, such as public,sales. Stored in the database; initially public."`
}

// Matcher is Adopt as a regular expression of PostgreSQL's for schema.table, or nil for every table.
func (s Settings) Matcher() (*string, error) {
	if len(s.Adopt) == 0 || slices.Equal(s.Adopt, []string{"all"}) {
		return nil, nil
	}
	if slices.Equal(s.Adopt, []string{"none"}) {
		return new("^$"), nil
	}
	var included, excluded []string
	for _, pattern := range s.Adopt {
		name, negated := strings.CutPrefix(strings.TrimSpace(pattern), "!")
		switch {
		case name == "":
			return nil, errors.New("--adopt has an empty pattern; write `--adopt none` to adopt nothing")
		case name == "all" || name == "none":
			return nil, fmt.Errorf("--adopt %s stands alone; write public.%[1]s for a table of that name", name)
		case negated:
			excluded = append(excluded, expression(name))
		default:
			included = append(included, expression(name))
		}
	}
	if included == nil {
		included = []string{".*"}
	}
	return new("^(?!(?:" + strings.Join(excluded, "|") + ")$)(?:" + strings.Join(included, "|") + ")$"), nil
}

var wildcards = strings.NewReplacer(`\\`, `\\`, `\*`, ".*", `\?`, ".")

// expression matches the relations whose names as collections fit a pattern. One in public may be written either way.
func expression(pattern string) string {
	name := wildcards.Replace(regexp.QuoteMeta(pattern))
	if strings.HasPrefix(pattern, "public.") {
		return name
	}
	return `(?:public\.|(?!public\.))` + name
}

// Check validates the settings. It needs none of DaaS's tables, so it can run before the migrations.
func (s Settings) Check(ctx context.Context, owner *pgxpool.Pool) error {
	if _, err := s.Matcher(); err != nil {
		return err
	}
	for _, schema := range s.Schemas {
		if err := CheckSchema(schema); err != nil {
			return fmt.Errorf("--schemas: %w", err)
		}
		var exists bool
		if err := owner.QueryRow(ctx, queries["schema_exists"], schema).Scan(&exists); err != nil {
			return err
		}
		if !exists {
			return fmt.Errorf("--schemas names %q, and this database has no such schema", schema)
		}
	}
	return nil
}

var reserved = regexp.MustCompile(`^(pg_.*|information_schema|daas|daas_rules|daas_views|)$`)

// CheckSchema refuses a schema that cannot be served.
func CheckSchema(name string) error {
	if reserved.MatchString(name) || strings.Contains(name, ".") {
		return fmt.Errorf("the schema %q cannot be served: it is PostgreSQL's or DaaS's own, or its name is empty or holds a dot", name)
	}
	return nil
}

// Save stores the settings in a database that has been migrated.
func (s Settings) Save(ctx context.Context, owner Querier) error {
	stored, err := Stored(ctx, owner)
	if err != nil {
		return err
	}
	wanted := s.Over(stored)
	if slices.Equal(wanted.Adopt, stored.Adopt) && slices.Equal(wanted.Schemas, stored.Schemas) {
		return nil
	}
	matcher, err := wanted.Matcher()
	if err != nil {
		return err
	}
	_, err = owner.Exec(ctx, queries["save"], wanted.Schemas, wanted.Adopt, matcher)
	return err
}

// Over returns the settings with those of `base` in place of the empty ones.
func (s Settings) Over(base Settings) Settings {
	if len(s.Adopt) > 0 {
		base.Adopt = s.Adopt
	}
	if len(s.Schemas) > 0 {
		base.Schemas = slices.Compact(slices.Sorted(slices.Values(s.Schemas)))
	}
	return base
}

// Defaults are the settings of a new database.
func Defaults() Settings { return Settings{Adopt: []string{"all"}, Schemas: []string{"public"}} }

// Querier is a pool or a transaction of the owner's.
type Querier interface {
	Query(context.Context, string, ...any) (pgx.Rows, error)
	Exec(context.Context, string, ...any) (pgconn.CommandTag, error)
}

// Stored returns the settings stored in the database.
func Stored(ctx context.Context, owner Querier) (Settings, error) {
	rows, _ := owner.Query(ctx, queries["stored"])
	return pgx.CollectOneRow(rows, pgx.RowToStructByPos[Settings])
}

// Idle returns the patterns that match no relation of the schemas, as a mistyped one does.
func (s Settings) Idle(ctx context.Context, owner Querier) ([]string, error) {
	var patterns, expressions []string
	for _, pattern := range s.Adopt {
		if pattern = strings.TrimSpace(pattern); pattern != "all" && pattern != "none" && !strings.HasPrefix(pattern, "!") {
			patterns, expressions = append(patterns, pattern), append(expressions, "^"+expression(pattern)+"$")
		}
	}
	rows, _ := owner.Query(ctx, queries["idle"], patterns, expressions, s.Schemas)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}
