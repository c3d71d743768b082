package explain

import (
	"context"
	_ "embed"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed who.sql
var whoFile string

var whoQueries = sqlfile.Statements(whoFile)

const candidatesAtOnce = 200

// Search asks who may do an action to an item or, without one, to at least some items.
type Search struct {
	Collection, Item string
	Action           catalog.Action
	// Scope is as in a Question.
	Scope *string
	// After is the Next of the page before. Skip passes over that many holders first.
	After       string
	Skip, Limit int
	// Patience, unless zero, ends a page early: each user has to be tried, and few of many may be allowed.
	Patience time.Duration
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

// Source is a policy and the ways in which a user holds it.
type Source struct {
	Named
	Via []Way `json:"via"`
}

// Holders is a page of them, in order of id. Next is "" once every user has been tried.
type Holders struct {
	Users []Holder
	Next  string
	// Scope is the one that was named, or else the item's if it has exactly one.
	Scope string
}

// Who puts the question of Ask to the database for one user after another.
func Who(ctx context.Context, owner *pgxpool.Pool, search Search) (*Holders, error) {
	if !slices.Contains(catalog.Actions, search.Action) {
		return nil, fault.New(fault.InvalidQuery, "The action is create, read, update, delete or share, not %s.", fault.Excerpt(string(search.Action)))
	}
	if _, err := catalog.UUIDType.ParseText(search.After); err != nil && search.After != "" {
		return nil, fault.New(fault.InvalidQuery, "The cursor is not one that this route gave.")
	}
	page := &Holders{Users: []Holder{}}
	return page, inquire(ctx, owner, search.Collection, search.Scope, func(q *inquiry) error {
		if search.Item != "" {
			if err := q.findItem(ctx, search.Item); err != nil {
				return err
			}
		}
		// No user has that id, so these are the scopes of the item alone.
		scopes, err := q.scopesToTry(ctx, unsaved)
		if err != nil {
			return err
		}
		if len(scopes) == 1 || scopes[1] == "" {
			page.Scope = scopes[0]
		}
		if !q.collection.Allows(search.Action) {
			return nil
		}
		return q.gather(ctx, search, scopes, page)
	})
}

func (q *inquiry) gather(ctx context.Context, search Search, scopes []string, page *Holders) error {
	rows, _ := q.tx.Query(ctx, whoQueries["admin_policies"])
	adminPolicies, err := pgx.CollectRows(rows, pgx.RowToStructByPos[Named])
	if err != nil {
		return err
	}
	began, tried := time.Now(), search.After
	for {
		candidates, err := q.candidates(ctx, search.Action, scopes, tried)
		if err != nil || len(candidates) == 0 {
			return err
		}
		for _, user := range candidates {
			if search.Patience > 0 && tried != search.After && time.Since(began) > search.Patience {
				page.Next = tried
				return nil
			}
			switch allowed, err := q.allows(ctx, user.ID, search.Action); {
			case err != nil:
				return err
			case !allowed:
			case search.Skip > 0:
				search.Skip--
			case len(page.Users) == search.Limit:
				page.Next = tried
				return nil
			default:
				user.Email, user.Admin, user.Scope = q.user.Email, q.user.Admin, q.scope
				if user.Policies, err = q.sources(ctx, search.Action, adminPolicies); err != nil {
					return err
				}
				page.Users = append(page.Users, user)
			}
			tried = user.ID
		}
	}
}

func (q *inquiry) candidates(ctx context.Context, action catalog.Action, scopes []string, after string) ([]Holder, error) {
	privilege := privilegeNames[action]
	if action == catalog.Delete {
		privilege = "DELETE"
	}
	var start *string
	if after != "" {
		start = &after
	}
	var paths []*string
	withNoScope := slices.Contains(scopes, "")
	if q.usesItemScopes() && q.collection.ScopeField() == nil {
		// A user, or a link, may show in other scopes than its own, and what shows with none depends on who asks.
		if err := q.ofItem(ctx, "ARRAY("+itemScopes(new(filter.Renderer), q.collection, "item")+")", &paths); err != nil {
			return nil, err
		}
		withNoScope = true
	} else if scopes[0] != "" {
		paths = []*string{&scopes[0]}
	}
	rows, _ := q.tx.Query(ctx, whoQueries["candidates"], q.collection.Entry(), privilege, start, candidatesAtOnce, paths, withNoScope)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (user Holder, err error) {
		err = row.Scan(&user.ID, &user.FirstName, &user.LastName)
		return user, err
	})
}

// allows turns the inquiry to another user, and tries the action as them in one scope after another. It stays in
// the first that allows it.
func (q *inquiry) allows(ctx context.Context, user string, action catalog.Action) (bool, error) {
	scopes, err := q.scopesToTry(ctx, user)
	if err != nil {
		return false, err
	}
	for _, scope := range scopes {
		if err := q.setScope(ctx, scope); err != nil {
			return false, err
		}
		if err := q.findUser(ctx, user); fault.CodeOf(err) == fault.NotFound {
			return false, nil // deleted meanwhile
		} else if err != nil || !q.active {
			return false, err
		}
		if !q.inScope {
			continue
		}
		if o, err := q.try(ctx, action); err != nil || o.allowed {
			return o.allowed, err
		}
	}
	return false, nil
}

// sources names the policies to which the user owes the action. A built-in permission has none.
func (q *inquiry) sources(ctx context.Context, action catalog.Action, adminPolicies []Named) ([]Source, error) {
	sources := []Source{}
	add := func(policy Named) {
		if ways := q.ways[policy.ID]; ways != nil && !slices.ContainsFunc(sources, func(s Source) bool { return s.ID == policy.ID }) {
			sources = append(sources, Source{policy, ways})
		}
	}
	for _, policy := range adminPolicies {
		add(policy)
	}
	held, err := q.held(ctx, action)
	for _, p := range held {
		if p.Policy != nil && p.applies() {
			add(*p.Policy)
		}
	}
	return sources, err
}
