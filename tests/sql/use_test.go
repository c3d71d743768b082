package sql_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestSelectStarGivesThePermittedFields(t *testing.T) {
	o := startOffice(t)
	ada := o.User("ada", o.own)
	ada.Post("/items/notes", `{"text":"first"}`).Gives(`{"id":2,"text":"first"}`)
	url := o.login(ada, nil)

	require.Equal(t, "2|first", psql(t, url, "SELECT * FROM notes"))
	require.Equal(t, "5", psql(t, url, "TABLE lengths"))
	for _, query := range []string{"SELECT * FROM public.notes", "SELECT secret FROM public.notes", "TABLE public.lengths", "TABLE salaries"} {
		require.Contains(t, psql(t, url, query), "permission denied", query)
	}

	// The same name takes writes, but a field that is not readable needs the table's own.
	require.Equal(t, "UPDATE 1", psql(t, url, "UPDATE notes SET text = 'changed'"))
	require.Equal(t, "INSERT 0 1", psql(t, url, "INSERT INTO public.notes (text, secret) VALUES ('second', 'mine')"))
	ada.Get("/items/notes").Gives(`[{"id":2,"text":"changed"},{"id":3,"text":"second"}]`)

	// The columns follow the rules, on a connection that stays open.
	term := open(t, url)
	o.Admin.Patch("/users/"+ada.ID, map[string]any{"roles": []string{o.all}}).OK()
	require.Equal(t, "1||of nobody|hush", term.run("SELECT * FROM notes WHERE id = 1;"))
}

// A BI tool asks the information schema what there is, and then selects by the names that it got.
func TestAToolThatListsTablesCanReadEach(t *testing.T) {
	pgtest.Slow(t)
	o := startOffice(t)
	ada := o.User("ada", o.own)
	ada.Post("/items/notes", `{"text":"first"}`).OK()
	url := o.login(ada, nil)

	require.Equal(t, "lengths|length\nnotes|id,text", psql(t, url, `
		SELECT table_name, string_agg(column_name, ',' ORDER BY ordinal_position) FROM information_schema.columns
		WHERE table_schema = current_schema GROUP BY 1 ORDER BY 1`))
	require.Equal(t, "5\n2|first", psql(t, url, `
		SELECT format('SELECT * FROM %I.%I', table_schema, table_name) FROM information_schema.tables
		WHERE table_schema = current_schema ORDER BY 1 \gexec`))
	require.NotContains(t, psql(t, url, "SELECT table_name FROM information_schema.tables"), "salaries")
	require.Contains(t, psql(t, url, `\d`), "|notes|view|")
}

func TestCopy(t *testing.T) {
	o := startOffice(t)
	ada := o.User("ada", o.own)
	ada.Post("/items/notes", `{"text":"a, b"}`).OK()
	url := o.login(ada, nil)

	require.Equal(t, "id,text\n2,\"a, b\"", psql(t, url, `\copy (SELECT * FROM notes) TO pstdout CSV HEADER`))
	require.Equal(t, `"a, b"`, psql(t, url, `\copy public.notes (text) TO pstdout CSV`))
	require.Contains(t, psql(t, url, `\copy public.notes TO pstdout`), "permission denied")

	// PostgreSQL has no COPY into a table with row-level security, so rows go in by way of a temporary one.
	require.Contains(t, psql(t, url, "\\copy public.notes (text) FROM stdin\nx\n\\."), "not supported with row-level security")
	load := func(rows string) string {
		return psql(t, url, "CREATE TEMP TABLE incoming (text text);\n\\copy incoming FROM stdin\n"+rows+
			"\\.\nINSERT INTO notes (text) SELECT text FROM incoming;")
	}
	require.Contains(t, load("kept out\n\n"), "ERROR")
	require.Contains(t, load("c\nd\n"), "INSERT 0 2")
	ada.Get("/items/notes?fields=text").Gives(`[{"text":"a, b"},{"text":"c"},{"text":"d"}]`)
}

func TestRulesEditedInSQL(t *testing.T) {
	o := startOffice(t)
	ada := o.User("ada")
	url, admin := o.login(ada, nil), o.User("root", "00000000-0000-0000-0000-000000000001")
	sees := func(sql string, status int) {
		t.Helper()
		harness.Eventually(t, "the login gets "+sql, func() bool { return psql(t, url, "SELECT text FROM notes") == sql })
		require.Equal(t, status, ada.Get("/items/notes/1").Status)
	}
	// By the owner, and by an admin's own login.
	for _, editor := range []string{o.DB.URL, o.login(admin, nil)} {
		require.NotContains(t, psql(t, editor, `
			INSERT INTO daas_policies (name) VALUES ('typed') RETURNING id \gset
			INSERT INTO daas_access (policy) VALUES (:'id');
			INSERT INTO daas_permissions (policy, collection, action, fields) VALUES (:'id', 'notes', 'read', '{text}');`), "ERROR")
		sees("of nobody", 200)
		const typed = "policy = (SELECT id FROM daas_policies WHERE name = 'typed')"
		require.Equal(t, "UPDATE 1", psql(t, editor, `UPDATE daas_permissions SET permissions = '{"id":{"_gt":1}}' WHERE `+typed))
		sees("", 404)
		require.Equal(t, "UPDATE 1", psql(t, editor, `UPDATE daas_permissions SET permissions = '{"id":{"_typo":1}}' WHERE `+typed))
		sees("ERROR:  permission denied for table notes", 403)
		require.Equal(t, "DELETE 1", psql(t, editor, "DELETE FROM daas_policies WHERE name = 'typed'"))
	}
	require.Contains(t, psql(t, url, "INSERT INTO daas_permissions (policy, collection, action) VALUES ('"+o.own+"', 'salaries', 'read')"), "permission denied")
}

// The threat model says that these can be learned. If one no longer can, that page is out of date.
func TestWhatALoginCanStillLearn(t *testing.T) {
	pgtest.Slow(t)
	o := startOffice(t)
	o.SQL("CREATE UNIQUE INDEX ON notes (text)")
	url := o.login(o.User("ada", o.own), nil)
	require.Equal(t, "secret", psql(t, url, "SELECT attname FROM pg_attribute WHERE attrelid = 'public.notes'::regclass AND attnum = 4"))
	require.Contains(t, psql(t, url, "SELECT qual FROM pg_policies WHERE tablename = 'notes'"), "owner")
	require.Contains(t, psql(t, url, "EXPLAIN ANALYZE SELECT * FROM notes"), "Rows Removed by Filter: 1")
	require.Contains(t, psql(t, url, "INSERT INTO notes (text) VALUES ('of nobody')"), "duplicate key")

	// And that these cannot.
	o.SQL("INSERT INTO notes (text) SELECT i FROM generate_series(1, 50) i; ANALYZE notes")
	require.Empty(t, psql(t, url, "SELECT * FROM pg_stats WHERE tablename = 'notes'"))
	require.Equal(t, "CREATE FUNCTION", psql(t, url, `
		CREATE FUNCTION pg_temp.peek(text) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS $$ BEGIN RAISE NOTICE '%', $1; RETURN true; END $$;
		SELECT FROM notes WHERE pg_temp.peek(text); SELECT FROM lengths WHERE pg_temp.peek(length::text);`))
}
