package scopes_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const byMembership = `{"collection":"daas_users","by_membership":true}`

// named gives a user a first name.
func (f *firm) named(name string, user *harness.Client) *harness.Client {
	f.Admin.Patch("/users/"+user.ID, map[string]string{"first_name": name}).OK()
	return user
}

func requireUsers(c *harness.Client, login *harness.Login, names string) {
	c.T.Helper()
	require.Equal(c.T, names, sorted(c.Get("/users?filter[first_name][_nnull]=true").OK().At("data.#.first_name").Array()), "API")
	require.JSONEq(c.T, `[{"array":`+names+`}]`,
		login.Rows(`SELECT ARRAY(SELECT first_name FROM daas_users WHERE first_name IS NOT NULL ORDER BY first_name COLLATE "C")`), "SQL")
}

func TestUsersBelongToScopesByMembership(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL("ALTER TABLE tasks ADD assignee uuid REFERENCES daas_users")
	role := f.managerRole()
	f.grant(read("daas_users", "null"), read("daas_user_roles", "null"), read("daas_activity", "null"))
	manager := f.holder(role, f.a)
	require.Contains(t, f.finding("unscoped_collection", "daas_users").Get("fix").Str, "by_membership")
	config := f.Admin.Post("/scope/collection-config", byMembership).ID()
	require.False(t, f.finding("unscoped_collection", "daas_users").Exists())
	require.False(t, f.finding("unscoped_collection", "daas_user_roles").Exists())

	ann, bob, team := f.named("ann", f.holder(f.member, f.a)), f.named("bob", f.holder(f.member, f.b)), f.named("team", f.holder(f.member, f.a1))
	both, staff, nobody := f.named("both", f.memberOf(f.member, f.a, f.b)), f.named("staff", f.holder(f.member, "")), f.named("nobody", f.UserWith(map[string]any{}))
	linked := f.named("linked", f.UserWith(map[string]any{}))
	f.Admin.Post("/access", map[string]string{"user": linked.ID, "policy": f.Policy("Empty"), "resource_uri": f.a}).OK()
	login := pinned(ann)
	requireUsers(ann, login, `["Admin","ann","both","linked","staff"]`)
	requireUsers(bob, pinned(bob), `["Admin","bob","both","staff"]`)
	requireUsers(team, pinned(team), `["Admin","ann","both","linked","staff","team"]`)
	requireUsers(staff, pinned(staff), `["Admin","nobody","staff"]`)
	require.Len(t, f.Admin.Get("/users").At("data").Array(), 9)

	// Nothing says where else a member is.
	require.NotContains(t, ann.Get("/users?fields=*,roles.*").OK().Body, f.b)
	require.NotContains(t, login.Rows("TABLE daas_user_roles"), f.b)
	require.NotContains(t, ann.Get("/activity?limit=-1").OK().Body, bob.ID)
	require.NotContains(t, login.Rows("SELECT item FROM daas_activity"), bob.ID)
	require.Contains(t, ann.Get("/activity?limit=-1").OK().Body, both.ID)

	for _, user := range []*harness.Client{both, staff, linked} {
		ann.Post("/items/tasks", map[string]string{"assignee": user.ID}).OK()
	}
	missing := ann.Post("/items/tasks", map[string]string{"assignee": f.member}).Refused(400, "INVALID_FOREIGN_KEY").Body
	for _, user := range []*harness.Client{bob, nobody, team} {
		require.Equal(t, missing, ann.Post("/items/tasks", map[string]string{"assignee": user.ID}).Body)
		login.Refused("INSERT INTO tasks (assignee) VALUES ('"+user.ID+"')", "23503")
	}
	f.Admin.Post("/items/tasks", map[string]string{"assignee": bob.ID, "tenant": f.a}).Refused(400, "INVALID_FOREIGN_KEY")

	// A manager's new user is theirs at once, and a role that names no scope is given in the active one.
	events := ann.Subscribe("daas_users?fields=first_name")
	f.Admin.Patch("/users/"+bob.ID, `{"first_name":"rob"}`).OK()
	fresh := manager.Post("/users", `{"first_name":"fresh"}`).ID()
	events.Gets(`create "` + fresh + `" {"first_name":"fresh"}`)
	for range 2 {
		manager.Patch("/users/bulk-update", map[string]any{"userIds": []string{fresh}, "addRoles": []string{f.member}}).OK()
	}
	manager.Post("/items/daas_user_roles", assignment(fresh, f.member, f.a1)).OK()
	f.Admin.Get("/items/daas_user_roles?fields=resource_uri&sort=resource_uri&filter[user_id]=" + fresh).
		Gives(fmt.Sprintf(`[{"resource_uri":%q},{"resource_uri":%q}]`, f.a, f.a1))
	pinned(manager).Must("INSERT INTO public.daas_users (first_name) VALUES ('sql'), (NULL) RETURNING id")
	manager.Patch("/users/"+bob.ID, `{"status":"suspended"}`).Refused(404, "NOT_FOUND")

	// Leaving one scope leaves the other as it was.
	manager.Delete("/items/daas_user_roles?filter[user_id]=" + both.ID).OK()
	requireUsers(ann, login, `["Admin","ann","fresh","linked","sql","staff"]`)
	in(both, f.b).Get("/items/tasks").OK()
	f.Admin.Patch("/scope/collection-config/"+config, `{"inheritance_mode":"down"}`).OK()
	requireUsers(ann, login, `["Admin","ann","fresh","linked","sql","staff","team"]`)
	require.Empty(t, f.Sync().Statements)
}

