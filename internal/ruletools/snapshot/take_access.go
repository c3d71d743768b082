package snapshot

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/schema"
)

// seededIDPrefix starts the ids of the roles and policies that every database begins with.
const seededIDPrefix = "00000000-0000-0000-"

func (s *Snapshot) addAccess(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error {
	var policies, roles string
	if err := tx.QueryRow(ctx, statements["rows"]).Scan(&policies, &roles); err != nil {
		return err
	}
	permissions := map[string][]permission{}
	for _, p := range cat.Permissions {
		if !slices.Contains(cat.Unadopted, p.Collection) {
			permissions[p.Policy] = append(permissions[p.Policy], permissionOf(p))
		}
	}
	for row := range jsonv.Trusted(policies).Elements() {
		flag := func(name string) bool { return row.Get(name).Raw() == "true" }
		e := entryOf(row, cat.Collection(catalog.Policies))
		s.Policies = append(s.Policies, policy{e, flag("admin_access"), flag("app_access"), flag("delegate_access"), sorted(permissions[e.row])})
	}
	for row := range jsonv.Trusted(roles).Elements() {
		r := role{entry: entryOf(row, cat.Collection(catalog.Roles)), Parent: text(row.Get("parent"))}
		for id := range row.Get("grantable_roles").Elements() {
			r.Grantable = append(r.Grantable, text(id))
		}
		s.Roles = append(s.Roles, r)
	}

	rules := strings.ToLower(jsonv.Of([]any{s.Collections, s.Policies}).Raw())
	policyNames, roleNames := identify(s.policyEntries(), rules), identify(s.roleEntries(), rules)

	links := map[string][]string{}
	var holder, held string
	rows, _ := tx.Query(ctx, statements["links"])
	_, err := pgx.ForEachRow(rows, []any{&holder, &held}, func() error {
		links[holder] = append(links[holder], policyNames[held])
		return nil
	})
	for i, r := range s.Roles {
		s.Roles[i].Parent, s.Roles[i].Policies = roleNames[r.Parent], slices.Sorted(slices.Values(links[r.row]))
		s.Roles[i].Grantable = referencesTo(r.Grantable, roleNames)
	}
	s.Public = slices.Sorted(slices.Values(links[""]))
	return err
}

// referencesTo turns ids into what a file calls those entries, in order and each once.
func referencesTo(ids []string, references map[string]string) (list []string) {
	for _, id := range ids {
		if reference, exists := references[id]; exists {
			list = append(list, reference)
		}
	}
	slices.Sort(list)
	return slices.Compact(list)
}

// identify sets ID on the entries that need one in the file, and returns the reference to each, by row id.
func identify(entries []*entry, rules string) map[string]string {
	count, references := map[string]int{}, map[string]string{}
	for _, e := range entries {
		count[e.Name]++
	}
	for _, e := range entries {
		ambiguous := count[e.Name] > 1 || e.Name == ""
		references[e.row] = e.Name
		if ambiguous {
			references[e.row] = e.row
		}
		if ambiguous || strings.HasPrefix(e.row, seededIDPrefix) || strings.Contains(rules, e.row) {
			e.ID = e.row
		}
	}
	return references
}

func (s *Snapshot) policyEntries() (entries []*entry) {
	for i := range s.Policies {
		entries = append(entries, &s.Policies[i].entry)
	}
	return entries
}

func (s *Snapshot) roleEntries() (entries []*entry) {
	for i := range s.Roles {
		entries = append(entries, &s.Roles[i].entry)
	}
	return entries
}

func text(v jsonv.Value) string {
	if v.IsNull() {
		return ""
	}
	return v.Text()
}

func entryOf(row jsonv.Value, c *catalog.Collection) entry {
	values := map[string]jsonv.Value{}
	for _, name := range valueFields(c) {
		if v := row.Get(name); !v.IsNull() {
			values[name] = v
		}
	}
	return entry{
		row: row.Get("id").Text(), Name: row.Get("name").Text(),
		Icon: text(row.Get("icon")), Description: text(row.Get("description")), Values: objectOf(values),
	}
}

// valueFields names the fields of roles or policies that go under `values`. A hash is a secret, and a
// stamp or a foreign key means nothing in another database.
func valueFields(c *catalog.Collection) (names []string) {
	for _, f := range c.Columns() {
		added := !schema.Builtin(f) && f.Updatable && !f.Hash() && !f.Stamped() && !f.Volatile && f.ToOne == nil
		if added || f.Name == "scope_config" || f.Name == "module_access" {
			names = append(names, f.Name)
		}
	}
	return names
}

func permissionOf(p *catalog.Permission) permission {
	d := permission{
		row: p.ID, Collection: p.Collection, Action: string(p.Action),
		Filter: valueOf(p.Filter), Validation: valueOf(p.Validation), Presets: valueOf(p.Presets),
	}
	if p.Fields != nil {
		d.Fields = &p.Fields
	}
	return d
}

// sorted keeps the order of the permissions for one action on one collection: the first one's presets win.
func sorted(permissions []permission) []permission {
	rank := func(p permission) int { return slices.Index(catalog.Actions, catalog.Action(p.Action)) }
	slices.SortStableFunc(permissions, func(a, b permission) int {
		return cmp.Or(strings.Compare(a.Collection, b.Collection), rank(a)-rank(b))
	})
	return permissions
}
