package snapshot

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// match gives each of the file's entries the row that it stands for: by id, or else by name, or else by
// its former name. One that has none gets the id that it will have.
func (a *applier) match(section string, wanted, present []*entry) error {
	taken := map[string]bool{}
	for _, e := range wanted {
		if e.ID != "" {
			e.row, taken[e.ID] = e.ID, true
		}
	}
	found := map[*entry]bool{}
	for _, name := range []func(*entry) string{func(e *entry) string { return e.Name }, func(e *entry) string { return e.Was }} {
		for i, e := range wanted {
			if e.ID != "" || found[e] || name(e) == "" {
				continue
			}
			rows := slices.DeleteFunc(slices.Clone(present), func(p *entry) bool { return taken[p.row] || p.Name != name(e) })
			if len(rows) > 1 {
				return a.errorf(path{section, i}, "the database has %d named %q; say which is meant with its id", len(rows), name(e))
			}
			if len(rows) == 1 {
				e.row, found[e], taken[rows[0].row] = rows[0].row, true, true
			}
		}
	}
	for _, e := range wanted {
		if e.ID == "" && !found[e] {
			e.row = newID()
		}
	}
	return nil
}

func newID() string {
	id := pgtype.UUID{Valid: true}
	_, _ = rand.Read(id.Bytes[:])
	// Version 4, variant 1.
	id.Bytes[6], id.Bytes[8] = id.Bytes[6]&0x0f|0x40, id.Bytes[8]&0x3f|0x80
	return id.String()
}

// removedEntry is a role or a policy that the file lacks.
type removedEntry struct {
	*entry
	kind, table string
}

func (a *applier) removedEntries() (gone []removedEntry) {
	add := func(kind, table string, wanted, present []*entry) {
		for _, e := range present {
			if !slices.ContainsFunc(wanted, func(w *entry) bool { return w.row == e.row }) {
				gone = append(gone, removedEntry{e, kind, table})
			}
		}
	}
	add("role", catalog.Roles, a.roleEntries(), a.have.roleEntries())
	add("policy", catalog.Policies, a.policyEntries(), a.have.policyEntries())
	return gone
}

func (a *applier) removeEntries(ctx context.Context) error {
	for _, e := range a.removedEntries() {
		if _, err := a.tx.Exec(ctx, "DELETE FROM "+a.qualified(e.table)+" WHERE id = $1", e.row); err != nil {
			return fmt.Errorf("delete the %s %q: %w", e.kind, e.Name, messageOnly(err))
		}
	}
	return nil
}

// save inserts or updates a role or a policy, and leaves a row that is as wanted untouched.
func (a *applier) save(ctx context.Context, table string, e entry, row map[string]any) error {
	c, values := a.cat.Collection(table), e.Values.meta()
	for _, name := range valueFields(c) {
		// Left out, a field that cannot be null keeps its value or takes its default.
		if values[name].Exists() || c.Field(name).Nullable {
			row[name] = values[name]
		}
		delete(values, name)
	}
	if len(values) > 0 {
		return fmt.Errorf("%s has no field %q that a snapshot can set", table, slices.Min(slices.Collect(maps.Keys(values))))
	}
	row["id"], row["name"], row["icon"], row["description"] = e.row, e.Name, orNull(e.Icon), orNull(e.Description)
	names := slices.Sorted(maps.Keys(row))
	of := func(alias string) string {
		columns := make([]string, len(names))
		for i, name := range names {
			columns[i] = alias + "." + quote.Ident(name)
		}
		return strings.Join(columns, ", ")
	}
	_, err := a.tx.Exec(ctx, fmt.Sprintf(statements["save_entry"], c.SQL(), quote.Idents(names), of("excluded"), of("present")), jsonv.Of(row).Raw())
	return messageOnly(err)
}

func orNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

