package explain

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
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

// scopesToTry returns the scope that was named, or else the item's. "" stands for no scope.
func (q *inquiry) scopesToTry(ctx context.Context, named *string) (scopes []string, err error) {
	s := q.collection.Scoping
	if named != nil || q.key == nil || s == nil || s.Field == nil {
		return []string{q.scope}, nil
	}
	if err := q.tx.QueryRow(ctx, queries["existing_scopes"], []string{q.itemScope()}).Scan(&scopes); err != nil {
		return nil, err
	}
	// A user with no role in the item's scope may still reach it by naming none.
	if len(scopes) == 0 || s.Down && !s.Reject {
		scopes = append(scopes, "")
	}
	return scopes, nil
}

// itemScope is the value of the item's scope field, or "".
func (q *inquiry) itemScope() string {
	if value := q.values[slices.Index(q.collection.Columns(), q.collection.Scoping.Field)]; value != nil {
		return *value
	}
	return ""
}

// outOfScope says how the active scope keeps the user from the collection or the item, if it does.
func (q *inquiry) outOfScope() string {
	s := q.collection.Scoping
	switch {
	case s == nil || s.Field == nil || q.scope == "" && q.user.Admin:
		return ""
	case q.scope == "" && s.Reject:
		return "The collection is served only within a scope."
	case q.key == nil:
		return ""
	}
	path := q.itemScope()
	if path == q.scope || s.Down && strings.HasPrefix(path+"/", q.scope+"/") {
		return ""
	}
	return "The item belongs to another scope: " + cmp.Or(path, "the root") + "."
}
