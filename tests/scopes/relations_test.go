package scopes_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestARuleFollowsRelationsOnlyWithinTheScope(t *testing.T) {
	f := startFirm(t)
	f.SQL(`CREATE TABLE departments (id int PRIMARY KEY, name text); INSERT INTO departments VALUES (1, 'sales');
		CREATE TABLE members (id serial PRIMARY KEY, department int REFERENCES departments, who uuid REFERENCES daas_users, resource_uri text);
		CREATE TABLE reports (id int PRIMARY KEY, name text, department int REFERENCES departments, resource_uri text)`)
	f.Admin.Patch("/relations/members/department", `{"meta":{"one_field":"members"}}`).OK()
	f.Admin.Patch("/relations/members/who", `{"meta":{"one_field":"seats"}}`).OK()
	f.scope("members", "reports")
	f.grant(`{"collection":"members","action":"create"}`)
	rule := f.Admin.Post("/permissions", map[string]any{"collection": "reports", "action": "read", "policy": f.Policy("Reports")}).OK()
	f.Admin.Post("/access", map[string]string{"role": f.member, "policy": rule.At("data.policy").Str}).OK()
	in(f.Admin, f.b).Post("/items/reports", `{"id":1,"name":"of b","department":1}`).OK()
	both := f.memberOf(f.member, f.a, f.b)
	extra := f.Role("Extra")
	inB := in(both, f.b)
	login := pinned(inB)

	// Each is met by what the user has in A, and by nothing in B.
	rules := map[string]bool{
		`{"department":{"members":{"who":"$CURRENT_USER"}}}`:                       false,
		`{"department":{"members":{"_some":{}}}}`:                                  false,
		`{"department":{"count(members)":{"_gt":0}}}`:                              false,
		`{"department":{"_in":"$CURRENT_USER.seats.department"}}`:                  false,
		`{"department":{"members":{"_none":{"who":"$CURRENT_USER"}}}}`:             true,
		`{"department":{"_nin":"$CURRENT_USER.seats.department"}}`:                 true,
		`{"department":{"members":{"who":{"roles":{"role_id":"` + extra + `"}}}}}`: false,
	}
	in(both, f.a).Post("/items/members", map[string]any{"department": 1, "who": both.ID}).OK()
	f.Admin.Post("/items/daas_user_roles", assignment(both.ID, extra, f.a)).OK()
	check := func(seated bool) {
		for filter, without := range rules {
			f.Admin.Patch("/permissions/"+rule.ID(), `{"permissions":`+filter+`}`).OK()
			t.Log(filter)
			requireNames(inB, login, "reports", map[bool]string{true: `["of b"]`, false: `[]`}[without != seated])
		}
	}
	check(false)
	inB.Post("/items/members", map[string]any{"department": 1, "who": both.ID}).OK()
	f.Admin.Patch("/permissions/"+rule.ID(), `{"permissions":{"department":{"members":{"who":{"roles":{"role_id":"`+extra+`"}}}}}}`).OK()
	requireNames(inB, login, "reports", `[]`)
	f.Admin.Post("/items/daas_user_roles", assignment(both.ID, extra, f.b)).OK()
	check(true)

	// The feed asks the same, though one statement routes for all scopes.
	f.SQL("DELETE FROM members WHERE resource_uri = '" + f.b + "'")
	f.Admin.Patch("/permissions/"+rule.ID(), `{"permissions":{"department":{"_nin":"$CURRENT_USER.seats.department"}}}`).OK()
	events := inB.Subscribe("reports?fields=id")
	f.SQL("UPDATE members SET department = NULL; INSERT INTO members (department, who, resource_uri) SELECT 1, who, resource_uri FROM members")
	in(f.Admin, f.b).Post("/items/reports", `{"id":2,"department":1}`).OK()
	events.Gets(`create 2 {"id":2}`)
}

func TestAValidationTellsNothingOfAnotherScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	in(f.Admin, f.b).Post("/items/projects", `{"id":10,"name":"open"}`).OK()
	in(f.Admin, f.a).Post("/items/projects", `{"id":11,"name":"open"}`).OK()
	const validation = `{"project":{"name":"open"}}`
	ann := f.holder(f.Role("Careful", f.Policy("Careful", `{"collection":"tasks","action":"create","validation":`+validation+`}`)), f.a)
	check := func(c *harness.Client) {
		login := pinned(c)
		missing := c.Post("/items/tasks", `{"project":999}`).Refused(400, "FAILED_VALIDATION").Body
		for _, project := range []string{"10", "4"} {
			require.Equal(t, missing, c.Post("/items/tasks", `{"project":`+project+`}`).Body)
			login.Refused("INSERT INTO tasks (project) VALUES ("+project+")", "23514")
		}
		c.Post("/items/tasks", `{"project":11}`).OK()
	}
	check(ann)
	f.Admin.Patch("/fields/tasks/project", `{"meta":{"validation":`+validation+`}}`).OK()
	check(f.holder(f.member, f.a))

	// Another application is in no scope.
	role, url := harness.OtherRole(t, f.DB)
	f.SQL("GRANT INSERT ON tasks TO " + role)
	other := harness.Dial(t, url)
	other.Must("INSERT INTO tasks (id, project) VALUES (100, 10)")
	other.Refused("INSERT INTO tasks (id, project) VALUES (101, 4)", "23514")
}

func TestTheCurrentScopeIsAVariable(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	role := f.Role("Here", f.Policy("Here", read("projects", `{"resource_uri":"$CURRENT_SCOPE"}`), read("tasks", `{"name":"$CURRENT_SCOPE.name"}`),
		`{"collection":"tasks","action":"create","fields":[],"presets":{"name":"$CURRENT_SCOPE.name"}}`,
		read("daas_scope_items", `{"uri_path":{"_starts_with":"$CURRENT_SCOPE"}}`)))
	ann := f.holder(role, f.a)
	login := pinned(ann)
	requireNames(ann, login, "projects", `["a"]`)
	events := ann.Subscribe("tasks?fields=name")
	ann.Post("/items/tasks", `{}`).OK()
	events.Gets(`create 6 {"name":"a"}`)
	login.Must("INSERT INTO tasks DEFAULT VALUES")
	requireNames(ann, login, "tasks", `["a","a","a"]`)
	ann.Get("/scope/items?fields=name&sort=name").Gives(`[{"name":"a"},{"name":"a1"},{"name":"a2"}]`)
	require.False(t, f.finding("unscoped_collection", "daas_scope_items").Exists())
	in(f.Admin, f.a).Get("/items/projects?fields=name&filter[resource_uri][_neq]=$CURRENT_SCOPE").Gives(`[{"name":"a1"},{"name":"a2"}]`)
	staff := f.holder(role, "")
	requireNames(staff, pinned(staff), "projects", `[]`)
}

func TestAJunctionKeepsToTheScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE TABLE labels (id int PRIMARY KEY, name text); INSERT INTO labels VALUES (1, 'red');
		CREATE TABLE by_hand (id serial PRIMARY KEY, tasks_id int REFERENCES tasks ON DELETE CASCADE, labels_id int REFERENCES labels ON DELETE CASCADE);
		CREATE TABLE pairs (project int REFERENCES projects, other int REFERENCES projects, PRIMARY KEY (project, other))`)
	f.Admin.Post("/fields/tasks", `{"field":"labels","type":"alias","meta":{"special":["m2m"],"options":{"related_collection":"labels"}}}`).OK()
	f.Admin.Get("/scope/collection-config?fields=inheritance_mode&filter[collection]=tasks_labels").Gives(`[{"inheritance_mode":"exact"}]`)
	f.Admin.Patch("/relations/by_hand/labels_id", `{"meta":{"one_field":"links"}}`).OK()
	f.grant(append(everything("tasks_labels", "by_hand", "pairs"), read("daas_activity", "null"), read("labels", `{"links":{"_some":{}}}`),
		`{"collection":"labels","action":"delete"}`)...)
	ann, bob := f.holder(f.member, f.a), f.holder(f.member, f.b)
	login := pinned(bob)

	for _, junction := range []string{"tasks_labels", "by_hand"} {
		events := bob.Subscribe(junction + "?fields=tasks_id")
		link := ann.Post("/items/"+junction, `{"tasks_id":1,"labels_id":1}`).ID()
		bob.Get("/items/" + junction).Gives(`[]`)
		bob.Get("/activity?filter[collection]=" + junction).Gives(`[]`)
		require.Len(t, ann.Get("/activity?filter[collection]="+junction).At("data").Array(), 1)
		bob.Delete("/items/"+junction+"/"+link).Refused(404, "NOT_FOUND")
		bob.Post("/items/"+junction, `{"tasks_id":1,"labels_id":1}`).Refused(400, "INVALID_FOREIGN_KEY")
		require.Equal(t, "[]", login.Rows("TABLE "+junction))
		require.Zero(t, login.Must("DELETE FROM "+junction))
		requireNames(bob, login, "labels", `[]`)

		// Nor does a link go with the common item at its other end.
		bob.Delete("/items/labels/1").Refused(409, "CONFLICT")
		own := bob.Post("/items/"+junction, `{"tasks_id":4,"labels_id":1}`).OK().At("data.id")
		events.Gets("create " + own.Raw + ` {"tasks_id":4}`)
		ann.Get("/items/" + junction + "?fields=tasks_id").Gives(`[{"tasks_id":1}]`)
		bob.Delete("/items/" + junction + "/" + own.String()).OK()
		ann.Delete("/items/" + junction + "/" + link).OK()
	}
	require.Contains(t, f.finding("unscoped_collection", "by_hand").Get("message").Str, "junction")
	require.False(t, f.finding("unscoped_collection", "tasks_labels").Exists())

	// From above, two teams are both in sight and still cannot be linked.
	ann.Post("/items/pairs", `{"project":2,"other":3}`).Refused(400, "INVALID_FOREIGN_KEY")
	ann.Post("/items/pairs", `{"project":1,"other":2}`).OK()
	for _, body := range []string{`{"project":1,"other":%d}`, `{"project":%d,"other":1}`} {
		require.Equal(t, ann.Post("/items/pairs", fmt.Sprintf(body, 999)).Body, ann.Post("/items/pairs", fmt.Sprintf(body, 4)).Body)
	}
	in(ann, f.a1).Get("/items/pairs").Gives(`[]`)

	ann.Post("/items/by_hand", `{"tasks_id":1}`).OK()
	_, err := f.Owner.Exec(t.Context(), "ALTER TABLE tasks DROP tenant CASCADE")
	require.NoError(t, err)
	for _, query := range []string{"TABLE by_hand", "SELECT id FROM daas_activity WHERE collection = 'projects' AND item = '1'"} {
		rows, _ := login.Query(query)
		require.Contains(t, []string{"", "[]"}, rows, query)
	}
}

func TestEveryForeignKeyKeepsToTheScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE TABLE anything (id int PRIMARY KEY); INSERT INTO anything SELECT generate_series(1, 999);
		CREATE TABLE twice (project int CONSTRAINT a REFERENCES anything CONSTRAINT b REFERENCES projects, resource_uri text);
		CREATE TABLE late (project int REFERENCES projects INITIALLY DEFERRED, resource_uri text);
		CREATE TABLE parts (project int, kind int DEFAULT 1, resource_uri text) PARTITION BY LIST (kind);
		CREATE TABLE parts_1 PARTITION OF parts (FOREIGN KEY (project) REFERENCES projects) FOR VALUES IN (1);
		CREATE TABLE zones (id int PRIMARY KEY, resource_uri text) PARTITION BY RANGE (id);
		CREATE TABLE zones_low PARTITION OF zones FOR VALUES FROM (0) TO (1000);
		INSERT INTO zones SELECT id, resource_uri FROM projects;
		CREATE TABLE to_part (project bigint REFERENCES zones_low, resource_uri text);
		CREATE DOMAIN code AS varchar(9) COLLATE "C";
		CREATE TABLE codes (id text PRIMARY KEY, resource_uri text); INSERT INTO codes TABLE zones;
		CREATE TABLE coded (project code REFERENCES codes, resource_uri text)`)
	tables := []string{"twice", "late", "parts", "to_part", "coded"}
	f.scope(append(tables, "zones", "codes")...)
	ann := f.holder(f.member, f.a)
	login := pinned(ann)
	for _, table := range tables {
		f.grant(fmt.Sprintf(`{"collection":%q,"action":"create"}`, table), fmt.Sprintf(`{"collection":%q,"action":"update"}`, table))
		missing := ann.Post("/items/"+table, `{"project":"999"}`).Refused(400, "INVALID_FOREIGN_KEY").Body
		require.Equal(t, missing, ann.Post("/items/"+table, `{"project":"4"}`).Body, table)
		ann.Post("/items/"+table, `{"project":"1"}`).OK()
		refusal := login.Refused("UPDATE "+table+" SET project = '999'", "23503").Message
		require.Equal(t, refusal, login.Refused("UPDATE "+table+" SET project = '4'", "23503").Message)
	}
	require.Empty(t, f.Sync().Statements)
	// Beside a second key that is wrong, too.
	f.SQL("ALTER TABLE twice ADD other int REFERENCES anything")
	require.Equal(t, ann.Post("/items/twice", `{"project":999,"other":0}`).Body, ann.Post("/items/twice", `{"project":4,"other":0}`).Body)
	f.SQL("ALTER TABLE codes FORCE ROW LEVEL SECURITY")
	require.Contains(t, f.finding("crosses_scopes", "coded").Get("fix").Str, "NO FORCE")

	// A deferred key may be wrong for a while, and its row may come late, but not from another scope.
	login.Must("BEGIN; INSERT INTO late VALUES (4); UPDATE late SET project = 50; INSERT INTO projects (id) VALUES (50); COMMIT")
	login.Must("BEGIN; INSERT INTO late VALUES (60)")
	in(f.Admin, f.b).Post("/items/projects", `{"id":60}`).OK()
	login.Refused("COMMIT", "23503")
}

