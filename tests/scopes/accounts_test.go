package scopes_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// managerRole may do anything with users and their roles, and may give the member's role without holding it.
func (f *firm) managerRole() string {
	role := f.Role("Manager", f.Policy("Manages", everything("daas_users", "daas_user_roles", "daas_access", "daas_roles")...))
	f.Admin.Patch("/roles/"+role, map[string]any{"grantable_roles": []string{f.member}}).OK()
	return role
}

// hire has a manager make a member of their scope, with a token.
func (f *firm) hire(manager *harness.Client, name string) *harness.Client {
	scope := manager.Header.Get("X-Resource-Uri")
	user := in(f.Client("the-token-that-"+name+"-was-given"), scope)
	user.ID = manager.Post("/users", map[string]any{"email": name + "@example.com", "token": user.Token, "roles": []any{assignment("", f.member, scope)}}).ID()
	return user
}

func TestAManagerTakesOverNoOutsider(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	role, empty := f.managerRole(), f.Role("Empty")
	ofA, ofB := f.holder(role, f.a), f.holder(role, f.b)
	login := pinned(ofA)
	nobody, fresh, member, staff := f.UserWith(map[string]any{}).ID, ofB.Post("/users", `{}`).ID(), f.holder(f.member, f.b).ID, f.holder(empty, "").ID
	for _, user := range []string{nobody, fresh, member, staff} {
		ofA.Patch("/users/"+user, `{"token":"a-token-of-the-managers"}`).Refused(403, "FORBIDDEN")
		ofA.Delete("/users/"+user).Refused(403, "FORBIDDEN")
		ofA.Post("/items/daas_user_roles", assignment(user, empty, f.a)).Refused(403, "FORBIDDEN")
		ofA.Post("/access", map[string]string{"user": user, "policy": f.Policy("Empty"), "resource_uri": f.a}).Refused(403, "FORBIDDEN")
		login.Refused("UPDATE public.daas_users SET password = '$2b$x' WHERE id = '"+user+"'", harness.Denied)
		login.Refused(fmt.Sprintf("INSERT INTO daas_user_roles (user_id, role_id, resource_uri) VALUES ('%s', '%s', '%s')", user, empty, f.a), harness.Denied)
		login.Refused(fmt.Sprintf("UPDATE daas_user_roles SET user_id = '%s' WHERE user_id = '%s'", user, ofA.ID), harness.Denied)
	}
	ofB.Patch("/users/"+member, `{"status":"suspended"}`).OK()

	// One that was made in a scope is that scope's, before its first role too.
	ofB.Patch("/users/"+fresh, `{"token":"a-token-of-the-managers"}`).OK()
	ofB.Post("/items/daas_user_roles", assignment(fresh, f.member, f.b)).OK()
	// Replacing a member's only role leaves them with none for a moment.
	own := f.holder(f.member, f.a).ID
	ofA.Patch("/users/"+own, map[string]any{"roles": []any{assignment("", empty, f.a1)}}).OK()
	login.Must("DELETE FROM daas_user_roles WHERE user_id = '" + own + "'")
	ofA.Post("/items/daas_user_roles", assignment(own, f.member, f.a)).Refused(403, "FORBIDDEN")
}

