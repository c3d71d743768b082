package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// scopeGaps finds where the rows of a scope are slow to find, and which collections reach them without being scoped.
func scopeGaps(cat *catalog.Catalog) (findings []Finding) {
	for _, c := range cat.Collections {
		if f := c.ScopeField(); f != nil && !f.Indexed && c.Storage == catalog.Table && f != c.GrantScope {
			findings = append(findings, Finding{
				Level: Warning, Kind: "missing_index", Collection: c.Name, Field: f.Name,
				Message: fmt.Sprintf("No index starts with the field %q of %q, by which a scope finds its items.", f.Name, c.Name),
				Fix:     "CREATE INDEX ON " + c.SQL() + " (" + quote.Idents(catalog.Names(append([]*catalog.Field{f}, c.Key...))) + ");",
			})
		}
		var permitted, closed []string
		for _, p := range cat.Permissions {
			if p.Collection == c.Name && p.Policy != catalog.ScopeAdmin {
				permitted = append(permitted, p.ID)
				if c.Closes(p.Action) {
					closed = append(closed, p.ID)
				}
			}
		}
		i := slices.IndexFunc(c.Columns(), func(f *catalog.Field) bool {
			return f.ToOne != nil && f.ToOne.One.Scoping != nil && !f.ToOne.One.Scoping.ByMembership
		})
		switch {
		case closed != nil:
			findings = append(findings, exposure(cat, c, closed))
		case permitted == nil || c.System() || c.Reviewed():
		case c.Scoping != nil && c.Scoping.Through != nil && c.Scoping.Through[0].One.Name == catalog.Users:
			findings = append(findings, Finding{
				Level: Warning, Kind: "unscoped_collection", Collection: c.Name, Field: c.Scoping.Through[0].Field.Name,
				Message: fmt.Sprintf("The junction %q has no scope of its own, so the links of a person who is in several scopes are common to those.", c.Name),
				Fix:     "Give it a text field for the scope and a row in /scope/collection-config.",
			})
		case c.Scoping != nil && c.Scoping.Through != nil:
			findings = append(findings, Finding{
				Level: Warning, Kind: "unscoped_collection", Collection: c.Name, Field: c.Scoping.Through[0].Field.Name,
				Message: fmt.Sprintf("The junction %q has no scope of its own. A link shows only where its ends do, which takes a look-up for each, "+
					"and subscribers do not hear of one that goes with its end.", c.Name),
				Fix: "Give it a text field for the scope, fill in the lowest of its ends' scopes, and add a row with their modes to /scope/collection-config.",
			})
		case c.Scoping == nil && i >= 0:
			findings = append(findings, Finding{
				Level: Warning, Kind: "unscoped_collection", Collection: c.Name, Field: c.Columns()[i].Name,
				Message: fmt.Sprintf("Items of %q refer to the scoped collection %q but are not scoped themselves, so its permissions hold across all scopes.",
					c.Name, c.Columns()[i].ToOne.One.Name),
				Fix: "Give it a text field for the scope and a row in /scope/collection-config. If its items are meant to be common: " + markReviewedSQL(c),
			})
		}
	}
	return findings
}

func exposure(cat *catalog.Catalog, c *catalog.Collection, permissions []string) Finding {
	of, field := c.Exposure.Of, "resource_uri"
	if f := cat.Collection(of).ScopeField(); f != nil {
		field = f.Name
	}
	finding := Finding{
		Level: Error, Kind: "crosses_scopes", Collection: c.Name, Permissions: permissions,
		Message: fmt.Sprintf("The %s %q reaches the items of the scoped collection %q in all scopes, so it is closed to all but admins.", c.Storage, c.Name, of),
		Fix:     fmt.Sprintf(`POST /scope/collection-config {"collection": %q, "field_name": %q}`, c.Name, field),
	}
	switch {
	case c.Exposure.AsCaller:
		finding.Message = fmt.Sprintf("The view %q keeps to the scopes of %q only when it is read. These run as its owner, and are closed to all but admins: %v.",
			c.Name, of, c.Exposure.Closed)
		if c.Scoping != nil {
			finding.Fix = "Take the permission to share off it."
			return finding
		}
	case c.Scoping != nil:
		finding.Message = fmt.Sprintf("%q shares rows with %q by inheritance but is scoped in another way, so it is closed to all but admins.", c.Name, of)
		finding.Fix = fmt.Sprintf("Scope both by the field %q.", field)
	}
	if c.Field(field) == nil {
		finding.Fix = fmt.Sprintf("Add the column %q to it, and then %s", field, finding.Fix)
	}
	finding.Fix += "\nOr, to open it across scopes on purpose: " + markReviewedSQL(c)
	return finding
}

// markReviewedSQL returns the statement that marks a collection as reviewed, which silences its findings.
func markReviewedSQL(c *catalog.Collection) string {
	comment := catalog.ReviewedMark
	if c.Comment != "" {
		comment = c.Comment + " " + comment
	}
	return "COMMENT ON " + strings.ToUpper(string(c.Storage)) + " " + c.SQL() + " IS " + quote.Literal(comment) + ";"
}
