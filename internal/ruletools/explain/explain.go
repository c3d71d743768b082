// Package explain says what a user may do with a collection or an item, and why. The database decides: each action
// is tried in the user's role, in a transaction that is rolled back. The rules only supply the reasons.
package explain

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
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

// Answer has a decision for each action.
type Answer struct {
	User       User       `json:"user"`
	Collection string     `json:"collection"`
	Item       *string    `json:"item"`
	Scope      string     `json:"resource_uri,omitempty"`
	Actions    []Decision `json:"actions"`

	inScope bool
}

// User is the one who was asked about.
type User struct {
	ID     string `json:"id"`
	Email  string `json:"email"`
	Status string `json:"status"`
	Admin  bool   `json:"admin"`
}

// Decision is about one action: on the item if there is one, and otherwise on at least some items.
type Decision struct {
	Action      catalog.Action `json:"action"`
	Allowed     bool           `json:"allowed"`
	Reason      string         `json:"reason"`
	Fields      []Field        `json:"fields"`
	Permissions []Permission   `json:"permissions"`
}

// Field is the decision on one stored field, with the ids of the permissions that give it.
type Field struct {
	Field       string   `json:"field"`
	Allowed     bool     `json:"allowed"`
	Permissions []string `json:"permissions"`
}

// Permission is one that the user holds for the action.
type Permission struct {
	ID string `json:"id"`
	// Policy is nil for a built-in permission.
	Policy *Named       `json:"policy"`
	Via    []Assignment `json:"via"`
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

// Assignment is how a user holds a policy: its kind is role, user or public.
type Assignment struct {
	Kind string `json:"kind"`
	Role *Named `json:"role,omitempty"`
}

// explainer holds the state of one question while it is answered.
type explainer struct {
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
	// assignments are by policy id. adminBy describes those of the policies with admin access.
	assignments map[string][]Assignment
	adminBy     []string

	// key is nil without an item. matches is the condition that finds it under the alias item, and values are its
	// columns as text.
	key     read.Key
	matches string
	values  []*string
}

// Ask answers a question as the owner of the database.
func Ask(ctx context.Context, owner *pgxpool.Pool, question Question) (answer *Answer, err error) {
	err = withExplainer(ctx, owner, question.Collection, question.Scope, func(x *explainer) error {
		answer, err = x.answer(ctx, question)
		return err
	})
	return answer, err
}

// withExplainer calls ask with an explainer for a collection, in a transaction that is rolled back.
func withExplainer(ctx context.Context, owner *pgxpool.Pool, collection string, scope *string, ask func(*explainer) error) error {
	tx, err := db.Owner{Pool: owner}.BeginTx(ctx, pgx.TxOptions{})
	if err != nil {
		return err
	}
	defer tx.Rollback(ctx)
	x := &explainer{tx: tx, scopeNamed: scope != nil}
	if x.cat, err = catalog.Load(ctx, tx); err != nil {
		return err
	}
	x.access = x.cat.Access(nil, true)
	if x.collection, err = x.access.Collection(collection); err != nil {
		return err
	}
	if scope != nil {
		err = x.findScope(ctx, *scope)
	}
	if err == nil {
		err = ask(x)
	}
	if db.State(err) == "55P03" {
		return &fault.Error{
			Code: fault.Unavailable, RetryAfter: 2, Cause: err,
			Message: "Another transaction has locked the item or its table. Ask again when it has ended.",
		}
	}
	return err
}

// answer asks in each scope that is to be tried, and returns the first of the answers that allow the most.
func (x *explainer) answer(ctx context.Context, question Question) (*Answer, error) {
	if err := x.findUser(ctx, question.User); err != nil {
		return nil, err
	}
	var item *string
	if question.Item != "" {
		if err := x.findItem(ctx, question.Item); err != nil {
			return nil, err
		}
		item = &question.Item
	}
	scopes, err := x.scopesToTry(ctx, x.user.ID)
	if err != nil {
		return nil, err
	}
	var best *Answer
	for _, scope := range scopes {
		if err := x.setScope(ctx, scope); err != nil {
			return nil, err
		}
		if err := x.findUser(ctx, x.user.ID); err != nil {
			return nil, err
		}
		answer := &Answer{User: x.user, Collection: question.Collection, Item: item, Scope: scope, inScope: x.inScope && scope != ""}
		if answer.Actions, err = x.decisions(ctx); err != nil {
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
	for _, d := range a.Actions {
		if d.Allowed {
			rank += 2
		}
	}
	if a.inScope {
		rank++
	}
	return rank
}

func (x *explainer) decisions(ctx context.Context) (decisions []Decision, err error) {
	outOfScope, err := x.outOfScope(ctx)
	if err != nil {
		return nil, err
	}
	for _, action := range catalog.Actions {
		decision, err := x.decision(ctx, action, outOfScope)
		if err != nil {
			return nil, fmt.Errorf("ask about %s: %w", action, err)
		}
		decisions = append(decisions, decision)
	}
	return decisions, nil
}

func (x *explainer) findUser(ctx context.Context, name string) error {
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
	u := &x.user
	err := x.tx.QueryRow(ctx, queries["user"], id, name, x.scope).Scan(&u.ID, &u.Email, &u.Status, &u.Admin, &x.active, &x.inScope, &profile, &policies)
	if errors.Is(err, pgx.ErrNoRows) {
		return unknown
	} else if err != nil {
		return err
	}
	x.role, x.access = x.cat.SessionRole(profile, x.scope != ""), x.cat.Access(policies, u.Admin)
	x.access.InScope = x.scope != ""
	if x.access.InScope && x.inScope {
		if _, err := x.tx.Exec(ctx, "CALL daas.keep_profile($1, $2::text[]::uuid[])", profile, policies); err != nil {
			return err
		}
	}

	x.assignments, x.adminBy = map[string][]Assignment{}, nil
	var policy, role Named
	var admin bool
	var kind string
	rows, _ := x.tx.Query(ctx, queries["assignments"], u.ID)
	_, err = pgx.ForEachRow(rows, []any{&policy.ID, &policy.Name, &admin, &kind, &role.ID, &role.Name}, func() error {
		assignment := Assignment{Kind: kind}
		if role.ID != "" {
			assignment.Role = new(role)
		}
		x.assignments[policy.ID] = append(x.assignments[policy.ID], assignment)
		if admin && !u.Admin {
			x.assignments[catalog.ScopeAdmin] = append(x.assignments[catalog.ScopeAdmin], assignment)
		} else if admin {
			x.adminBy = append(x.adminBy, fmt.Sprintf("%q (%s)", policy.Name, assignment))
		}
		return nil
	})
	if err != nil {
		return err
	}
	_, err = x.tx.Exec(ctx, queries["settings"], u.ID)
	return err
}

func (x *explainer) findItem(ctx context.Context, item string) (err error) {
	c, segment := x.collection, item
	if len(c.Key) == 1 {
		// Only the parts of a composite key are percent-encoded.
		segment = strings.ReplaceAll(item, "%", "%25")
	}
	if x.key, err = read.ParseKey(c, segment); err != nil {
		return err
	}
	if !c.Owned {
		return x.access.Require(c, catalog.Read)
	}
	var parts, columns []string
	for i, f := range c.Key {
		column, t := f.Type.Comparable("item." + f.SQL())
		parts = append(parts, column+" "+t.Operator("=")+" "+quote.Literal(x.key[i])+"::"+t.SQL)
	}
	for _, f := range c.Columns() {
		columns = append(columns, f.SQL()+"::text")
	}
	x.matches = strings.Join(parts, " AND ")
	err = x.evalOnItem(ctx, "ARRAY["+strings.Join(columns, ", ")+"]", &x.values)
	if errors.Is(err, pgx.ErrNoRows) || strings.HasPrefix(db.State(err), "22") {
		return fault.New(fault.NotFound, "%q has no item %s.", c.Name, fault.Excerpt(item))
	}
	return err
}

// evalOnItem evaluates an expression on the item, as the owner.
func (x *explainer) evalOnItem(ctx context.Context, expression string, result any) error {
	query := "SELECT " + expression + " FROM " + x.collection.SQL() + " item WHERE " + x.matches
	return x.tx.QueryRow(ctx, query, pgx.QueryExecModeDescribeExec).Scan(result)
}
