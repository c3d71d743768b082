package explain

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/compile"
)

const candidateBatchSize = 200

// Search asks who may do an action to an item or, without one, to at least some items.
type Search struct {
	Collection, Item string
	Action           catalog.Action
	// Scope is as in a Question.
	Scope *string
	// After is the Next of the previous page. Skip is how many allowed users to leave out first.
	After       string
	Skip, Limit int
	// Timeout, unless zero, ends a page early: each user has to be tried, and few of many may be allowed.
	Timeout time.Duration
}

// Holder is a user who is allowed, with the policies that allow it.
type Holder struct {
	ID        string   `json:"id"`
	Email     string   `json:"email"`
	FirstName string   `json:"first_name"`
	LastName  string   `json:"last_name"`
	Admin     bool     `json:"admin"`
	Policies  []Source `json:"policies"`
	// Scope is the one in which they were allowed, if any.
	Scope string `json:"resource_uri,omitempty"`
}

// Source is a policy and how a user holds it.
type Source struct {
	Named
	Via []Assignment `json:"via"`
}

// Holders is a page of them, in order of id. Next is "" once every user has been tried.
type Holders struct {
	Users []Holder
	Next  string
	// Scope is the one that was named, or else the item's if it has exactly one.
	Scope string
}

// Who lists the users who are allowed an action, by trying it as one user after another.
func Who(ctx context.Context, owner *pgxpool.Pool, search Search) (*Holders, error) {
	if !slices.Contains(catalog.Actions, search.Action) {
		return nil, fault.New(fault.InvalidQuery, "The action is create, read, update, delete or share, not %s.", fault.Excerpt(string(search.Action)))
	}
	if _, err := catalog.UUIDType.ParseText(search.After); err != nil && search.After != "" {
		return nil, fault.New(fault.InvalidQuery, "The cursor is not one that this route gave.")
	}
	page := &Holders{Users: []Holder{}}
	return page, withExplainer(ctx, owner, search.Collection, search.Scope, func(x *explainer) error {
		if search.Item != "" {
			if err := x.findItem(ctx, search.Item); err != nil {
				return err
			}
		}
		// No user has that id, so these are the scopes of the item alone.
		scopes, err := x.scopesToTry(ctx, zeroID)
		if err != nil {
			return err
		}
		if len(scopes) == 1 || scopes[1] == "" {
			page.Scope = scopes[0]
		}
		if !x.collection.Allows(search.Action) {
			return nil
		}
		return x.fillPage(ctx, search, scopes, page)
	})
}

func (x *explainer) fillPage(ctx context.Context, search Search, scopes []string, page *Holders) error {
	rows, _ := x.tx.Query(ctx, queries["admin_policies"])
	adminPolicies, err := pgx.CollectRows(rows, pgx.RowToStructByPos[Named])
	if err != nil {
		return err
	}
	began, tried := time.Now(), search.After
	for {
		candidates, err := x.candidates(ctx, search.Action, scopes, tried)
		if err != nil || len(candidates) == 0 {
			return err
		}
		for _, user := range candidates {
			if search.Timeout > 0 && tried != search.After && time.Since(began) > search.Timeout {
				page.Next = tried
				return nil
			}
			switch allowed, err := x.allows(ctx, user.ID, search.Action); {
			case err != nil:
				return err
			case !allowed:
			case search.Skip > 0:
				search.Skip--
			case len(page.Users) == search.Limit:
				page.Next = tried
				return nil
			default:
				user.Email, user.Admin, user.Scope = x.user.Email, x.user.Admin, x.scope
				if user.Policies, err = x.sources(ctx, search.Action, adminPolicies); err != nil {
					return err
				}
				page.Users = append(page.Users, user)
			}
			tried = user.ID
		}
	}
}

func (x *explainer) candidates(ctx context.Context, action catalog.Action, scopes []string, after string) ([]Holder, error) {
	var start *string
	if after != "" {
		start = &after
	}
	var paths []*string
	withNoScope := slices.Contains(scopes, "")
	if x.usesItemScopes() && x.collection.ScopeField() == nil {
		// A user or a link may be visible in scopes other than its own, and with no scope it depends on who asks.
		if err := x.evalOnItem(ctx, "ARRAY("+itemScopes(new(filter.Renderer), x.collection, "item")+")", &paths); err != nil {
			return nil, err
		}
		withNoScope = true
	} else if scopes[0] != "" {
		paths = []*string{&scopes[0]}
	}
	rows, _ := x.tx.Query(ctx, queries["candidates"], x.collection.Entry(), compile.Commands[action], start, candidateBatchSize, paths, withNoScope)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (user Holder, err error) {
		err = row.Scan(&user.ID, &user.FirstName, &user.LastName)
		return user, err
	})
}

// allows switches to another user, and tries the action as them in one scope after another. It leaves active
// the first scope that allows it.
func (x *explainer) allows(ctx context.Context, user string, action catalog.Action) (bool, error) {
	scopes, err := x.scopesToTry(ctx, user)
	if err != nil {
		return false, err
	}
	for _, scope := range scopes {
		if err := x.setScope(ctx, scope); err != nil {
			return false, err
		}
		if err := x.findUser(ctx, user); fault.CodeOf(err) == fault.NotFound {
			return false, nil // deleted meanwhile
		} else if err != nil || !x.active {
			return false, err
		}
		if !x.inScope {
			continue
		}
		if o, err := x.try(ctx, action); err != nil || o.allowed {
			return o.allowed, err
		}
	}
	return false, nil
}

// sources names the policies that give the user the action. A built-in permission has none.
func (x *explainer) sources(ctx context.Context, action catalog.Action, adminPolicies []Named) ([]Source, error) {
	sources := []Source{}
	add := func(policy Named) {
		if assignments := x.assignments[policy.ID]; assignments != nil && !slices.ContainsFunc(sources, func(s Source) bool { return s.ID == policy.ID }) {
			sources = append(sources, Source{policy, assignments})
		}
	}
	for _, policy := range adminPolicies {
		add(policy)
	}
	held, err := x.held(ctx, action)
	for _, p := range held {
		if p.Policy != nil && p.applies() {
			add(*p.Policy)
		}
	}
	return sources, err
}
