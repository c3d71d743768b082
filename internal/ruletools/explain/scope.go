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
func (x *explainer) findScope(ctx context.Context, scope string) error {
	exists := scope == ""
	if _, err := catalog.TextType.ParseText(scope); err == nil && !exists {
		if err := x.tx.QueryRow(ctx, queries["scope"], scope).Scan(&exists); err != nil {
			return err
		}
	}
	if !exists {
		return fault.New(fault.InvalidScope, "There is no scope %s.", fault.Excerpt(scope))
	}
	return x.setScope(ctx, scope)
}

func (x *explainer) setScope(ctx context.Context, scope string) error {
	if scope == x.scope {
		return nil
	}
	x.scope = scope
	_, err := x.tx.Exec(ctx, queries["set_scope"], scope)
	return err
}

// usesItemScopes reports whether the scopes to try come from the item, because the question names none.
func (x *explainer) usesItemScopes() bool {
	s := x.collection.Scoping
	return !x.scopeNamed && x.key != nil && s != nil && s.Fault == ""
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

// scopesToTry returns the scope that was named, or else those that show the item: first its own, then those of the
// user's roles, and last "" for no scope, by which a user with no role there may still reach it. It is never empty.
func (x *explainer) scopesToTry(ctx context.Context, user string) (scopes []string, err error) {
	if !x.usesItemScopes() {
		return []string{x.scope}, nil
	}
	c, r := x.collection, &filter.Renderer{Scope: "candidate.path", User: "$1::uuid"}
	query := fmt.Sprintf(queries["scopes_to_try"], c.SQL(), x.matches, itemScopes(r, c, "item"), r.Admits(c, "item", "false"))
	// An item with a scope field is tried in that scope, where the user's roles from the scopes above count too.
	err = x.tx.QueryRow(ctx, query, pgx.QueryExecModeDescribeExec, user, c.ScopeField() == nil).Scan(&scopes)
	if len(scopes) == 0 {
		scopes = []string{""}
	}
	return scopes, err
}

// needsScope reports whether the user is denied the collection because no scope is active.
func (x *explainer) needsScope() bool {
	s := x.collection.Scoping
	return s != nil && s.Reject && x.scope == "" && !x.user.Admin
}

// outOfScope says why the item is not visible in the active scope, or returns "".
func (x *explainer) outOfScope(ctx context.Context) (reason string, err error) {
	c, s := x.collection, x.collection.Scoping
	if x.key == nil || s == nil || s.Fault != "" || x.scope == "" && x.user.Admin {
		return "", nil
	}
	visibleUnder := func(s *catalog.Scoping) (visible bool, err error) {
		err = x.evalOnItem(ctx, "("+new(filter.Renderer).Admits(&catalog.Collection{Scoping: s}, "item", "false")+") IS TRUE", &visible)
		return visible, err
	}
	for _, end := range s.Through {
		if visible, err := visibleUnder(&catalog.Scoping{Through: []*catalog.Relation{end}}); err != nil || !visible {
			return fmt.Sprintf("A link shows only where its ends do, and the item of %q in %q is out of scope.", end.One.Name, end.Field.Name), err
		}
	}
	switch visible, err := visibleUnder(s); {
	case err != nil || visible:
		return "", err
	case s.ByMembership && x.scope == "":
		return "The item is a user who belongs only to scopes, and none is active.", nil
	case s.ByMembership:
		return "The item is a user who holds no role or policy in this scope.", nil
	}
	path := cmp.Or(x.values[slices.Index(c.Columns(), s.Field)], new("the root"))
	return "The item belongs to another scope: " + *path + ".", nil
}

// whyClosed says why only admins have an action on the collection, if that is so.
func (x *explainer) whyClosed(action catalog.Action) string {
	if c := x.collection; c.Closes(action) && !x.user.Admin {
		return fmt.Sprintf("Only admins can %s items of %q, because that would reach the items of %q in all scopes. `daas check` gives the fix.",
			action, c.Name, c.Exposure.Of)
	}
	return ""
}
