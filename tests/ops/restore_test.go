package ops_test

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// documentedRestore is the commands of the manual's section on backup.
func documentedRestore(t *testing.T) string {
	page := harness.Page(t, "docs/operations.md")
	return regexp.MustCompile("(?s)## Backup.*?```sh\n(.*?)```").FindStringSubmatch(page)[1]
}

func TestADumpIsRestoredBesideItsSourceAndIntoAnEmptyCluster(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	cluster := pgtest.ClusterWithTools(t, nil)
	source := serve(t, prepared(t, cluster.Database(t)))
	ada := source.UserWith(map[string]any{"email": "ada@example.com", "password": "a long password", "role": source.Role("Writer", ownNotes(source.App),
		source.Policy("more", `{"collection": "daas_files", "action": "read", "fields": ["title"]}`, `{"collection": "gate", "action": "read"}`,
			`{"collection": "notes", "action": "read", "permissions": {"parent": {"owner": "$CURRENT_USER"}}}`))})
	ada.Post("/items/notes", `{"text": "hers"}`).OK()
	source.Admin.Post("/items/notes", `[{"text": "a reply", "parent": 1}, {"text": "hidden"}]`).OK()
	source.Admin.Patch("/fields/notes/text", `{"meta": {"required": true}}`).OK()
	file := source.Admin.With("Content-Type", "multipart/form-data; boundary=b").
		Post("/files", "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.txt\"\r\n\r\nbytes\r\n--b--\r\n").ID()
	source.Admin.Post("/collections", `{"collection": "ledger", "fields": [{"field": "tenant", "type": "text"}]}`).OK()
	source.Admin.Post("/scope/collection-config", `{"collection": "ledger", "field_name": "tenant"}`).OK()
	source.Admin.Post("/access", `{"policy": {"name": "ledger", "permissions": [{"collection": "ledger", "action": "read"}]}}`).OK()
	tenant := source.Admin.Post("/scope/items", `{"name": "a", "scope_type_id": {"name": "Company"}}`).OK().At("data.uri_path").Str
	source.Admin.With("X-Resource-Uri", tenant).Post("/items/ledger", `{}`).OK()

	// A manager makes an account and knows its token, and an admin then adds that account to another tenant.
	other := source.Admin.Post("/scope/items", `{"name": "b", "scope_type_id": {"name": "Other"}}`).OK().At("data.uri_path").Str
	source.Admin.Post("/scope/collection-config", `{"collection": "daas_users", "by_membership": true}`).OK()
	clerk := source.Role("Clerk", source.Policy("clerk", `{"collection": "ledger", "action": "create"}`))
	managers := source.Role("Manager", source.Policy("manager", `{"collection": "daas_users", "action": "read", "fields": ["id"]}`,
		`{"collection": "daas_users", "action": "create"}`, `{"collection": "daas_user_roles", "action": "create"}`))
	source.Admin.Patch("/roles/"+managers, map[string]any{"grantable_roles": []string{clerk}}).OK()
	holding := func(role, scope string) []any {
		return []any{map[string]string{"role_id": role, "resource_uri": scope}}
	}
	manager := source.UserWith(map[string]any{"roles": holding(managers, tenant)}).With("X-Resource-Uri", tenant)
	outsider := source.UserWith(map[string]any{"roles": holding(clerk, other)})
	const knownToken = "a-token-that-the-manager-knows"
	hired := manager.Post("/users?fields=id", map[string]any{"email": "hired@example.com", "token": knownToken, "roles": holding(clerk, tenant)}).ID()
	source.Admin.Post("/items/daas_user_roles", map[string]string{"user_id": hired, "role_id": clerk, "resource_uri": other}).OK()

	login := source.Admin.Post("/users/"+ada.ID+"/sql-login", nil).OK()
	snapshot, _, _ := harness.Run(t, "snapshot", "--database-url", source.DB.URL)

	// People also do it the shortest way, and look past the errors.
	const careless = `pg_dump --no-owner "$SOURCE" | psql --quiet "$TARGET"; daas sync --database-url "$TARGET"`
	for name, c := range map[string]struct {
		script string
		db     pgtest.DB
	}{
		"beside the source":                 {documentedRestore(t), cluster.Database(t)},
		"into an empty cluster":             {documentedRestore(t), pgtest.ClusterWithTools(t, nil).Database(t)},
		"beside the source, carelessly":     {careless, cluster.Database(t)},
		"into an empty cluster, carelessly": {careless, pgtest.ClusterWithTools(t, nil).Database(t)},
	} {
		t.Run(name, func(t *testing.T) {
			binary := harness.Command(t)
			shell := exec.Command(pgtest.Tool(t, "bash"), "-ec", c.script)
			shell.Dir, shell.Env = binary.Dir, binary.Env
			shell.Env = append(shell.Env, "SOURCE="+source.DB.URL, "TARGET="+c.db.URL,
				fmt.Sprintf("PATH=%s:%s:%s", filepath.Dir(binary.Path), filepath.Dir(pgtest.Tool(t, "pg_dump")), os.Getenv("PATH")))
			output, err := shell.CombinedOutput()
			require.NoError(t, err, "%s", output)
			requireSound(t, c.db)
			again, _, _ := harness.Run(t, "snapshot", "--database-url", c.db.URL)
			require.Equal(t, snapshot, again)

			copied := harness.Serve(t, c.db)
			twin := copied.Client(ada.Token)
			copied.Client("").Post("/auth/login", `{"email": "ada@example.com", "password": "a long password"}`).OK()
			copied.Admin.Get("/activity?limit=-1").Gives(source.Admin.Get("/activity?limit=-1").Data())
			require.Equal(t, "bytes", twin.Get("/assets/"+file).OK().Body)
			twin.Get("/items/gate").OK()
			twin.Get("/items/ledger").Gives(`[]`)
			twin.With("X-Resource-Uri", tenant).Get("/items/ledger?fields=tenant").Gives(`[{"tenant": "` + tenant + `"}]`)
			restoredManager := copied.Client(manager.Token).With("X-Resource-Uri", tenant)
			restoredManager.ID = manager.ID
			for _, members := range []string{restoredManager.Get("/users").OK().Body,
				restoredManager.LoginWith(map[string]any{"resource_uri": tenant}).Rows("SELECT id FROM daas_users")} {
				require.Contains(t, members, hired)
				require.NotContains(t, members, outsider.ID)
			}
			restoredManager.Post("/users?fields=id", map[string]any{"email": "next@example.com", "roles": holding(clerk, tenant)}).OK()
			copied.Client(knownToken).With("X-Resource-Uri", tenant).Get("/items/ledger").OK()
			copied.Client(knownToken).With("X-Resource-Uri", other).Get("/items/ledger").Refused(403, "FORBIDDEN_SCOPE")
			twin.Post("/items/notes", `{}`).Refused(400, "FAILED_VALIDATION")
			twin.Post("/items/notes", `{"text": "new"}`).OK()
			twin.Get("/items/notes?fields=text").Gives(`[{"text": "hers"}, {"text": "a reply"}, {"text": "new"}]`)

			// Her login has the same password under a name of the copy's.
			as := func(db pgtest.DB, name string) *harness.Login {
				address, err := url.Parse(db.URL)
				require.NoError(t, err)
				address.User = url.UserPassword(name, login.At("data.password").String())
				return harness.Dial(t, address.String())
			}
			renamed := copied.Admin.Get("/users/" + ada.ID + "/sql-login").OK().At("data.username").String()
			require.JSONEq(t, `[{"count": 3}]`, as(c.db, renamed).Rows("SELECT count(*) FROM notes"))
			require.JSONEq(t, `[{"id": "`+file+`", "title": "a"}]`, strings.ToLower(as(c.db, renamed).Rows("SELECT * FROM daas_files")))
			if strings.HasPrefix(name, "beside") {
				as(c.db, login.At("data.username").String()).Refused("SELECT id FROM notes", harness.Denied)
				as(source.DB, renamed).Refused("SELECT id FROM notes", harness.Denied)
			}
			copied.Admin.Delete("/users/" + ada.ID).OK()
			require.JSONEq(t, `[{"count": 2}]`, harness.Dial(t, login.At("data.url").String()).Rows("SELECT count(*) FROM notes"))
		})
	}
}
