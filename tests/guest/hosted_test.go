package guest

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
	"github.com/daas-project/daas/tests/internal/harness"
)

// pooler imitates the front of Supabase's: it takes only TLS, and only user names that end in .project.
func pooler(t *testing.T, target string) (address string) {
	web := httptest.NewTLSServer(nil)
	web.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go func() {
				defer client.Close()
				_ = relay(client, &tls.Config{Certificates: web.TLS.Certificates}, target)
			}()
		}
	}()
	return listener.Addr().String()
}

func relay(client net.Conn, config *tls.Config, target string) error {
	first, err := pgproto3.NewBackend(client, client).ReceiveStartupMessage()
	if _, secure := first.(*pgproto3.SSLRequest); !secure {
		return err
	}
	if _, err := client.Write([]byte("S")); err != nil {
		return err
	}
	client = tls.Server(client, config)
	first, err = pgproto3.NewBackend(client, client).ReceiveStartupMessage()
	startup, ok := first.(*pgproto3.StartupMessage)
	if !ok {
		return err
	}
	if startup.Parameters["user"], ok = strings.CutSuffix(startup.Parameters["user"], ".project"); !ok {
		return errors.New("no such tenant")
	}
	message, err := startup.Encode(nil)
	if err != nil {
		return err
	}
	database, err := net.Dial("tcp", target)
	if err != nil {
		return err
	}
	go func() {
		defer database.Close()
		_, _ = io.Copy(database, io.MultiReader(strings.NewReader(string(message)), client))
	}()
	_, err = io.Copy(client, database)
	return err
}

// refuseVerifiers imitates Neon, which fails the commit of a transaction that has set a password by its verifier.
// A verifier of DaaS's own is known by being the one in daas.sql_logins, or the one that the API login has now.
const refuseVerifiers = `
CREATE FUNCTION control_plane() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
	IF EXISTS (SELECT FROM pg_authid JOIN daas.sql_logins ON rolname = role_name WHERE rolpassword = verifier)
	   OR EXISTS (SELECT FROM pg_authid WHERE rolname = daas.role_name('api') AND rolpassword = TG_ARGV[0]) THEN
		RAISE 'Received HTTP code 400 from control plane: Neon only supports being given plaintext passwords' USING ERRCODE = 'XX000';
	END IF;
	RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER control_plane AFTER INSERT OR UPDATE ON daas.sql_logins INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION control_plane();
DO $$ BEGIN
	EXECUTE format('CREATE CONSTRAINT TRIGGER control_plane AFTER UPDATE ON daas.settings INITIALLY DEFERRED FOR EACH ROW
		EXECUTE FUNCTION control_plane(%L)', (SELECT rolpassword FROM pg_authid WHERE rolname = daas.role_name('api')));
END $$`

func TestAPoolerThatWantsTLSAndAProjectAndAHostThatWantsClearPasswords(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, notes)
	address, err := url.Parse(db.URL)
	require.NoError(t, err)
	password, _ := address.User.Password()
	address.User, address.Host, address.RawQuery = url.UserPassword(db.Name+".project", password), pooler(t, address.Host), "sslmode=require"
	db.URL = address.String()
	policy := harness.Serve(t, db).Policy("team", theRule)

	script(t, db.SuperuserURL, refuseVerifiers)
	ada := harness.Serve(t, db).User("ada", policy)
	ada.Get("/items/notes?fields=body").Gives(`[{"body":"ours"}]`)
	for range 2 {
		login := ada.Login()
		require.Regexp(t, `^postgres://ada_\d+\.project:.*\?sslmode=require$`, login.URL)
		require.JSONEq(t, `[{"body":"ours"}]`, login.Rows("SELECT body FROM notes"))
	}
}

// pg_upgrade from 15 makes every membership again as the superuser, and gives the roles' creator no ADMIN OPTION.
const upgraded = `
DO $$
DECLARE
	m record;
BEGIN
	CREATE TEMP TABLE memberships AS
	SELECT roleid::regrole AS role, member::regrole, admin_option FROM pg_auth_members
	WHERE starts_with(roleid::regrole::text, daas.role_name('')) OR roleid::regrole::text IN (SELECT role_name FROM daas.sql_logins);
	FOR m IN SELECT * FROM memberships WHERE admin_option LOOP
		EXECUTE format('REVOKE %s FROM %s CASCADE', m.role, m.member);
	END LOOP;
	FOR m IN SELECT * FROM memberships WHERE NOT admin_option LOOP
		EXECUTE format('GRANT %s TO %s', m.role, m.member);
	END LOOP;
END $$`

func TestAStartAfterPgUpgradeGivesTheSQLToRun(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	db := pgtest.Database(t)
	script(t, db.URL, notes)
	process := harness.Launch(t, "--database-url", db.URL).Ready(t)
	app := harness.Attach(t, db, process.URL)
	ada := app.User("ada", app.Policy("team", theRule))
	loginURL := ada.Login().URL
	process.Stop()
	script(t, db.SuperuserURL, upgraded)

	// On 15 itself CREATEROLE is enough, and the start has nothing to ask for.
	if app.Stored("SELECT current_setting('server_version_num')::int >= 160000 AS modern") == `[{"modern":true}]` {
		remedy := func() string {
			_, err := server.New(t.Context(), server.Config{DatabaseURL: db.URL})
			require.ErrorContains(t, err, "have a superuser run this")
			_, sql, _ := strings.Cut(err.Error(), "\n")
			return sql
		}
		// The ADMIN OPTION alone would leave memberships that DaaS cannot revoke.
		grants, _, _ := strings.Cut(remedy(), "REVOKE")
		script(t, db.SuperuserURL, grants)
		script(t, db.SuperuserURL, remedy())
	}

	app = harness.Serve(t, db)
	require.Empty(t, findings(app, "drift", "membership"))
	require.JSONEq(t, `[{"body":"ours"}]`, harness.Dial(t, loginURL).Rows("SELECT body FROM notes"))
	app.Admin.Patch("/users/"+ada.ID, `{"status":"suspended"}`).OK()
	name, _ := url.Parse(loginURL)
	require.JSONEq(t, `[{"reads":false}]`, app.Stored("SELECT has_any_column_privilege('"+name.User.Username()+"', 'notes', 'SELECT') AS reads"))
}
