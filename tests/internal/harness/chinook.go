package harness

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

// ChinookFile reads a file of the Chinook reference data, which lies beside the project.
func ChinookFile(t testing.TB, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(Root(), "..", "shared", "chinook", name))
	if os.IsNotExist(err) {
		pgtest.Missing(t, "the Chinook reference data in ../shared/chinook")
	}
	require.NoError(t, err)
	return content
}

// ChinookRules loads the Chinook rules through the API, into an app that holds the Chinook tables. It
// returns the users by name, "admin" among them.
func (a *App) ChinookRules() map[string]*Client {
	a.T.Helper()
	var rules struct {
		Aliases []struct {
			Collection, Field string
			OneField          string `json:"one_field"`
		}
		Policies map[string][]json.RawMessage
		Roles    map[string][]string
		Public   []string
		Users    map[string]struct {
			Email           string
			Roles, Policies []string
		}
	}
	require.NoError(a.T, json.Unmarshal(ChinookFile(a.T, "rules.json"), &rules))
	for _, alias := range rules.Aliases {
		a.Admin.Patch("/relations/"+alias.Collection+"/"+alias.Field, `{"meta":{"one_field":"`+alias.OneField+`"}}`).OK()
	}
	policies, roles := map[string]string{}, map[string]string{}
	ids := func(names []string, byName map[string]string) []string {
		found := []string{}
		for _, name := range names {
			found = append(found, byName[name])
		}
		return found
	}
	for name, permissions := range rules.Policies {
		policies[name] = a.Admin.Post("/policies", map[string]any{"name": name, "permissions": permissions}).ID()
	}
	for name, held := range rules.Roles {
		roles[name] = a.Role(name, ids(held, policies)...)
	}
	a.Admin.Post("/access", links(ids(rules.Public, policies))).OK()
	users := map[string]*Client{"admin": a.Admin}
	for name, user := range rules.Users {
		users[name] = a.UserWith(map[string]any{
			"email": user.Email, "roles": ids(user.Roles, roles), "policies": links(ids(user.Policies, policies)),
		})
	}
	return users
}
