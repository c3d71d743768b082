package scopes_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func TestNoWayUpAcrossScopes(t *testing.T) {
	f := startFirm(t)
	manages := f.Policy("Manages", everything("daas_users", "daas_user_roles", "daas_access", "daas_roles", "daas_scope_items", "daas_scope_collection_config")...)
	manager := f.holder(f.Role("Manager", manages), f.a)
	f.Admin.Post("/items/daas_user_roles", assignment(manager.ID, f.member, f.a)).OK()
	login := pinned(manager)
	fresh := f.Client("")
	fresh.ID = manager.Post("/users", `{}`).ID()
	own, other, global := f.holder(f.member, f.a1), f.holder(f.member, f.b), f.holder(f.Role("Empty"), "")
	both, linked, localAdmin := f.holder(f.member, f.a), f.holder(f.member, f.a), f.holder(adminRole, f.a1)
	f.Admin.Post("/items/daas_user_roles", assignment(both.ID, f.member, f.b)).OK()
	f.Admin.Post("/access", map[string]string{"user": linked.ID, "policy": manages}).OK()
	// It gives more only in a team of the manager's.
	deeper := f.Role("Deeper")
	f.Admin.Post("/access", map[string]string{"role": deeper, "policy": f.Policy("Files", everything("daas_files")...), "resource_uri": f.a1}).OK()
	refused := func(answer *harness.Response, statement string, args ...any) {
		t.Helper()
		answer.Refused(403, "FORBIDDEN")
		login.Refused(fmt.Sprintf(statement, args...), harness.Denied)
	}

	for _, c := range [][2]string{{f.member, ""}, {f.member, f.b}, {adminRole, f.a}, {deeper, f.a}} {
		refused(manager.Post("/items/daas_user_roles", assignment(fresh.ID, c[0], c[1])),
			"INSERT INTO daas_user_roles (user_id, role_id, resource_uri) VALUES ('%s', '%s', nullif('%s', ''))", fresh.ID, c[0], c[1])
	}
	refused(manager.Post("/access", map[string]string{"user": fresh.ID, "policy": manages}), "INSERT INTO daas_access (policy) VALUES ('%s')", manages)
	refused(manager.Patch("/items/daas_user_roles?filter[user_id]="+own.ID, `{"resource_uri":null}`),
		"UPDATE daas_user_roles SET resource_uri = NULL WHERE user_id = '%s'", own.ID)
	refused(manager.Delete("/items/daas_user_roles?filter[user_id]="+other.ID), "DELETE FROM daas_user_roles WHERE user_id = '%s'", other.ID)
	refused(manager.Delete("/roles/"+f.member), "DELETE FROM daas_roles WHERE id = '%s'", f.member)
	refused(manager.Patch("/roles/"+f.member, `{"scope_config":{}}`), "UPDATE daas_roles SET scope_config = '{}'")
	for _, victim := range []*harness.Client{other, global, both, linked, localAdmin} {
		refused(manager.Patch("/users/"+victim.ID, `{"token":"a-token-of-the-managers"}`), "UPDATE public.daas_users SET password = '$2b$x' WHERE id = '%s'", victim.ID)
	}
	refused(manager.Patch("/users/"+other.ID, `{"status":"suspended"}`), "DELETE FROM public.daas_users WHERE id = '%s'", other.ID)
	refused(manager.Post("/scope/items", map[string]any{"name": "x", "scope_type_id": f.kind}),
		"INSERT INTO daas_scope_items (name, scope_type_id, parent_uri) VALUES ('x', '%s', '%s')", f.kind, f.b)
	refused(manager.Delete("/scope/collection-config?filter={}"), "DELETE FROM daas_scope_collection_config")

	manager.Post("/items/daas_user_roles", assignment(fresh.ID, f.member, f.a2)).OK()
	manager.Post("/access", map[string]string{"user": fresh.ID, "policy": manages, "resource_uri": f.a2}).OK()
	manager.Patch("/users/"+own.ID, `{"token":"a-token-that-is-new-enough"}`).OK()
	manager.Post("/scope/items", map[string]any{"name": "x", "scope_type_id": f.kind, "parent_uri": f.a}).OK()
	login.Must("UPDATE public.daas_users SET status = 'suspended' WHERE id = '" + own.ID + "'")

	// A permission that holds at the root does not make the user of one scope a manager of all.
	in(linked, "").Post("/items/daas_user_roles", assignment(linked.ID, f.Role("Key"), "")).Refused(403, "FORBIDDEN")

	// An admin of one scope has its items, and nothing that is common to all.
	localAdmin.Post("/items/tasks", `{}`).OK()
	for _, path := range []string{"/users", "/permissions/check", "/scope/items"} {
		localAdmin.Get(path).Refused(403, "FORBIDDEN")
	}
	localAdmin.Post("/collections", `{"collection":"x"}`).Refused(403, "FORBIDDEN")
	pinned(localAdmin).Refused("SELECT id FROM public.daas_users", harness.Denied)
	require.False(t, localAdmin.Get("/permissions/me").OK().At("isAdmin").Bool())
}
