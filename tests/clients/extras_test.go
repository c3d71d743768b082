package clients

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

const (
	posts = `CREATE TABLE posts (id serial PRIMARY KEY, title text NOT NULL, status text, score integer, secret text)`

	adminPolicy = "00000000-0000-0000-0000-000000000001"
	adminRole   = "00000000-0000-0000-0001-000000000001"
	missing     = "99999999-9999-9999-9999-999999999999"
)

type object = map[string]any

func allow(collection, action string) string {
	return fmt.Sprintf(`{"collection":%q,"action":%q}`, collection, action)
}

func TestListsOfTheAccessCollections(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts)
	reading := app.Policy("Reading", allow("posts", "read"))
	browsing := app.Policy("Browsing", allow("daas_roles", "read"), allow("daas_policies", "read"), allow("daas_users", "read"))
	editor := app.Role("Editor", reading)
	ann := app.UserWith(object{"email": "ann@example.com", "role": editor, "policies": []object{{"policy": reading}, {"policy": browsing}}})
	app.UserWith(object{"email": "bob@example.com", "roles": []string{editor}, "status": "suspended"})
	const paging = "{count,totalCount,page,pageSize,totalPages}"

	for _, c := range []struct {
		as             *harness.Client
		path, at, want string
	}{
		{app.Admin, "/users?limit=2&page=2", paging, `{"count":1,"totalCount":3,"page":2,"pageSize":2,"totalPages":2}`},
		{app.Admin, "/roles", paging, `{"count":3,"totalCount":3,"page":1,"pageSize":25,"totalPages":1}`},
		{app.Admin, "/policies?count=none", paging, `{"count":4,"totalCount":null,"page":1,"pageSize":25,"totalPages":null}`},
		{app.Admin, "/items/daas_users", paging, `{}`},

		{app.Admin, "/users?sort=email&role=" + editor, "data.#.email", `["ann@example.com","bob@example.com"]`},
		{app.Admin, "/users?status=active&role=" + editor, "data.#.email", `["ann@example.com"]`},
		{app.Admin, "/users?status=active,draft&filter[email][_starts_with]=ad", "data.#.email", `["admin@example.com"]`},
		{app.Admin, "/users?status=&role=&sort=email", "data.#.admin_access", `[true,false,false]`},
		{app.Admin, "/users?status=suspended&aggregate[count]=*", "data", `[{"count":1}]`},
		{app.Admin, "/users/" + ann.ID, "data.policyCount", `2`},

		{app.Admin, "/roles?includeUsers=true&sort=name", "data.#.users", `[[{"count":1}],[{"count":2}],[{"count":0}]]`},
		{app.Admin, "/roles/" + editor + "?includeUsers=true&fields=name", "data", `{"name":"Editor","users":[{"count":2}]}`},
		{app.Admin, "/roles/" + editor + "?includeUsers=true&fields=*,users.sort", "data.users", `[{"sort":1},{"sort":1}]`},
		{app.Admin, "/roles/" + editor + "?includePolicies=true", "[data.name,data.policies.#.policy]", `["Editor",["` + reading + `"]]`},
		{app.Admin, "/policies?search=ing&sort=name", "data.#.[userCount,roleCount]", `[[1,0],[1,1]]`},
		{app.Admin, "/permissions?policy=" + reading, "data.#.collection", `["posts"]`},

		// Ann cannot read the junctions, so she gets no counts of them.
		{ann, "/policies/" + reading, "data.{name,userCount,roleCount}", `{"name":"Reading"}`},
		{ann, "/users/" + ann.ID, "data.{admin_access,policyCount}", `{"admin_access":false}`},
		{ann, "/roles/" + editor + "?includeUsers=true&includePolicies=true", "meta.omitted", `["users","policies"]`},
	} {
		assert.JSONEq(t, c.want, c.as.Get(c.path).OK().At(c.at).Raw, c.path)
	}
	names := app.User("names", app.Policy("Names", `{"collection":"daas_users","action":"read","fields":["first_name"]}`))
	assert.JSONEq(t, `["id","first_name"]`, names.Get("/users/"+ann.ID).OK().At("data.@keys").Raw)
	assert.JSONEq(t, `["admin_access"]`, names.Get("/users?fields=id,admin_access").OK().At("meta.omitted").Raw)
	// The database withholds it too: from a SQL login, and from the server when it asks for such a user.
	ask := "SELECT daas.admin_access('" + ann.ID + "') AS admin"
	ann.Login().Refused(ask, harness.Denied)
	asServer := harness.Dial(t, app.DB.URL)
	for user, want := range map[*harness.Client]string{ann: `[{"admin":false}]`, names: `[{"admin":null}]`} {
		asServer.Must("RESET ROLE")
		asServer.Must("SELECT set_config('role', daas.role_name('profile_' || profile), false) FROM daas.user_profiles WHERE user_id = '" + user.ID + "'")
		assert.JSONEq(t, want, asServer.Rows(ask))
	}

	ann.Get("/users?role="+editor).Refused(403, "FORBIDDEN")
	app.Admin.Get("/users?role=Editor").Refused(400, "INVALID_QUERY")
	app.Admin.Get("/users?status[_eq]=active").Refused(400, "INVALID_QUERY")

	// What was read can be sent back.
	for _, path := range []string{"/policies/" + reading, "/users/" + ann.ID} {
		read := app.Admin.Get(path).Data()
		app.Admin.Patch(path, read).Gives(read)
	}

	first := ann.Get("/utils/random/string").OK().At("data").String()
	assert.Regexp(t, `^[\w-]{32}$`, first)
	assert.NotEqual(t, first, ann.Get("/utils/random/string").At("data").String())
	assert.Len(t, ann.Get("/utils/random/string?length=7").At("data").String(), 7)
	for _, length := range []string{"0", "501", "many"} {
		ann.Get("/utils/random/string?length="+length).Refused(400, "INVALID_QUERY")
	}
	app.Client("").Get("/utils/random/string").Refused(401, "UNAUTHORIZED")
}

