package scopes_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

// startSite adds pages, whose slug is unique within a scope, and blocks on them. The scopes a, a1 and b each have
// the page "home", with the ids 1 to 3, and a1 also has "team".
func startSite(t *testing.T, mode string) (f *firm, editor string) {
	f = startFirm(t)
	f.SQL(`CREATE TABLE pages (id serial PRIMARY KEY, slug text, title text, parent int REFERENCES pages, resource_uri text, UNIQUE (resource_uri, slug));
		CREATE TABLE blocks (id serial PRIMARY KEY, name text, page int REFERENCES pages, resource_uri text)`)
	f.Admin.Post("/scope/collection-config", []map[string]string{
		{"collection": "pages", "inheritance_mode": mode}, {"collection": "blocks", "inheritance_mode": mode},
	}).OK()
	for _, scope := range []string{f.a, f.a1, f.b} {
		in(f.Admin, scope).Post("/items/pages", `{"slug":"home","title":"old"}`).OK()
	}
	in(f.Admin, f.a1).Post("/items/pages", `{"slug":"team","title":"old"}`).OK()
	return f, f.Role("Editor", f.Policy("Editor", everything("pages", "blocks")...))
}

func requireImport(c *harness.Client, path, file, createdUpdatedSkipped string) {
	c.T.Helper()
	answer := c.With("Content-Type", "text/csv").Post("/utils/import/"+path, file).OK()
	require.Equal(c.T, createdUpdatedSkipped, answer.At("data.[created,updated,skipped]").Raw, answer)
}

func TestImportFindsAnItemByAFieldThatIsUniqueInItsScope(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	const upsert = "pages?onDuplicate=update"
	for _, mode := range []string{"exact", "down"} {
		t.Run(mode, func(t *testing.T) {
			f, editor := startSite(t, mode)
			ada := f.holder(editor, f.a)
			titles := func(want string) {
				t.Helper()
				require.JSONEq(t, want, f.Admin.Get("/items/pages?sort=id").OK().At("data.#.title").Raw)
			}

			// The page "team" of a1 is another item, though under down ada sees it.
			requireImport(ada, upsert, "slug,title\nhome,new\nteam,first\nteam,second\n", "[1,2,0]")
			titles(`["new","old","old","old","second"]`)
			requireImport(ada, "pages?onDuplicate=skip", "slug,title\nhome,skipped\n", "[0,0,1]")
			require.Equal(t, "slug", ada.Post("/utils/import/pages", `[{"slug":"home"}]`).Refused(409, "RECORD_NOT_UNIQUE").Field())
			// A file that another tenant exported.
			requireImport(ada, upsert, "slug,title,resource_uri\nhome,copied,"+f.b+"\n", "[0,1,0]")
			requireImport(in(f.Admin, f.b), upsert, "slug,title\nhome,in b\n", "[0,1,0]")
			requireImport(f.Admin, upsert, "slug,title,resource_uri\nhome,in a1,"+f.a1+"\n", "[0,1,0]")
			titles(`["copied","in a1","in b","old","second"]`)

			// With no scope a row is about the items that have none, and the unique key lets those share a slug.
			requireImport(f.Admin, upsert, "slug,title\nhome,root\n", "[1,0,0]")
			requireImport(f.Admin, upsert, "slug,title\nhome,root again\n", "[0,1,0]")
			requireImport(f.Admin, upsert, "slug,title,resource_uri\nhome,in a2,"+f.a2+"\n", "[1,0,0]")
			f.Admin.Post("/items/pages", `{"slug":"home","title":"twin"}`).OK()
			refusal := f.Admin.Post("/utils/import/"+upsert, `[{"slug":"other"},{"slug":"home","title":"either"}]`).Refused(409, "RECORD_NOT_UNIQUE")
			require.Contains(t, refusal.Message(), `Several items have this value of "slug"`)
			require.EqualValues(t, 2, refusal.At("errors.0.extensions.row").Int())
			titles(`["copied","in a1","in b","old","second","root again","in a2","twin"]`)
		})
	}
}

func TestImportByASlugNeedsNoAccessToTheScopeField(t *testing.T) {
	pgtest.Slow(t)
	f, _ := startSite(t, "exact")
	ada := f.holder(f.Role("Titles", f.Policy("Titles",
		`{"collection":"pages","action":"read","fields":["slug"]}`, `{"collection":"pages","action":"update","fields":["title"]}`)), f.a)
	requireImport(ada, "pages?onDuplicate=update", "slug,title\nhome,new\n", "[0,1,0]")
	f.Admin.Get("/items/pages?fields=id&filter[title]=new").Gives(`[{"id":1}]`)
}

func TestImportFindsARelatedItemWithinTheScope(t *testing.T) {
	pgtest.Slow(t)
	f, editor := startSite(t, "down")
	ada, bob := f.holder(editor, f.a), f.holder(editor, f.b)

	requireImport(bob, "blocks", "name,page.slug\nb,home\n", "[1,0,0]")
	bob.Post("/utils/import/blocks", `[{"page":{"slug":"team"}}]`).Refused(400, "INVALID_FOREIGN_KEY")
	requireImport(ada, "blocks", "name,page.slug\nonly one,team\n", "[1,0,0]")
	for _, seesSeveral := range []*harness.Client{ada, f.Admin} {
		refusal := seesSeveral.Post("/utils/import/blocks", `[{"page":{"slug":"home"}}]`).Refused(400, "INVALID_FOREIGN_KEY")
		require.Contains(t, refusal.Message(), `"pages" has several items whose "slug" is "home"`)
	}
	// The rest of a row can say which is meant.
	requireImport(ada, "blocks", "name,page.slug,page.id\nby key,home,2\n", "[1,0,0]")
	requireImport(f.Admin, "blocks", "name,page.slug,resource_uri\nby scope,home,"+f.a+"\n", "[1,0,0]")
	require.JSONEq(t, `[3,4,2,1]`, f.Admin.Get("/items/blocks?sort=id").OK().At("data.#.page").Raw)

	// A row may name one further down.
	requireImport(bob, "pages", "slug,parent.slug\nleaf,branch\nbranch,home\n", "[2,0,0]")
	bob.Get("/items/pages?fields=parent.parent&filter[slug]=leaf").Gives(`[{"parent":{"parent":3}}]`)
}