func TestAnyoneWhoMayWorkInAScopeCanBeNamedThere(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	for _, config := range []string{byMembership, `{"collection":"daas_users"}`} {
		t.Run(config, func(t *testing.T) {
			f := startFirm(t)
			f.Admin.Post("/fields/tasks", `{"field":"maker","type":"uuid","meta":{"special":["user-created"]},"schema":{"foreign_key_table":"daas_users"}}`).OK()
			f.Admin.Post("/scope/collection-config", config).OK()
			f.scope("daas_files")
			f.grant(everything("daas_files")...)
			both := f.Client("the-token-of-a-member-of-both")
			both.ID = in(f.Admin, f.b).Post("/users", map[string]any{"token": both.Token, "roles": []any{assignment("", f.member, f.b)}}).ID()
			f.Admin.Post("/items/daas_user_roles", assignment(both.ID, f.member, f.a)).OK()
			bob := f.holder(f.member, f.b)
			f.SQL(strings.NewReplacer("$B", f.b, "$ID", bob.ID).Replace(
				`DO $$ BEGIN UPDATE daas_users SET resource_uri = '$B' WHERE id = '$ID'; EXCEPTION WHEN undefined_column THEN END $$`))
			for _, user := range []*harness.Client{in(f.Admin, f.a), in(both, f.a), in(f.holder(f.member, ""), f.a)} {
				task := user.Post("/items/tasks", `{}`).ID()
				user.Post("/shares", map[string]string{"collection": "tasks", "item": task, "user": both.ID}).OK()
				user.Post("/shares", map[string]string{"collection": "tasks", "item": task, "user": bob.ID}).Refused(400, "INVALID_FOREIGN_KEY")
				uploadImage(t, user, f.a)
			}
			pinned(in(both, f.a)).Must("INSERT INTO tasks DEFAULT VALUES")
			require.Contains(t, f.Admin.Post("/users/"+bob.ID+"/sql-login", nil).OK().At("data.warnings").Raw, "resource_uri")

			// A tenant can delete its file, whoever has made it their avatar.
			file := uploadImage(t, f.Admin, f.b)
			in(both, f.b).Patch("/users/me", map[string]string{"avatar": file}).OK()
			bob.Delete("/files/" + file).OK()
		})
	}
}

func TestARoleIsGivenInTheScopeThatWasAskedFor(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	role := f.managerRole()
	manager, staff, ann := f.holder(role, f.a), f.holder(role, ""), f.holder(f.Role("Empty"), f.a)
	policy := f.Policy("Empty")
	f.scope("daas_user_roles", "daas_access")
	logins := map[*harness.Client]*harness.Login{manager: pinned(manager), staff: pinned(staff)}
	for _, mode := range []string{"exact", "down"} {
		f.Admin.Patch("/scope/collection-config?filter[collection][_starts_with]=daas_", map[string]string{"inheritance_mode": mode}).OK()
		for giver, login := range logins {
			statuses := []int{
				giver.Post("/items/daas_user_roles", assignment(ann.ID, f.member, f.a1)).Status,
				giver.Post("/access", map[string]string{"user": ann.ID, "policy": policy, "resource_uri": f.a1}).Status,
			}
			_, err := login.Exec(fmt.Sprintf("INSERT INTO daas_user_roles (user_id, role_id, resource_uri) VALUES ('%s', '%s', '%s')", ann.ID, role, f.a1))
			stored := f.Stored(fmt.Sprintf("SELECT scope, count(*) FROM daas.assignments WHERE user_id = '%s' GROUP BY 1 ORDER BY 2", ann.ID))
			if mode == "exact" {
				require.Equal(t, []int{403, 403}, statuses)
				require.ErrorContains(t, err, harness.Denied)
				require.JSONEq(t, fmt.Sprintf(`[{"scope":%q,"count":1}]`, f.a), stored)
			} else {
				require.JSONEq(t, fmt.Sprintf(`[{"scope":%q,"count":1},{"scope":%q,"count":3}]`, f.a, f.a1), stored)
			}
			f.SQL(fmt.Sprintf("DELETE FROM daas_user_roles WHERE resource_uri = '%[1]s'; DELETE FROM daas_access WHERE resource_uri = '%[1]s'", f.a1))
		}
	}
}

