// Package explain says what a user may do with a collection or an item, and why. The verdicts are the
// database's, asked in the user's role in a transaction that is rolled back; the rules supply the reasons.
package explain

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/read"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed explain.sql
var file string

var queries = sqlfile.Statements(file)

// Question names a user, by id or e-mail, a collection and perhaps the key of an item.
type Question struct {
	User, Collection, Item string
	// Scope is the path of a scope, or "" for none. If it is nil, the item's scope is used.
	Scope *string
}

// Answer has a verdict for each action.
type Answer struct {
	User       User      `json:"user"`
	Collection string    `json:"collection"`
	Item       *string   `json:"item"`
	Scope      string    `json:"resource_uri,omitempty"`
	Actions    []Verdict `json:"actions"`

	inScope bool
}

// User is the one who was asked about.
type User struct {
	ID     string `json:"id"`
	Email  string `json:"email"`
	Status string `json:"status"`
	Admin  bool   `json:"admin"`
}

// Verdict is about one action: on the item if there is one, and otherwise on at least some items.
type Verdict struct {
	Action      catalog.Action `json:"action"`
	Allowed     bool           `json:"allowed"`
	Reason      string         `json:"reason"`
	Fields      []Field        `json:"fields"`
	Permissions []Permission   `json:"permissions"`
}

// Field is the verdict on one stored field, with the ids of the permissions that give it.
type Field struct {
	Field       string   `json:"field"`
	Allowed     bool     `json:"allowed"`
	Permissions []string `json:"permissions"`
}

// Permission is one that the user holds for the action.
type Permission struct {
	ID string `json:"id"`
	// Policy is nil for a built-in permission.
	Policy *Named `json:"policy"`
	Via    []Way  `json:"via"`
	// Matches is nil where there is no item to match.
	Matches *bool    `json:"matches"`
	Failed  []string `json:"failed"`
	SQL     string   `json:"sql"`

	rule *catalog.Permission
}

// Named is a policy or a role.
type Named struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// Way is how a user comes to hold a policy: its kind is role, user or public.
type Way struct {
	Kind string `json:"kind"`
	Role *Named `json:"role,omitempty"`
}

// inquiry is one question being answered.
type inquiry struct {
	tx         pgx.Tx
	cat        *catalog.Catalog
	collection *catalog.Collection
	access     *catalog.Access

	user User
	// scope is the active one, or "". A user who is not inScope has no role in it.
	scope           string
	active, inScope bool
	// scopeNamed is whether the question says which scope it is about.
	scopeNamed bool
	role       string
	// ways are by policy, and adminBy words those of the policies with admin access.
	ways    map[string][]Way
	adminBy []string

	// key is nil without an item. matches finds it under the alias item, and values are its columns as text.
	key     read.Key
	matches string
	values  []*string
}

// Ask answers a question as the owner of the database.
func Ask(ctx context.Context, owner *pgxpool.Pool, question Question) (answer *Answer, err error) {
	err = inquire(ctx, owner, question.Collection, question.Scope, func(q *inquiry) error {
		answer, err = q.answer(ctx, question)
		return err
	})
	return answer, err
}

