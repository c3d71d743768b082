package check

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// policySets selects the sets of policies that users hold, and those that a role would give its first user.
const policySets = `
	SELECT policies::text[] FROM (
		SELECT policies FROM daas.user_profiles WHERE NOT admin
		UNION
		SELECT ARRAY(SELECT DISTINCT policy FROM public.daas_access WHERE role = r.id OR role IS NULL AND "user" IS NULL ORDER BY 1)
		FROM public.daas_roles r
		UNION
		SELECT policies FROM daas.profiles WHERE scoped) held
	WHERE NOT EXISTS (SELECT FROM public.daas_policies WHERE admin_access AND id = ANY (policies))
	ORDER BY 1`

// readRule is a read permission with the SQL of the conditions that its filter ANDs.
type readRule struct {
	*catalog.Permission
	conditions []string
}

// covers reports whether r matches every item that `other` does, as far as comparing their SQL can tell.
func (r readRule) covers(other readRule) bool {
	return !slices.ContainsFunc(r.conditions, func(c string) bool { return !slices.Contains(other.conditions, c) })
}

// mergedFields warns where one permission's fields show on another's items.
func mergedFields(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (findings []Finding, err error) {
	rows, _ := tx.Query(ctx, policySets)
	sets, err := pgx.CollectRows(rows, pgx.RowTo[[]string])
	if err != nil {
		return nil, err
	}
	readRules := map[string][]readRule{}
	for p, n := range filters(cat) {
		if p.Action != catalog.Read {
			continue
		}
		r := readRule{Permission: p}
		for _, part := range filter.Conjuncts(n) {
			if !filter.Always(part) {
				r.conditions = append(r.conditions, new(filter.Renderer).Condition(part, "item"))
			}
		}
		readRules[p.Collection] = append(readRules[p.Collection], r)
	}
	// A pair of permissions is reported once, however many users hold it.
	reported := map[[2]string]bool{}
	for _, c := range cat.Collections {
		if c.FieldsPerRow() {
			continue
		}
		for _, policies := range sets {
			held := slices.DeleteFunc(slices.Clone(readRules[c.Name]), func(r readRule) bool { return !slices.Contains(policies, r.Policy) })
			for _, items := range held {
				for _, fields := range held {
					pair := [2]string{items.ID, fields.ID}
					if items.ID == fields.ID || reported[pair] {
						continue
					}
					if shown := extraFields(c, fields, items, held); shown != nil {
						reported[pair] = true
						findings = append(findings, mergeWarning(c, fields, items, shown))
					}
				}
			}
		}
	}
	return findings, nil
}

// extraFields returns the fields of one permission that no held permission gives on all items of another.
func extraFields(c *catalog.Collection, fields, items readRule, held []readRule) (names []string) {
	for _, f := range c.Columns() {
		if fields.Lists(f) && !slices.ContainsFunc(held, func(r readRule) bool { return r.Lists(f) && r.covers(items) }) {
			names = append(names, f.Name)
		}
	}
	return names
}

func mergeWarning(c *catalog.Collection, fields, items readRule, shown []string) Finding {
	return Finding{
		Level: Warning, Kind: "merged_fields", Collection: c.Name, Permissions: []string{fields.ID, items.ID},
		Message: fmt.Sprintf("Whoever holds both %q and %q reads %s on items of %q that only %[2]q lets through, though it does not list them.",
			fields.PolicyName, items.PolicyName, strings.Join(shown, ", "), c.Name),
		Fix: "If that is too much, set meta.fields_per_row to true on the collection, which makes those fields null on such items.",
	}
}