func TestLinkingRolesAndPolicies(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, posts)
	reading := app.Policy("Reading", allow("posts", "read"))
	a, b, c := app.Role("a"), app.Role("b"), app.Role("c")
	ann, bob := app.UserWith(object{"email": "ann@example.com", "role": a}), app.UserWith(object{"email": "bob@example.com", "role": b})
	both := []string{ann.ID, bob.ID}
	manager := app.User("manager", app.Policy("Managing",
		allow("daas_users", "read"), allow("daas_users", "update"), allow("daas_roles", "read"),
		allow("daas_user_roles", "read"), allow("daas_user_roles", "create"), allow("daas_user_roles", "delete"),
		allow("daas_access", "read"), allow("daas_access", "create")))

	t.Run("bulk update", func(t *testing.T) {
		holds := func(want string) {
			t.Helper()
			require.JSONEq(t, `[{"held":"`+want+`"}]`, app.Stored(`
				SELECT coalesce(string_agg(left(email, 3) || ':' || name, ' ' ORDER BY email, name), '') AS held
				FROM daas_user_roles JOIN daas_users u ON u.id = user_id JOIN daas_roles r ON r.id = role_id WHERE length(name) = 1`))
		}
		update := func(as *harness.Client, body object) *harness.Response {
			return as.In(t).Patch("/users/bulk-update", body)
		}

		assert.EqualValues(t, 2, update(manager, object{"userIds": both, "addRoles": []string{b, b}, "role": nil}).OK().At("data.updated").Int())
		holds("ann:a ann:b bob:b")
		update(manager, object{"userIds": both, "addRoles": []string{c}, "removeRoles": []string{b}}).OK()
		holds("ann:a ann:c bob:c")

		update(manager, object{"userIds": both, "removeRoles": []string{c}, "addRoles": []string{adminRole}}).Refused(403, "FORBIDDEN")
		update(app.Admin, object{"userIds": both, "removeRoles": []string{c}, "addRoles": []string{missing}}).Refused(400, "INVALID_FOREIGN_KEY")
		update(app.Admin, object{"userIds": []string{ann.ID, missing}, "role": b}).Refused(404, "NOT_FOUND")
		update(app.Admin, object{"userIds": both, "status": "suspended"}).Refused(400, "INVALID_PAYLOAD")
		update(app.Admin, object{"userIds": both, "addRoles": []string{"b"}}).Refused(400, "INVALID_PAYLOAD")
		update(app.Admin, object{"role": b}).Refused(400, "INVALID_PAYLOAD")
		update(app.Admin, object{"userIds": []string{}, "removeRoles": []string{c}}).OK()
		update(ann, object{"userIds": both, "role": b}).Refused(403, "FORBIDDEN")
		app.Admin.In(t).Patch("/users/bulk-update?dry_run=true", object{"userIds": both, "role": b}).OK()
		holds("ann:a ann:c bob:c")

		update(app.Admin, object{"userIds": both, "role": b}).OK()
		holds("ann:b bob:b")
		update(app.Admin, object{"userIds": []string{ann.ID}, "role": nil}).OK()
		holds("bob:b")
	})

	for holder, path := range map[string]string{"user": "/users/" + bob.ID + "/policies", "role": "/roles/" + b + "/policies"} {
		t.Run("policies of a "+holder, func(t *testing.T) {
			admin, bob := app.Admin.In(t), bob.In(t)
			admin.Get(path).Gives(`[]`)
			manager.In(t).Post(path, object{"policyIds": []string{adminPolicy}}).Refused(403, "FORBIDDEN")
			bob.Post(path, object{"policyIds": []string{reading}}).Refused(403, "FORBIDDEN")
			admin.Post(path, object{"policyIds": []string{reading, missing}}).Refused(400, "INVALID_FOREIGN_KEY")
			admin.Post(path, object{"policyIds": reading}).Refused(400, "INVALID_PAYLOAD")
			bob.Get("/items/posts").Refused(403, "FORBIDDEN")

			assert.Equal(t, 201, admin.Post(path, object{"policyIds": []string{reading}}).Status)
			admin.Post(path, object{"policyIds": []string{reading}}).Gives(`[]`)
			assert.JSONEq(t, `["Reading"]`, admin.Get(path).OK().At("data.#.name").Raw)
			bob.Get("/items/posts").OK()
			bob.Get(path).Refused(403, "FORBIDDEN")

			manager.In(t).Delete(path+"/"+reading).Refused(403, "FORBIDDEN")
			admin.Delete(path + "/" + reading).OK()
			admin.Delete(path+"/"+reading).Refused(404, "NOT_FOUND")
			admin.Get("/"+holder+"s/"+missing+"/policies").Refused(404, "NOT_FOUND")
			bob.Get("/items/posts").Refused(403, "FORBIDDEN")
		})
	}
}
