package compile

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// TableState is what the compiler needs to know of a collection's table beyond the catalog.
type TableState struct {
	// RowSecurity is whether RLS is on, and Secured whether it was DaaS that turned it on.
	RowSecurity, Secured bool
	// Others are the database roles of other applications that hold a privilege on it.
	Others []string
	// Obstacle, if set, says why no permission on the table can be enforced.
	Obstacle string
	// Skip means that the table gets no generated object but the RLS policy that other applications need.
	Skip bool
}

// Input is everything that decides the result.
type Input struct {
	Catalog *catalog.Catalog
	Tables  map[string]TableState
	// BadProbes maps each probe that failed to PostgreSQL's error message.
	BadProbes map[string]string
	// Only, unless it is nil, names the collections to compile.
	Only []string
}

// Result is what the database should hold.
type Result struct {
	Units []*Unit
	// Problems are the rules that were left out.
	Problems []catalog.Problem
	// Probes are SQL expressions, such as casts of a rule's constants, that the caller must evaluate. If any
	// fails, it compiles again with Input.BadProbes.
	Probes []string
}

// Unit is what one collection needs.
type Unit struct {
	Collection *catalog.Collection
	// RowSecurity is whether RLS must be on.
	RowSecurity bool
	// Objects are in an order in which they can be created. Units may share a view.
	Objects []*Object
	Grants  []Grant
	// Memberships put policy roles into field roles.
	Memberships []Membership
}

// Compile compiles every collection. A rule that is invalid grants nothing.
func Compile(in Input) *Result {
	result := &Result{}
	permissions := map[string][]*catalog.Permission{}
	skipped := func(collection string) bool { return in.Only != nil && !slices.Contains(in.Only, collection) }
	for _, p := range in.Catalog.Permissions {
		if skipped(p.Collection) || slices.Contains(in.Catalog.Unadopted, p.Collection) {
			continue
		}
		if in.Catalog.Collection(p.Collection) == nil {
			result.reject(p, fmt.Errorf("there is no collection %q", p.Collection))
		}
		permissions[p.Collection] = append(permissions[p.Collection], p)
	}
	for _, s := range in.Catalog.Scopings {
		if s.Fault != "" && !skipped(s.Collection) && !slices.Contains(in.Catalog.Unadopted, s.Collection) {
			result.Problems = append(result.Problems, catalog.Problem{Collection: s.Collection, Cause: sentence("the setting in /scope/collection-config cannot hold: " + s.Fault)})
		}
	}
	for _, c := range in.Catalog.Collections {
		if skipped(c.Name) {
			continue
		}
		u := &unit{Unit: &Unit{Collection: c}, in: &in, result: result, table: in.Tables[c.Name], perRow: in.Catalog.PerRow(c)}
		u.compile(permissions[c.Name])
		result.Units = append(result.Units, u.Unit)
	}
	return result
}

// Permission compiles one permission as if it were the only one on its collection, for people to read.
func Permission(cat *catalog.Catalog, p *catalog.Permission) (*Result, error) {
	c := cat.Collection(p.Collection)
	if c == nil {
		return nil, fmt.Errorf("there is no collection %q", p.Collection)
	}
	result := &Result{}
	u := &unit{Unit: &Unit{Collection: c}, in: &Input{Catalog: cat}, result: result, perRow: cat.PerRow(c)}
	r, err := u.parse(p)
	if err != nil {
		return nil, err
	}
	u.rules = []*rule{r}
	u.permissions()
	result.Units = []*Unit{u.Unit}
	return result, nil
}

func (r *Result) reject(p *catalog.Permission, cause error) {
	r.Problems = append(r.Problems, catalog.Problem{
		Permission: p.ID, Collection: p.Collection, Cause: sentence(fmt.Sprintf("%s does not compile: %v", p, cause)),
	})
}

func sentence(text string) string {
	return strings.ToUpper(text[:1]) + strings.TrimSuffix(text[1:], ".") + "."
}

// unit builds a Unit.
type unit struct {
	*Unit
	in     *Input
	result *Result
	table  TableState
	rules  []*rule
	// perRow are the columns that a caller may read on some rows only.
	perRow []*catalog.Field
}

func (u *unit) compile(permissions []*catalog.Permission) {
	c := u.Collection
	for _, p := range permissions {
		r, err := u.parse(p)
		switch {
		case err != nil:
			u.result.reject(p, err)
		case c.Allows(p.Action) && !c.Closes(p.Action) && !u.lifted(r):
			u.rules = append(u.rules, r)
		}
	}
	if !c.Owned {
		return
	}
	if u.table.Skip || c.Lifted {
		u.noAccess()
		return
	}
	u.RowSecurity = c.Storage == catalog.Table && (u.table.RowSecurity || u.table.Secured || c.System() ||
		slices.ContainsFunc(u.rules, func(r *rule) bool { return r.Action != catalog.Share }))
	u.permissions()
	u.lookupView()
	u.adminAccess()
	u.othersAccess()
	u.stamps()
	u.validation()
	u.scope()
	u.requireFreshUser()
	u.widenPath()
	u.commonTriggers()
	u.maskReturned()
	u.logReadFunction()
	u.noteReached()
	u.mergeGrants()
}

// permissions compiles the rules themselves.
func (u *unit) permissions() {
	if u.Collection.Storage != catalog.Table {
		u.entryView()
	}
	for _, r := range u.rules {
		if r.Action != catalog.Share {
			u.grantFields(u.in.Catalog.PolicyRole(r.Policy), r.Action, func(f *catalog.Field) bool { return r.granted(f) && !u.withholds(r, f) })
			u.rowPolicy(r)
		}
	}
	u.fieldsView()
	var withTrigger []catalog.Action
	for _, action := range []catalog.Action{catalog.Create, catalog.Update} {
		if u.writeTrigger(action) {
			withTrigger = append(withTrigger, action)
		}
	}
	u.requireMember(withTrigger)
	u.shares()
}

// rulesFor returns the rules for an action.
func (u *unit) rulesFor(action catalog.Action) []*rule {
	return slices.DeleteFunc(slices.Clone(u.rules), func(r *rule) bool { return r.Action != action })
}

// report records a problem that disables no permission.
func (u *unit) report(format string, args ...any) {
	u.result.Problems = append(u.result.Problems, catalog.Problem{
		Collection: u.Collection.Name, Cause: sentence(fmt.Sprintf(format, args...)),
	})
}

// hasRole renders the test of whether the database role `who`, or else the current one, inherits a role.
func hasRole(who, role string) string {
	if who != "" {
		who += ", "
	}
	return "pg_has_role(" + who + quote.Literal(role) + ", 'USAGE')"
}

// definerRenderer renders conditions for a SECURITY DEFINER function, which has the user's id in a variable.
func definerRenderer() *filter.Renderer { return &filter.Renderer{User: "rules.user_id"} }

// digest is a short, stable hash for use in a name, where the text itself may be too long or need quoting.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:8])
}