func (a *applier) setPolicies(ctx context.Context) error {
	for i, p := range a.Policies {
		flags := map[string]any{"admin_access": p.Admin, "app_access": p.App, "delegate_access": p.Delegate}
		if err := a.save(ctx, catalog.Policies, p.entry, flags); err != nil {
			return a.at(path{"policies", i}, err)
		}
	}
	return nil
}

func (a *applier) setRoles(ctx context.Context) error {
	for i, r := range a.Roles {
		if err := a.save(ctx, catalog.Roles, r.entry, map[string]any{}); err != nil {
			return a.at(path{"roles", i}, err)
		}
	}
	for i, r := range a.Roles {
		var parent *string
		if r.Parent != "" {
			parent = &referredTo(r.Parent, a.roleEntries())[0].row
		}
		_, err := a.tx.Exec(ctx, "UPDATE public.daas_roles SET parent = $2 WHERE id = $1 AND parent IS DISTINCT FROM $2", r.row, parent)
		if err != nil {
			return a.at(path{"roles", i, "parent"}, messageOnly(err))
		}
		if _, err := a.tx.Exec(ctx, statements["set_grantable"], r.row, rowsOf(r.Grantable, a.roleEntries())); err != nil {
			return a.at(path{"roles", i, "grantable_roles"}, messageOnly(err))
		}
	}
	return nil
}

// rowsOf returns the ids that references stand for. It is never nil.
func rowsOf(references []string, entries []*entry) []string {
	ids := []string{}
	for _, reference := range references {
		ids = append(ids, referredTo(reference, entries)[0].row)
	}
	return ids
}

// setLinks leaves alone the policies that users hold directly.
func (a *applier) setLinks(ctx context.Context) error {
	policies := a.policyEntries()
	for _, r := range append(slices.Clone(a.Roles), role{Policies: a.Public}) {
		if _, err := a.tx.Exec(ctx, statements["set_links"], orNull(r.row), rowsOf(r.Policies, policies)); err != nil {
			return err
		}
	}
	return nil
}

// permissionsLike returns the permissions of a policy that are for the same action and collection as p.
func (s *Snapshot) permissionsLike(policyRow string, p permission) []permission {
	i := slices.IndexFunc(s.Policies, func(o policy) bool { return o.row == policyRow })
	if i < 0 {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.Policies[i].Permissions), func(o permission) bool {
		return o.Collection != p.Collection || o.Action != p.Action
	})
}

// removePermissions also removes those that will change, so that they do not block dropping a field.
func (a *applier) removePermissions(ctx context.Context) error {
	var ids []string
	for _, had := range a.have.Policies {
		for _, p := range had.Permissions {
			if !same(a.permissionsLike(had.row, p), a.have.permissionsLike(had.row, p)) {
				ids = append(ids, p.row)
			}
		}
	}
	_, err := a.tx.Exec(ctx, "DELETE FROM public.daas_permissions WHERE id = ANY ($1)", ids)
	return err
}

func (a *applier) addPermissions(ctx context.Context) error {
	for i, wanted := range a.Policies {
		// Permissions apply in the order of their ids, so sorted ids keep the order of the file.
		ids := make([]string, len(wanted.Permissions))
		for j := range ids {
			ids[j] = newID()
		}
		slices.Sort(ids)
		seen := map[[2]string]int{}
		for j, p := range wanted.Permissions {
			here, group := path{"policies", i, "permissions", j}, [2]string{p.Collection, p.Action}
			if had := a.have.permissionsLike(wanted.row, p); same(had, a.permissionsLike(wanted.row, p)) {
				a.rules[had[seen[group]].row] = here
				seen[group]++
				continue
			}
			a.rules[ids[j]] = here
			_, err := a.tx.Exec(ctx, statements["add_permission"], ids[j], wanted.row, p.Collection, p.Action,
				string(p.Filter), p.Fields, string(p.Validation), string(p.Presets))
			if err != nil {
				return a.at(here, messageOnly(err))
			}
		}
	}
	return nil
}
