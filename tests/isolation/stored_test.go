package isolation_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
)

// storedRow is a row as the owner sees it.
type storedRow struct {
	table, id, json string
	key             key
	// tenant is whose it is. An account is theirs in whose scopes it holds something, even if its table is common.
	tenant tenant
}

// load returns every row that a tenant's step might change.
func (w *world) load() []storedRow {
	queries := []string{
		`SELECT 'daas_users', id::text, to_jsonb(r) - 'last_access', ARRAY(
			SELECT resource_uri FROM daas_user_roles WHERE user_id = r.id UNION SELECT resource_uri FROM daas_access WHERE "user" = r.id) FROM daas_users r`,
		"SELECT 'daas_user_roles', user_id::text, to_jsonb(r), ARRAY[resource_uri] FROM daas_user_roles r",
		`SELECT 'daas_access', "user"::text, to_jsonb(r), ARRAY[resource_uri] FROM daas_access r`,
		"SELECT 'daas_shares', id::text, to_jsonb(r), '{}' FROM daas_shares r",
	}
	for _, c := range w.tables {
		id, only := "id::text", ""
		if c.junction {
			id = "''"
		}
		if c == w.members || c.name == "parties" {
			only = "ONLY "
		}
		queries = append(queries, fmt.Sprintf("SELECT '%s', %s, to_jsonb(r), ARRAY[%s]::text[] FROM %s%[1]s r", c.name, id, c.scopes, only))
	}
	rows, err := w.app.Owner.Query(w.t.Context(), `
		SELECT name, coalesce(id, ''), fields::text, array_replace(scopes, NULL, ''), coalesce(substring(id FROM '\d{1,3}$')::int, 0)
		FROM (`+strings.Join(queries, " UNION ALL ")+") stored (name, id, fields, scopes) ORDER BY 1, 2, 4")
	require.NoError(w.t, err)
	stored, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (r storedRow, err error) {
		var scopes []string
		err = row.Scan(&r.table, &r.id, &r.json, &scopes, &r.key.number)
		r.tenant = tenantOf(scopes...)
		switch {
		case len(scopes) > 0:
			r.key.scope = scopes[0]
		case r.table == "daas_shares":
			r.tenant = w.sharedIn[r.id]
		case r.table == "daas_users":
			r.tenant = w.homeOf(r.id)
		default:
			r.tenant = common
		}
		return r, err
	})
	require.NoError(w.t, err)
	return stored
}

func (w *world) homeOf(id string) tenant {
	i := slices.IndexFunc(w.accounts, func(a *account) bool { return a.id == id })
	if i < 0 || w.accounts[i].home == both {
		return neither
	}
	return w.accounts[i].home
}

func (w *world) rowsOf(tables ...string) []storedRow {
	return slices.DeleteFunc(slices.Clone(w.stored), func(r storedRow) bool { return !slices.Contains(tables, r.table) })
}

// holderOf says whose an account is now. It is empty for one that does not exist.
func (w *world) holderOf(a *account) tenant {
	for _, r := range w.rowsOf("daas_users") {
		if r.id == a.id {
			return r.tenant
		}
	}
	return ""
}

// missingFrom returns the rows that `others` does not have with the same values.
func missingFrom(others, rows []storedRow) []storedRow {
	known := map[[2]string]bool{}
	for _, r := range others {
		known[[2]string{r.table, r.json}] = true
	}
	return slices.DeleteFunc(slices.Clone(rows), func(r storedRow) bool { return known[[2]string{r.table, r.json}] })
}

// checkStored requires that a step changed only its tenant's rows and common ones. It returns the tables that changed.
func (w *world) checkStored(step *operation) (changed []string) {
	t, before := step.actor.tenant, w.stored
	w.stored = w.load()
	for i, r := range w.stored {
		if r.table == "daas_shares" && r.tenant == "" {
			w.shares, w.sharedIn[r.id], w.stored[i].tenant = append(w.shares, r.id), t, t
		}
	}
	for _, r := range missingFrom(w.stored, before) {
		if r.tenant != t && r.tenant != common {
			w.fail("a step changed or deleted a row that belongs to %q\nstep: %s\nrow:  %s %s", r.tenant, step, r.table, r.json)
		}
		changed = append(changed, r.table)
	}
	for _, r := range missingFrom(before, w.stored) {
		if r.tenant != t && r.tenant != common {
			w.fail("a step stored a row that belongs to %q\nstep: %s\nrow:  %s %s", r.tenant, step, r.table, r.json)
		}
		if (r.table == "daas_user_roles" || r.table == "daas_access") && step.askedScope != "" && r.key.scope != step.askedScope {
			w.fail("an assignment was stored with another scope than was asked\nstep: %s\nrow:  %s %s", step, r.table, r.json)
		}
		changed = append(changed, r.table)
	}
	return changed
}
