package explain

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// findScope checks the scope that a question names, and makes it the active one.
func (q *inquiry) findScope(ctx context.Context, scope string) error {
	exists := scope == ""
	if _, err := catalog.TextType.ParseText(scope); err == nil && !exists {
		if err := q.tx.QueryRow(ctx, queries["scope"], scope).Scan(&exists); err != nil {
			return err
		}
	}
	if !exists {
		return fault.New(fault.InvalidScope, "There is no scope %s.", fault.Excerpt(scope))
	}
	return q.setScope(ctx, scope)
}

func (q *inquiry) setScope(ctx context.Context, scope string) error {
	if scope == q.scope {
		return nil
	}
	q.scope = scope
	_, err := q.tx.Exec(ctx, queries["set_scope"], scope)
	return err
}

// usesItemScopes reports whether it is for the item to say in which scopes to ask.
func (q *inquiry) usesItemScopes() bool {
	s := q.collection.Scoping
	return !q.scopeNamed && q.key != nil && s != nil && s.Fault == ""
}

// itemScopes renders a query for the paths of the scopes that a row belongs to. A user who belongs to all has NULL.
func itemScopes(r *filter.Renderer, c *catalog.Collection, row string) string {
	s := c.Scoping
	if s.ByMembership {
		return "SELECT scope FROM daas.memberships WHERE user_id = " + row + ".id"
	}
	if s.Field != nil {
		path := row + "." + s.Field.SQL()
		return "SELECT " + path + `::text COLLATE "default" WHERE ` + path + " IS NOT NULL"
	}
	var ends []string
	for _, end := range s.Through {
		alias := r.Alias()
		ends = append(ends, "SELECT paths.* FROM "+end.One.SQL()+" "+alias+", LATERAL ("+itemScopes(r, end.One, alias)+") paths WHERE "+
			filter.Join(end.Field, row, alias))
	}
	return strings.Join(ends, " UNION ")
}

// scopesToTry returns the scope that was named, or else those that have the item: first its own, then those of the
// user's roles, and last "" for no scope, by which a user with no role there may still reach it. It is never empty.
func (q *inquiry) scopesToTry(ctx context.Context, user string) (scopes []string, err error) {
	if !q.usesItemScopes() {
		return []string{q.scope}, nil
	}
	c, r := q.collection, &filter.Renderer{Scope: "candidate.path", User: "$1::uuid"}
	query := fmt.Sprintf(queries["scopes_to_try"], c.SQL(), q.matches, itemScopes(r, c, "item"), r.Admits(c, "item", "false"))
	// An item with a field is asked about in that scope, where the user has all that they hold above it too.
	err = q.tx.QueryRow(ctx, query, pgx.QueryExecModeDescribeExec, user, c.ScopeField() == nil).Scan(&scopes)
	if len(scopes) == 0 {
		scopes = []string{""}
	}
	return scopes, err
}

// needsScope reports whether the collection is closed to the user for want of an active scope.
func (q *inquiry) needsScope() bool {
	s := q.collection.Scoping
	return s != nil && s.Reject && q.scope == "" && !q.user.Admin
}

// outOfScope says how the active scope keeps the user from the item, if it does.
func (q *inquiry) outOfScope(ctx context.Context) (reason string, err error) {
	c, s := q.collection, q.collection.Scoping
	if q.key == nil || s == nil || s.Fault != "" || q.scope == "" && q.user.Admin {
		return "", nil
	}
	admits := func(s *catalog.Scoping) (admitted bool, err error) {
		err = q.ofItem(ctx, "("+new(filter.Renderer).Admits(&catalog.Collection{Scoping: s}, "item", "false")+") IS TRUE", &admitted)
		return admitted, err
	}
	for _, end := range s.Through {
		if admitted, err := admits(&catalog.Scoping{Through: []*catalog.Relation{end}}); err != nil || !admitted {
			return fmt.Sprintf("A link shows only where its ends do, and the item of %q in %q is out of scope.", end.One.Name, end.Field.Name), err
		}
	}
	switch admitted, err := admits(s); {
	case err != nil || admitted:
		return "", err
	case s.ByMembership && q.scope == "":
		return "The item is a user who belongs only to scopes, and none is active.", nil
	case s.ByMembership:
		return "The item is a user who holds no role or policy in this scope.", nil
	}
	path := cmp.Or(q.values[slices.Index(c.Columns(), s.Field)], new("the root"))
	return "The item belongs to another scope: " + *path + ".", nil
}

// whyClosed says why only admins have an action on the collection, if that is so.
func (q *inquiry) whyClosed(action catalog.Action) string {
	if c := q.collection; c.Closes(action) && !q.user.Admin {
		return fmt.Sprintf("Only admins can %s items of %q, because that would reach the items of %q in all scopes. `daas check` gives the fix.",
			action, c.Name, c.Exposure.Of)
	}
	return ""
}