func TestAForeignKeysActionChangesNoOtherScope(t *testing.T) {
	pgtest.Slow(t)
	f := startFirm(t)
	f.SQL(`CREATE TABLE regions (id int PRIMARY KEY); INSERT INTO regions VALUES (1), (2);
		CREATE TABLE cities (id int PRIMARY KEY, region int REFERENCES regions ON DELETE CASCADE); INSERT INTO cities VALUES (1, 1), (2, 2);
		CREATE TABLE shops (id int PRIMARY KEY, city int REFERENCES cities ON DELETE CASCADE ON UPDATE CASCADE, resource_uri text);
		CREATE TABLE stalls (id int PRIMARY KEY, region int REFERENCES regions ON DELETE SET NULL, resource_uri text)`)
	f.scope("shops", "stalls")
	common := f.Policy("Common", everything("regions", "cities")...)
	f.Admin.Post("/access", map[string]string{"policy": common}).OK()
	in(f.Admin, f.b).Post("/items/shops", `{"id":1,"city":1}`).OK()
	in(f.Admin, f.b).Post("/items/stalls", `{"id":1,"region":2}`).OK()
	ann, bob := f.holder(f.member, f.a), f.holder(f.member, f.b)
	login := pinned(ann)
	for _, region := range []string{"1", "2"} {
		ann.Delete("/items/regions/"+region).Refused(409, "CONFLICT")
		in(ann, "").Delete("/items/regions/"+region).Refused(409, "CONFLICT")
		login.Refused("DELETE FROM regions WHERE id = "+region, "23001")
	}
	login.Refused("UPDATE cities SET id = 9 WHERE id = 1", "23001")
	bob.Delete("/items/regions/1").OK()
	in(f.Admin, f.a).Delete("/items/regions/2").OK()
	require.JSONEq(t, `[{"region":null}]`, f.Stored("SELECT region FROM stalls UNION ALL SELECT city FROM shops"))
}
