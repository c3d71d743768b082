package isolation_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

// world is one seed's database and server.
type world struct {
	*schema
	t     *testing.T
	app   *harness.App
	roles []object

	accounts []*account
	staff    map[tenant]*staff
	// shares are the ids of all that were made, in order, and sharedIn says where.
	shares   []string
	sharedIn map[string]tenant

	stored []storedRow
	// changed are the tables that steps have changed since the last observation.
	changed []string
	// values counts the private and common values, so that no two are the same.
	values int
	// suspect is set when a seed is repeated to find the step at fault. Only its probe is run, but after every step.
	suspect *difference
	// history has a line for each step.
	history []string
}

func (w *world) build() {
	w.app, w.sharedIn = harness.Start(w.t, ""), map[string]tenant{}
	admin := w.app.Admin
	admin.Post("/scope/types", object{"id": scopeType, "name": "Unit"}).OK()
	for _, node := range [][2]string{{idOfA, ""}, {idOfB, ""}, {idOfA1, scopeA}} {
		admin.Post("/scope/items", object{"id": node[0], "name": "Unit", "scope_type_id": scopeType, "parent_uri": orNull(node[1])}).OK()
	}
	w.app.SQL(strings.Join(w.statements, ";\n"))
	// The people come before the configs, under some of which nobody could be added to a second tenant.
	var bare []object
	for _, role := range w.roles {
		bare = append(bare, object{"id": role["id"], "name": role["name"]})
	}
	admin.Post("/roles", bare).OK()
	w.addPeople()
	if w.manyToManyFirst {
		admin.Post("/fields/tasks", w.manyToMany).OK()
	}
	admin.Post("/scope/collection-config", w.configs).OK()
	if w.manyToMany != nil && !w.manyToManyFirst {
		admin.Post("/fields/tasks", w.manyToMany).OK()
	}
	admin.Patch("/roles", w.roles).OK()
	w.addRows()
	w.addLogins()
	w.stored = w.load()
}

// addRows gives each table rows in every scope, which refer to common rows and to those of the same scope.
func (w *world) addRows() {
	keys := map[*collection][]key{}
	var statements []string
	var links []func()
	for _, c := range w.tables {
		scopes := []string{scopeA, scopeB, scopeA1, scopeA, scopeB, scopeB, scopeA}
		if c.common() {
			scopes = scopes[:3]
		}
		seen := map[string]bool{}
		for i, scope := range scopes {
			row, k := object{}, key{c.firstKey + i + 1, scope}
			if c.key == keyWithScope {
				k.number = 1 + len(inScope(keys[c], scope))
			}
			if !c.junction {
				row = w.plainFields(c, tenantOf(scope))
				row["owner"] = w.firstOwner(c, tenantOf(scope))
				c.key.set(row, "id", k)
			}
			if !c.junction && !c.common() {
				w.setScope(c, row, scope)
			}
			for _, r := range c.toOne {
				targets := keys[r.target]
				if !r.target.common() {
					targets = inScope(targets, scope)
				}
				if len(targets) > 0 && (c.junction || w.percent(85)) {
					r.target.key.set(row, r.field, pick(w.dice, targets...))
				}
			}
			switch {
			case seen[encode(row)]:
			case c.madeByAPI:
				links = append(links, func() { w.app.Admin.With("X-Resource-Uri", scope).Post("/items/"+c.name, row).OK() })
			default:
				statements = append(statements, insert(c.name, row))
			}
			seen[encode(row)], keys[c] = true, append(keys[c], k)
		}
	}
	w.asOwner(strings.Join(statements, ";\n"))
	for _, link := range links {
		link()
	}
	w.history = append(w.history, statements...)
}

func inScope(keys []key, scope string) []key {
	return slices.DeleteFunc(slices.Clone(keys), func(k key) bool { return k.scope != scope })
}

// firstOwner is an account that a row of the tenant may refer to.
func (w *world) firstOwner(c *collection, t tenant) string {
	if c.common() || w.percent(40) {
		return w.staff[t].agent.id
	}
	for {
		a := pick(w.dice, w.accounts...)
		if w.users == commonUsers && a.spare || a.home == t && !a.spare || a.home == both {
			return a.id
		}
	}
}

func (w *world) plainFields(c *collection, t tenant) object {
	if c.common() {
		t = common
	}
	return object{"name": w.value(t), "secret": w.value(t), "status": pick(w.dice, statuses...),
		"role": pick(w.dice, badgeRole, badgeRole, agentRole, customerRole)}
}

func (w *world) value(t tenant) string {
	w.values++
	if t == common {
		return fmt.Sprintf("common-%04d", w.values)
	}
	return fmt.Sprintf("%s%04d", t.marker(), w.values)
}

func (w *world) asOwner(script string) {
	w.t.Helper()
	_, err := w.app.Owner.Exec(w.t.Context(), script)
	require.NoError(w.t, err)
}

// describe is all that is needed to understand a failure.
func (w *world) describe() string {
	var text strings.Builder
	fmt.Fprintf(&text, "To repeat: go test ./tests/isolation -seed %d -seeds 1\n\nDrawn:\n", w.seed)
	for _, name := range slices.Sorted(maps.Keys(w.parts)) {
		fmt.Fprintf(&text, "%s: %s; ", name, w.parts[name])
	}
	fmt.Fprintf(&text, "\n\nSchema:\n%s;\n\nConfigs:\n", strings.Join(w.statements, ";\n"))
	for _, config := range w.configs {
		fmt.Fprintln(&text, encode(config))
	}
	text.WriteString("\nRules, where a permission has any:\n")
	for _, role := range w.roles {
		for _, p := range role["policies"].([]object)[0]["policy"].(object)["permissions"].([]object) {
			if len(p) > 2 {
				fmt.Fprintln(&text, role["name"], encode(p))
			}
		}
	}
	text.WriteString("\nAccounts:\n")
	for _, a := range w.accounts {
		fmt.Fprintln(&text, a.id, a.name)
	}
	fmt.Fprintf(&text, "\nRows and steps:\n%s\n", strings.Join(w.history, "\n"))
	return scopeNames.Replace(text.String())
}

func (w *world) fail(format string, args ...any) {
	w.t.Helper()
	w.t.Fatal(scopeNames.Replace(fmt.Sprintf("seed %d: ", w.seed) + fmt.Sprintf(format, args...)))
}