func TestACredentialThatOneScopeSetOpensNoOther(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	manager := f.holder(f.managerRole(), f.a)
	f.grant(`{"collection":"daas_users","action":"update","permissions":{"id":"$CURRENT_USER"}}`)
	signIn := func(email, password string) *harness.Client {
		return f.Client(f.Client("").Post("/auth/login", map[string]string{"email": email, "password": password}).OK().At("data.access_token").Str)
	}
	confined := func(c *harness.Client) {
		t.Helper()
		require.Equal(t, `["a"]`, in(c, f.a).Get("/items/tasks").OK().At("data.#.name").Raw)
		require.Contains(t, in(c, f.b).Get("/items/tasks").Refused(403, "FORBIDDEN_SCOPE").Message(), "admin")
		require.Equal(t, `["a","a1","a2"]`, sorted(in(c, "").Get("/scope/available").OK().At("data.#.name").Array()))
		require.NotContains(t, in(c, "").Get("/users/me").OK().Body, f.b)
	}

	ann := f.hire(manager, "ann")
	ann.Get("/items/tasks").OK()
	// Whoever knows the token can set a password.
	ann.Patch("/users/"+ann.ID, `{"password":"set with the token"}`).OK()
	f.Admin.Post("/items/daas_user_roles", assignment(ann.ID, f.member, f.b)).OK()
	confined(ann)
	confined(signIn("ann@example.com", "set with the token"))
	for _, change := range []string{`{"password":"set with it again"}`, `{"status":"suspended"}`, `{"email":"other@example.com"}`} {
		ann.Patch("/users/"+ann.ID, change).Refused(403, "FORBIDDEN")
	}
	ann.Patch("/users/me", `{"first_name":"x"}`).Refused(403, "FORBIDDEN")
	require.Contains(t, f.finding("confined_credential", "daas_users").Get("message").Str, "ann@example.com (password and token)")

	// The database refuses it by itself.
	tx, err := f.Owner.Begin(t.Context())
	require.NoError(t, err)
	_, err = tx.Exec(t.Context(), `SELECT CASE WHEN daas.admit(id, 'token', token, profile, generation) THEN daas.enter_scope($2, (daas.profile_in(id, $2)).profile) END
		FROM daas_users JOIN daas.user_profiles ON user_id = id, daas.state WHERE id = $1`, ann.ID, f.b)
	require.ErrorContains(t, err, "DA001")
	require.NoError(t, tx.Rollback(t.Context()))

	f.Admin.Patch("/users/"+ann.ID, `{"password":"set by an admin"}`).OK()
	in(signIn("ann@example.com", "set by an admin"), f.b).Get("/items/tasks").OK()
	confined(ann)

	// A credential that the scope did not set is not affected, and one that it set in SQL is.
	bea := f.holder(f.member, f.a)
	pinned(manager).Must("UPDATE public.daas_users SET token = 'sha256:' || encode(sha256('a-token-that-came-by-sql'), 'hex') WHERE id = '" + bea.ID + "'")
	f.Admin.Patch("/users/"+bea.ID, `{"email":"bea@example.com","password":"set by an admin"}`).OK()
	f.Admin.Post("/items/daas_user_roles", assignment(bea.ID, f.member, f.b)).OK()
	confined(f.Client("a-token-that-came-by-sql"))
	in(signIn("bea@example.com", "set by an admin"), f.b).Get("/items/tasks").OK()

	// What is held at the root would be in effect in its own scope too.
	cy := f.hire(manager, "cy")
	cy.Get("/items/tasks").OK()
	f.Admin.Post("/items/daas_user_roles", assignment(cy.ID, adminRole, "")).OK()
	require.Contains(t, cy.Get("/users").Refused(401, "UNAUTHORIZED").Message(), "within a scope")
}

func sorted[T fmt.Stringer](values []T) string {
	var texts []string
	for _, v := range values {
		texts = append(texts, `"`+v.String()+`"`)
	}
	slices.Sort(texts)
	return "[" + strings.Join(texts, ",") + "]"
}

