package check

import (
	"context"
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed tenants.sql
var tenantsFile string

var tenantQueries = sqlfile.Statements(tenantsFile)

// tenantHazards finds users and rows that cross the boundaries of scopes, or have none.
func tenantHazards(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (findings []Finding, err error) {
	if !cat.HasScopes && cat.Scopings == nil {
		return nil, nil
	}
	for _, find := range []func(context.Context, pgx.Tx, *catalog.Catalog) ([]Finding, error){
		heldEverywhere, commonSystemCollections, itemsWithoutScope, crossingKeys, confinedCredentials,
	} {
		found, err := find(ctx, tx, cat)
		if err != nil {
			return nil, fmt.Errorf("inspect the scopes: %w", err)
		}
		findings = append(findings, found...)
	}
	return findings, nil
}

// firstFew joins the first few names, and counts the rest.
func firstFew(names []string) string {
	const maxNames = 10
	if len(names) > maxNames {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNames], ", "), len(names)-maxNames)
	}
	return strings.Join(names, ", ")
}

// heldEverywhere names those who, without being admins, reach a scoped collection in all scopes.
func heldEverywhere(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (findings []Finding, err error) {
	type holder struct {
		Policy, Name string
		ByRole       bool
	}
	rows, _ := tx.Query(ctx, tenantQueries["holders"], catalog.ReviewedMark)
	holders, err := pgx.CollectRows(rows, pgx.RowToStructByPos[holder])
	for _, c := range cat.Collections {
		if c.Scoping == nil {
			continue
		}
		var names, permissions []string
		withNoScope := c.Scoping.Down && !c.Scoping.Reject
		for _, p := range cat.Permissions {
			if p.Collection != c.Name {
				continue
			}
			for _, h := range holders {
				if h.Policy == p.Policy && (h.ByRole || withNoScope) {
					names, permissions = append(names, h.Name), append(permissions, p.ID)
				}
			}
		}
		if names == nil {
			continue
		}
		how, fix := "by naming any scope", "Give the role within the scopes that it is for."
		if withNoScope {
			how, fix = "by naming no scope", `Give the role or the policy within the scopes that it is for, and set missing_uri_mode to "reject".`
		}
		findings = append(findings, Finding{
			Level: Warning, Kind: "held_everywhere", Collection: c.Name, Permissions: slices.Compact(permissions),
			Message: fmt.Sprintf("These hold a permission on %q with no scope, and reach the items of all tenants %s: %s.",
				c.Name, how, firstFew(slices.Compact(slices.Sorted(slices.Values(names))))),
			Fix: fix + " For staff who are meant to, put " + catalog.ReviewedMark + " into the description of the role or the policy.",
		})
	}
	return findings, err
}

// commonSystemCollections warns where a tenant has a permission on the users, files or scopes of all tenants.
func commonSystemCollections(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (findings []Finding, err error) {
	var policies []string
	err = tx.QueryRow(ctx, tenantQueries["held_in_scopes"]).Scan(&policies)
	const byMembership = `POST /scope/collection-config {"collection": "daas_users", "by_membership": true}`
	for _, remedy := range [][2]string{
		{catalog.Users, byMembership}, {catalog.UserRoles, byMembership}, {catalog.AccessLinks, byMembership},
		{catalog.Files, `POST /scope/collection-config {"collection": "daas_files"}`},
		{catalog.Folders, `POST /scope/collection-config {"collection": "daas_folders"}`},
		{catalog.ScopeItems, `Give the permission the item filter {"uri_path": {"_starts_with": "$CURRENT_SCOPE"}}.`},
	} {
		c := cat.Collection(remedy[0])
		var permissions []string
		for _, p := range cat.Permissions {
			exempt := c.Name == catalog.ScopeItems && (p.Action != catalog.Read || p.Mentions("$CURRENT_SCOPE"))
			if p.Collection == c.Name && slices.Contains(policies, p.Policy) && !exempt {
				permissions = append(permissions, p.ID)
			}
		}
		if permissions != nil && c.Scoping == nil && !c.Reviewed() {
			findings = append(findings, Finding{
				Level: Warning, Kind: "unscoped_collection", Collection: c.Name, Permissions: permissions,
				Message: fmt.Sprintf("%s is common to all scopes, so a permission on it that is held in one reaches the items of the others too.", c.Name),
				Fix:     remedy[1] + "\nIf its items are meant to be common: " + markReviewedSQL(c),
			})
		}
	}
	return findings, err
}

// itemsWithoutScope counts the items that no tenant sees.
func itemsWithoutScope(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (findings []Finding, err error) {
	for _, c := range cat.Collections {
		f := c.ScopeField()
		if f == nil || f == c.GrantScope || !c.Owned {
			continue
		}
		var unset, unknown int64
		if err := tx.QueryRow(ctx, tenantQueries["without_scope"], c.Name, f.Name).Scan(&unset, &unknown); err != nil {
			return nil, err
		}
		warn := func(message, fix string) {
			findings = append(findings, Finding{Level: Warning, Kind: "items_without_scope", Collection: c.Name, Field: f.Name, Message: message, Fix: fix})
		}
		fix := fmt.Sprintf("Set %q to the uri_path of the scope that each belongs to.", f.Name)
		if unknown > 0 {
			warn(fmt.Sprintf("No tenant sees %d of the items of %q, whose %q is not the path of a scope.", unknown, c.Name, f.Name), fix)
		}
		if unset > 0 && !c.Reviewed() {
			warn(fmt.Sprintf("No tenant sees %d of the items of %q, which have no scope.", unset, c.Name), fix+" If they are meant to have none: "+markReviewedSQL(c))
		}
	}
	return findings, nil
}

// crossingKeys counts the rows that refer to another tenant's, which the owner and other applications can write.
func crossingKeys(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (findings []Finding, err error) {
	for _, c := range cat.Collections {
		for _, k := range c.KeysOut {
			if to := k.To.Collection; to != nil && to.Scoping != nil && !k.To.Visible() {
				findings = append(findings, Finding{
					Level: Error, Kind: "crosses_scopes", Collection: c.Name, Field: k.From.Columns[0],
					Message: fmt.Sprintf("The foreign key %q of %q can lead into any scope, since DaaS's role does not see all rows of %q.", k.Name, c.Name, to.Name),
					Fix:     "ALTER TABLE " + k.To.SQL() + " NO FORCE ROW LEVEL SECURITY; -- and make DaaS's role its owner",
				})
			}
			crossing := compile.Crossing(k)
			if crossing == "" {
				continue
			}
			var count int64
			if err := tx.QueryRow(ctx, "SELECT count(*) "+crossing, pgx.QueryExecModeExec).Scan(&count); err != nil {
				return nil, err
			}
			if count > 0 {
				findings = append(findings, Finding{
					Level: Warning, Kind: "crossing_key", Collection: c.Name, Field: k.From.Columns[0],
					Message: fmt.Sprintf("By the foreign key %q, %d of the items of %q refer to an item of %q in another scope, which its tenant then cannot delete.",
						k.Name, count, c.Name, k.To.Collection.Name),
					Fix: "-- Move or unlink these:\nSELECT item.* " + crossing + ";",
				})
			}
		}
	}
	return findings, nil
}

// confinedCredentials names the accounts with a role or policy outside the scope to which a credential is confined.
func confinedCredentials(ctx context.Context, tx pgx.Tx, _ *catalog.Catalog) ([]Finding, error) {
	rows, _ := tx.Query(ctx, tenantQueries["confined"])
	accounts, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		var name, kinds string
		err := row.Scan(&name, &kinds)
		return name + " (" + strings.Replace(kinds, "external", "outside identity", 1) + ")", err
	})
	if len(accounts) == 0 {
		return nil, err
	}
	return []Finding{{
		Level: Warning, Kind: "confined_credential", Collection: catalog.Users,
		Message: "These accounts hold something outside the scope in which a credential of theirs was set, and it does not work there: " + firstFew(accounts) + ".",
		Fix:     "As an admin, give that credential a new value, or remove it.",
	}}, err
}