// inquire runs an inquiry about a collection, in a transaction that is rolled back.
func inquire(ctx context.Context, owner *pgxpool.Pool, collection string, scope *string, ask func(*inquiry) error) error {
	tx, err := db.Owner{Pool: owner}.BeginTx(ctx, pgx.TxOptions{})
	if err != nil {
		return err
	}
	defer tx.Rollback(ctx)
	q := &inquiry{tx: tx, scopeNamed: scope != nil}
	if q.cat, err = catalog.Load(ctx, tx); err != nil {
		return err
	}
	q.access = q.cat.Access(nil, true)
	if q.collection, err = q.access.Collection(collection); err != nil {
		return err
	}
	if scope != nil {
		err = q.findScope(ctx, *scope)
	}
	if err == nil {
		err = ask(q)
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && e.Code == "55P03" {
		return &fault.Error{
			Code: fault.Unavailable, RetryAfter: 2, Cause: err,
			Message: "Another transaction has locked the item or its table. Ask again when it has ended.",
		}
	}
	return err
}

// answer asks in each scope that is to be tried, and returns the first of the answers that allow the most.
func (q *inquiry) answer(ctx context.Context, question Question) (*Answer, error) {
	if err := q.findUser(ctx, question.User); err != nil {
		return nil, err
	}
	var item *string
	if question.Item != "" {
		if err := q.findItem(ctx, question.Item); err != nil {
			return nil, err
		}
		item = &question.Item
	}
	scopes, err := q.scopesToTry(ctx, q.user.ID)
	if err != nil {
		return nil, err
	}
	var best *Answer
	for _, scope := range scopes {
		if err := q.setScope(ctx, scope); err != nil {
			return nil, err
		}
		if err := q.findUser(ctx, q.user.ID); err != nil {
			return nil, err
		}
		answer := &Answer{User: q.user, Collection: question.Collection, Item: item, Scope: scope, inScope: q.inScope && scope != ""}
		if answer.Actions, err = q.verdicts(ctx); err != nil {
			return nil, err
		}
		if best == nil || answer.rank() > best.rank() {
			best = answer
		}
	}
	return best, nil
}

// rank orders answers by how many actions they allow, and then by whether the user has a role in the scope.
func (a *Answer) rank() (rank int) {
	for _, v := range a.Actions {
		if v.Allowed {
			rank += 2
		}
	}
	if a.inScope {
		rank++
	}
	return rank
}

func (q *inquiry) verdicts(ctx context.Context) (verdicts []Verdict, err error) {
	outOfScope, err := q.outOfScope(ctx)
	if err != nil {
		return nil, err
	}
	for _, action := range catalog.Actions {
		verdict, err := q.verdict(ctx, action, outOfScope)
		if err != nil {
			return nil, fmt.Errorf("ask about %s: %w", action, err)
		}
		verdicts = append(verdicts, verdict)
	}
	return verdicts, nil
}

func (q *inquiry) findUser(ctx context.Context, name string) error {
	unknown := fault.New(fault.NotFound, "There is no user with the id or e-mail %s.", fault.Excerpt(name))
	if _, err := catalog.TextType.ParseText(name); err != nil {
		return unknown
	}
	var id *string
	if parsed, err := catalog.UUIDType.ParseText(name); err == nil {
		id = &parsed
	}
	var profile string
	var policies []string
	u := &q.user
	err := q.tx.QueryRow(ctx, queries["user"], id, name, q.scope).Scan(&u.ID, &u.Email, &u.Status, &u.Admin, &q.active, &q.inScope, &profile, &policies)
	if errors.Is(err, pgx.ErrNoRows) {
		return unknown
	} else if err != nil {
		return err
	}
	q.role, q.access = q.cat.SessionRole(profile, q.scope != ""), q.cat.Access(policies, u.Admin)
	if q.access.InScope = q.scope != ""; q.access.InScope && q.inScope {
		if _, err := q.tx.Exec(ctx, "CALL daas.keep_profile($1, $2::text[]::uuid[])", profile, policies); err != nil {
			return err
		}
	}

	q.ways, q.adminBy = map[string][]Way{}, nil
	var policy, role Named
	var admin bool
	var kind string
	rows, _ := q.tx.Query(ctx, queries["ways"], u.ID)
	_, err = pgx.ForEachRow(rows, []any{&policy.ID, &policy.Name, &admin, &kind, &role.ID, &role.Name}, func() error {
		way := Way{Kind: kind}
		if role.ID != "" {
			way.Role = new(role)
		}
		if q.ways[policy.ID] = append(q.ways[policy.ID], way); admin && !u.Admin {
			q.ways[catalog.ScopeAdmin] = append(q.ways[catalog.ScopeAdmin], way)
		} else if admin {
			q.adminBy = append(q.adminBy, fmt.Sprintf("%q (%s)", policy.Name, way))
		}
		return nil
	})
	if err != nil {
		return err
	}
	_, err = q.tx.Exec(ctx, queries["settings"], u.ID)
	return err
}

func (q *inquiry) findItem(ctx context.Context, item string) (err error) {
	c, segment := q.collection, item
	if len(c.Key) == 1 {
		// Only the parts of a composite key are percent-encoded.
		segment = strings.ReplaceAll(item, "%", "%25")
	}
	if q.key, err = read.ParseKey(c, segment); err != nil {
		return err
	}
	if !c.Owned {
		return q.access.Require(c, catalog.Read)
	}
	var parts, columns []string
	for i, f := range c.Key {
		column, t := f.Type.Comparable("item." + f.SQL())
		parts = append(parts, column+" "+t.Operator("=")+" "+quote.Literal(q.key[i])+"::"+t.SQL)
	}
	for _, f := range c.Columns() {
		columns = append(columns, f.SQL()+"::text")
	}
	q.matches = strings.Join(parts, " AND ")
	err = q.ofItem(ctx, "ARRAY["+strings.Join(columns, ", ")+"]", &q.values)
	if e, ok := errors.AsType[*pgconn.PgError](err); errors.Is(err, pgx.ErrNoRows) || ok && e.Code[:2] == "22" {
		return fault.New(fault.NotFound, "%q has no item %s.", c.Name, fault.Excerpt(item))
	}
	return err
}

// ofItem evaluates an expression on the item, as the owner.
func (q *inquiry) ofItem(ctx context.Context, expression string, result any) error {
	query := "SELECT " + expression + " FROM " + q.collection.SQL() + " item WHERE " + q.matches
	return q.tx.QueryRow(ctx, query, pgx.QueryExecModeDescribeExec).Scan(result)
}
