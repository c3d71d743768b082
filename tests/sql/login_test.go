package sql_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestTheLifeOfALogin(t *testing.T) {
	o := startOffice(t)
	ada := o.User("ada", o.own)
	path := "/users/" + ada.ID + "/sql-login"
	ada.Post(path, nil).Refused(403, "FORBIDDEN")

	first := o.login(ada, `{"connection_limit":1}`)
	name := o.Admin.Get(path).OK().At("data.username").String()
	require.Equal(t, "SCRAM-SHA-256", psql(t, o.DB.SuperuserURL, "SELECT split_part(rolpassword, '$', 1) FROM pg_authid WHERE rolname = '"+name+"'"))
	term := open(t, first)
	require.Contains(t, psql(t, first, "SELECT 1"), "too many connections")

	second := o.login(ada, `{"connection_limit":5}`)
	require.Regexp(t, shutOut, term.run("SELECT 1;"))
	require.Contains(t, psql(t, first, "SELECT 1"), "password authentication failed")

	term = open(t, second)
	o.Admin.Delete(path).OK()
	require.Regexp(t, shutOut, term.run("SELECT 1;"))
	require.Contains(t, psql(t, second, "SELECT 1"), "password authentication failed")
	require.Empty(t, psql(t, o.DB.URL, "SELECT rolname FROM pg_roles WHERE rolname = '"+name+"' UNION SELECT nspname FROM pg_namespace WHERE nspname = '"+name+"'"))
	o.Admin.Get(path).Gives("null")

	third := o.login(ada, nil)
	o.Admin.Delete("/users/" + ada.ID).OK()
	require.Contains(t, psql(t, third, "SELECT 1"), "password authentication failed")
}

func TestALoginExpires(t *testing.T) {
	pgtest.Slow(t)
	o := startOffice(t)
	ada := o.UserWith(map[string]any{"email": "ada@example.com", "roles": []string{o.all}})
	o.Admin.Post("/users/"+ada.ID+"/sql-login", `{"expires_at":"2001-01-01T00:00:00Z"}`).Refused(400, "INVALID_PAYLOAD")
	url := o.login(ada, map[string]any{"expires_at": time.Now().Add(time.Hour)})
	term := open(t, url)
	require.Equal(t, "of nobody", term.run("SELECT text FROM notes;"))

	// Only time is left to end it.
	require.Equal(t, "UPDATE 1", psql(t, o.DB.URL, "UPDATE daas.sql_logins SET expires_at = now() + interval '1 second'"))
	harness.Eventually(t, "the open connection loses access", func() bool { return term.run("SELECT text FROM notes;") != "of nobody" })
	require.Contains(t, psql(t, url, "SELECT 1"), "password authentication failed")
}

func TestRevocationHoldsOnOpenConnections(t *testing.T) {
	o := startOffice(t)
	for name, change := range map[string]string{"suspended": `{"status":"suspended"}`, "demoted": `{"roles":[]}`} {
		for _, switched := range []bool{false, true} {
			user := o.UserWith(map[string]any{"roles": []string{o.all}})
			term := open(t, o.login(user, nil))
			if switched {
				// PostgreSQL 15 lets a login become each role that it inherits; later versions refuse.
				term.run(`SELECT format('SET ROLE %I', rolname) FROM pg_roles
					WHERE rolname LIKE '%\_policy\_%' AND pg_has_role(oid, 'MEMBER') \gexec`)
			}
			require.Equal(t, "of nobody", term.run("SELECT text FROM public.notes;"))
			o.Admin.Patch("/users/"+user.ID, change).OK()
			require.Regexp(t, shutOut, term.run("SELECT text FROM public.notes;"), "%s, after SET ROLE: %t", name, switched)
		}
	}
}

func TestAnExistingRoleCanBeBound(t *testing.T) {
	pgtest.Slow(t)
	o := startOffice(t)
	ada := o.User("ada", o.own)
	ada.Post("/items/notes", `{"text":"first"}`).OK()
	role, url := harness.OtherRole(t, o.DB)
	require.Contains(t, psql(t, url, "SELECT * FROM notes"), "permission denied")

	o.login(ada, map[string]string{"role": role})
	require.Equal(t, "2|first", psql(t, url, "SELECT * FROM notes"))
	bob := "/users/" + o.User("bob").ID + "/sql-login"
	for name, cause := range map[string]string{role: "another user", o.DB.Name: "get round", "nobody": "does not exist"} {
		require.Contains(t, o.Admin.Post(bob, map[string]string{"role": name}).Refused(400, "INVALID_PAYLOAD").Message(), cause)
	}

	// It keeps its password, and loses only the access.
	o.Admin.Delete("/users/" + ada.ID + "/sql-login").OK()
	require.Equal(t, "ERROR:  permission denied for table notes", psql(t, url, "SELECT * FROM notes"))
}

func TestTheURLHasTheOutsideAddress(t *testing.T) {
	o := startOffice(t, func(c *server.Config) { c.SQLAddress = "db.example.com:6432" })
	address, err := url.Parse(o.login(o.User("ada"), nil))
	require.NoError(t, err)
	require.Equal(t, "db.example.com:6432", address.Host)
}