func TestARoleForSomeScopesIsNotGivenInAll(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	allow := func(pattern string) {
		f.Admin.Patch("/roles/"+f.member, map[string]any{"scope_config": map[string]any{"allowed_scopes": []string{pattern}}}).OK()
	}
	allow("^" + f.a)
	ann := f.holder(f.member, f.a)
	f.Admin.Post("/users", map[string]any{"roles": []string{f.member}}).Refused(400, "ROLE_SCOPE_MISMATCH")
	f.Admin.Patch("/items/daas_user_roles?filter[user_id]="+ann.ID, `{"resource_uri":null}`).Refused(400, "ROLE_SCOPE_MISMATCH")
	pinned(f.holder(adminRole, "")).Refused(fmt.Sprintf("INSERT INTO daas_user_roles (user_id, role_id) VALUES ('%s', '%s')", ann.ID, f.member), "DA005")
	allow(".*")
	f.Admin.Post("/users", map[string]any{"roles": []string{f.member}}).OK()
}

func TestWhatIsHeldWithNoScopeIsNamed(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	ann := f.holder(f.member, f.a)
	require.False(t, f.finding("held_everywhere", "projects").Exists())
	require.Contains(t, in(ann, "").Get("/items/tasks").Refused(403, "FORBIDDEN").Message(), "/scope/available")

	f.Admin.Post("/access", map[string]string{"policy": f.Policy("Public", read("projects", "null"), read("tasks", "null"))}).OK()
	require.Contains(t, f.finding("held_everywhere", "projects").Get("message").Str, "by naming no scope: everyone")
	require.False(t, f.finding("held_everywhere", "tasks").Exists())

	staff := f.UserWith(map[string]any{"email": "staff@example.com", "role": f.member})
	require.Contains(t, f.finding("held_everywhere", "tasks").Get("message").Str, `staff@example.com (role "Member")`)
	available := staff.Get("/scope/available").OK()
	require.Equal(t, `["a","a1","a2","b"]`, sorted(available.At("data.#(selectable==true)#.name").Array()))
	f.Admin.Patch("/roles/"+f.member, `{"description":"Support, daas:reviewed"}`).OK()
	require.False(t, f.finding("held_everywhere", "tasks").Exists())

	f.grant(read("daas_files", "null"), read("daas_folders", "null"))
	for _, collection := range []string{"daas_files", "daas_folders"} {
		call, _, _ := strings.Cut(f.finding("unscoped_collection", collection).Get("fix").Str, "\n")
		path, body, _ := strings.Cut(strings.TrimPrefix(call, "POST "), " ")
		f.Admin.Post(path, body).OK()
		require.False(t, f.finding("unscoped_collection", collection).Exists())
	}
}

func TestAllowedScopesMeanNothingUntilThereIsAScope(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, "")
	app.UserWith(map[string]any{"role": app.Admin.Post("/roles", `{"name":"Local","scope_config":{"allowed_scopes":["^/x"]}}`).ID()})
}

func TestATenantsUsersAndTheirLogAreFoundWithoutReadingAllAccounts(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.Admin.Post("/scope/collection-config", byMembership).OK()
	f.grant(read("daas_users", "null"), read("daas_activity", "null"))
	f.SQL(fmt.Sprintf(`WITH made AS (INSERT INTO daas_users (first_name) SELECT 'of b' FROM generate_series(1, 500) RETURNING id)
		INSERT INTO daas_user_roles (user_id, role_id, resource_uri) SELECT id, '%s', '%s' FROM made; ANALYZE`, f.member, f.b))
	ann := f.holder(f.member, f.a)
	require.EqualValues(t, 2, ann.Get("/users").OK().At("meta.total").Int())

	// daas.sees() runs a statement for each entry that gets as far as it.
	super := harness.Dial(t, f.DB.SuperuserURL)
	login := pinned(ann)
	super.Must("ALTER ROLE " + login.Conn.Config().User + " SET track_functions = 'pl'")
	login = harness.Dial(t, login.URL)
	login.Must("BEGIN; SELECT count(*) FROM public.daas_activity WHERE collection = 'daas_users'")
	require.JSONEq(t, `[{"few":true}]`, login.Rows("SELECT calls BETWEEN 1 AND 10 AS few FROM pg_stat_xact_user_functions WHERE funcname = 'sees'"))
}