func TestGrantableRoles(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	role := f.managerRole()
	manager := f.holder(role, f.a)
	login := pinned(manager)
	manager.Get("/items/tasks").Refused(403, "FORBIDDEN")
	ann := f.hire(manager, "ann")
	ann.Get("/items/tasks").OK()
	manager.Patch("/users/"+ann.ID, `{"token":"another-token-for-ann"}`).OK()
	give := func(role string) string {
		return fmt.Sprintf("INSERT INTO daas_user_roles (user_id, role_id, resource_uri) VALUES ('%s', '%s', '%s')", ann.ID, role, f.a1)
	}
	login.Must(give(f.member))

	// The right to give a role is something that a role gives.
	files := f.Role("Files", f.Policy("Files", everything("daas_files")...))
	giver := f.Admin.Post("/roles", map[string]any{"name": "Giver", "grantable_roles": []string{files}}).ID()
	f.Admin.Patch("/roles/"+role, map[string]any{"grantable_roles": []string{f.member, adminRole}}).OK()
	for _, other := range []string{files, giver, adminRole} {
		manager.Post("/items/daas_user_roles", assignment(ann.ID, other, f.a)).Refused(403, "FORBIDDEN")
		login.Refused(give(other), harness.Denied)
		manager.Patch("/users/"+f.holder(other, f.a).ID, `{"token":"a-token-of-the-managers"}`).Refused(403, "FORBIDDEN")
	}
	manager.Post("/items/daas_user_roles", assignment(ann.ID, f.member, f.b)).Refused(403, "FORBIDDEN")

	manager.Patch("/roles/"+role, map[string]any{"grantable_roles": []string{files}}).Refused(403, "FORBIDDEN")
	manager.Post("/roles", map[string]any{"name": "x", "grantable_roles": []string{files}}).Refused(403, "FORBIDDEN")
	login.Refused("UPDATE daas_roles SET grantable_roles = NULL", harness.Denied)
	manager.Patch("/roles/"+role, map[string]any{"icon": "star", "grantable_roles": []string{f.member, adminRole}}).OK()
	require.Equal(t, "grantable_roles", f.Admin.Patch("/roles/"+role, map[string]any{"grantable_roles": []string{ann.ID}}).Refused(400, "INVALID_PAYLOAD").Field())
	f.Admin.Delete("/roles/" + files).OK()
	f.Admin.Get("/roles/" + giver + "?fields=grantable_roles").Gives(`{"grantable_roles":[]}`)

	// It counts only where the role that lists it is held.
	both := f.holder(f.Role("Bare", f.Policy("Manages", everything("daas_users", "daas_user_roles")...)), f.b)
	f.Admin.Post("/items/daas_user_roles", assignment(both.ID, role, f.a)).OK()
	both.Post("/users", map[string]any{"roles": []any{assignment("", f.member, f.b)}}).Refused(403, "FORBIDDEN")
}

func TestADelegateKeepsToItsScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.grant(read("daas_activity", "null"))
	service := f.holder(f.Role("Service", f.Admin.Post("/policies", `{"name":"Delegate","delegate_access":true}`).ID()), f.a)
	both := f.memberOf(f.member, f.a, f.b)
	inA := in(both, f.a).Post("/shares", `{"collection":"tasks","item":"1"}`).ID()
	inB := in(both, f.b).Post("/shares", `{"collection":"tasks","item":"4"}`).ID()
	acting := service.With("X-On-Behalf-Of", both.ID)
	for _, c := range []*harness.Client{acting, in(both, f.a)} {
		c.Get("/shares?fields=id").Gives(`[{"id":"` + inA + `"}]`)
		c.Get("/activity?fields=item&filter[collection]=daas_shares").Gives(`[{"item":"` + inA + `"}]`)
		c.Delete("/shares/"+inB).Refused(404, "NOT_FOUND")
	}
	require.EqualValues(t, 1, pinned(in(both, f.a)).Must("DELETE FROM daas_shares"))
	in(both, "").Get("/shares?fields=id").Gives(`[{"id":"` + inB + `"}]`)
	require.NotContains(t, acting.Get("/users/me").OK().Body, f.b)
	require.Contains(t, in(both, f.a).Get("/users/me").OK().Body, f.b)

	acting.Patch("/users/me", `{"first_name":"x"}`).Refused(403, "FORBIDDEN")
	service.With("X-On-Behalf-Of", f.holder(f.member, f.a).ID).Patch("/users/me", `{"first_name":"x"}`).OK()

	staff := f.holder(f.member, "")
	service.With("X-On-Behalf-Of", staff.ID).Get("/items/tasks").Refused(403, "FORBIDDEN")
	service.With("X-On-Behalf-Of", staff.ID).Get("/permissions/me").Refused(403, "FORBIDDEN")
	f.Admin.Post("/items/daas_user_roles", assignment(staff.ID, f.Role("Empty"), f.a)).OK()
	service.With("X-On-Behalf-Of", staff.ID).Get("/items/tasks").Refused(403, "FORBIDDEN")
	in(service, f.a1).With("X-On-Behalf-Of", both.ID).Get("/items/tasks").OK()
	in(f.Admin, f.a).With("X-On-Behalf-Of", staff.ID).Get("/items/tasks").OK()
}
