package read

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/catalog/catalogtest"
	"github.com/daas-project/daas/internal/policysync/live"
)

var (
	blog     = catalogtest.Blog()
	snapshot = live.NewSnapshot(blog)
	admin    = &Planner{Snapshot: snapshot, Access: blog.Access(nil, true), Limits: limit.Default()}
	reader   = &Planner{Snapshot: snapshot, Access: blog.Access([]string{catalogtest.Reader}, false), Limits: limit.Default()}
)

// bare takes out what every name has, so that the tables below can be read.
var bare = strings.NewReplacer(`public.`, "", `"`, "").Replace

func planList(t *testing.T, p *Planner, parameters string) (*List, error) {
	t.Helper()
	q, err := query.Parse(parameters)
	require.NoError(t, err)
	return p.List(blog.Collection("posts"), q)
}

func mustPlan(t *testing.T, p *Planner, parameters string) *List {
	t.Helper()
	l, err := planList(t, p, parameters)
	require.NoError(t, err, parameters)
	return l
}

func cursorAfter(sort string, values ...[]byte) string {
	return encodeCursor(sortChecksum(blog.Collection("posts"), []string{sort}), values, []int{0, 1})
}

func TestStatements(t *testing.T) {
	for _, c := range []struct{ parameters, holds, args string }{
		{"fields=id&count=none", "SELECT t.id FROM (SELECT t.id FROM posts t WHERE true ORDER BY id LIMIT 26) t", ""},
		{"fields=id", "WHEN 26 THEN (SELECT count(*) FROM (SELECT FROM posts t WHERE true LIMIT 10026) counted)", ""},
		{"fields=id&count=exact", "WHEN 26 THEN (SELECT count(*) FROM posts t WHERE true)", ""},
		{"limit=-1", "WHERE true ORDER BY id) t", ""},
		{"limit=10&page=3&count=none", "LIMIT 11 OFFSET $1::bigint", "20"},
		{"sort=-views,views,id", "ORDER BY views DESC, id LIMIT", ""},
		{"sort=author.name", "(SELECT r1.name FROM authors r1 WHERE r1.id = t.author) AS daas_sort_0", ""},
		{"filter[views][_gt]=5&search=a", "t.views > $1::integer AND (t.title ILIKE $2::text OR", "5 %a% %a% %a%"},
		{"fields=year(at)", "date_part('year', t.at AT TIME ZONE 'UTC')", ""},
		{"fields=comments.body&deep[comments][_filter][place]=1&deep[comments][_sort]=-place&deep[comments][_limit]=3",
			"FROM comments r1 WHERE r1.post = t.id AND r1.place = $1::integer ORDER BY r1.place DESC, r1.id LIMIT 3", "1"},
		{"fields=comments&deep[comments][_sort]=-id", "ORDER BY r1.id DESC LIMIT 100001", ""},
		{"groupBy=views&aggregate[sum]=id&sort=-sum.id&count=none",
			"SELECT t.views, sum(t.id) FROM posts t WHERE true GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 26", ""},
		{"aggregate[countDistinct]=title", "count(DISTINCT t.title)", ""},
		{"sort=-views&cursor=" + cursorAfter("-views", []byte("7"), []byte("3")),
			"t.views <= $1::integer AND (t.views < $1::integer OR t.views = $1::integer AND t.id > $2::integer)", "7 3"},
		{"sort=-views&cursor=" + encodeCursor(tiesPrefix+sortChecksum(blog.Collection("posts"), []string{"-views"}), [][]byte{[]byte("7"), []byte("3")}, []int{0, 1}),
			"UNION ALL", "7 3"},
		{"sort=views&cursor=" + cursorAfter("views", nil, []byte("3")), "t.views IS NULL AND t.id > $1::integer", "3"},
	} {
		l := mustPlan(t, admin, c.parameters)
		assert.Contains(t, bare(l.sql), c.holds, c.parameters)
		assert.Equal(t, c.args, joined(l.args), c.parameters)
	}
}

func joined(args [][]byte) string {
	var texts []string
	for _, arg := range args {
		texts = append(texts, string(arg))
	}
	return strings.Join(texts, " ")
}

func outline(members []Member) string {
	var names []string
	for _, m := range members {
		names = append(names, m.Name)
		if m.Members != nil {
			names[len(names)-1] += "(" + outline(m.Members) + ")"
		}
	}
	return strings.Join(names, " ")
}

func TestWhatAReaderIsShown(t *testing.T) {
	for _, c := range []struct{ parameters, members, omitted string }{
		{"", "id title status views at tags data author", ""},
		{"fields=title,title,count(tags)", "title tags_count", ""},
		{"fields=author.*", "author(id name user)", ""},
		{"fields=id,author.pay,author.name,comments.body", "id author(name)", "comments author.pay"},
		{"fields=*.name", "id title status views at tags data author(name)", ""},
		{"groupBy=author.name&aggregate[count]=*&aggregate[max]=views,at", "author.name count max(views at)", ""},
	} {
		l := mustPlan(t, reader, c.parameters)
		assert.Equal(t, c.members, outline(l.Members), c.parameters)
		assert.Equal(t, c.omitted, strings.Join(l.Omitted, " "), c.parameters)
	}
}

func TestInvalidQueries(t *testing.T) {
	for _, c := range []struct {
		planner    *Planner
		parameters string
		code       fault.Code
		cause      string
	}{
		{admin, "fields=nope", fault.InvalidQuery, `no field "nope"`},
		{admin, "fields=title.length", fault.InvalidQuery, "not a relation"},
		{admin, "sort=comments", fault.InvalidQuery, "use count(comments)"},
		{admin, "deep[title][_limit]=1", fault.InvalidQuery, "not a relation"},
		{admin, "deep[comments][_sort]=nope", fault.InvalidQuery, `no field "nope"`},
		{admin, "aggregate[median]=views", fault.InvalidQuery, "no aggregate"},
		{admin, "aggregate[sum]=title", fault.InvalidQuery, "does not apply"},
		{admin, "groupBy=views&sort=title", fault.InvalidQuery, "only by groupBy fields"},
		{admin, "cursor=nonsense", fault.InvalidQuery, "cursor"},
		{admin, "sort=at&cursor=" + cursorAfter("views", nil, nil), fault.InvalidQuery, "with this sort"},
		{admin, "sort=views&page=2&cursor=" + cursorAfter("views", nil, nil), fault.InvalidQuery, "page or offset"},
		{admin, "sort=" + strings.Repeat("id,", 17), fault.LimitExceeded, "fields in a sort"},
		{admin, "fields=" + strings.Repeat("comments.post.", 5) + "id", fault.LimitExceeded, "max-relation-depth"},
		{reader, "sort=author.pay", fault.Forbidden, `"pay"`},
		{reader, "aggregate[max]=author.pay", fault.Forbidden, `"pay"`},
		{reader, "deep[comments][_limit]=1", fault.Forbidden, `"comments"`},
	} {
		_, err := planList(t, c.planner, c.parameters)
		assert.Equal(t, c.code, fault.CodeOf(err), c.parameters)
		assert.ErrorContains(t, err, c.cause, c.parameters)
	}
}

func TestAPlanMovesToAnotherCursor(t *testing.T) {
	l := mustPlan(t, admin, "sort=views&cursor="+cursorAfter("views", []byte("7"), []byte("3")))
	assert.Equal(t, "8 4", joined(l.WithCursor(cursorAfter("views", []byte("8"), []byte("4"))).args))
	assert.Equal(t, "7 3", joined(l.args))
	assert.Nil(t, l.WithCursor(cursorAfter("views", nil, []byte("4"))), "a NULL needs another statement")
	tied := encodeCursor(tiesPrefix+l.checksum, [][]byte{[]byte("8"), []byte("4")}, []int{0, 1})
	assert.Nil(t, l.WithCursor(tied), "so do ties")
	assert.True(t, HasTies(tied))
	assert.False(t, HasTies(cursorAfter("views", []byte("8"), []byte("4"))))
}

func TestATemplateTakesOtherValues(t *testing.T) {
	const parameters = "filter[views][_gt]=5&filter[author][name][_eq]=Ada&filter[status][_in]=draft"
	template := mustPlan(t, admin, parameters).Template([]string{"5", "Ada"})
	require.NotNil(t, template)
	assert.Equal(t, `1000 Bob {"draft"}`, joined(template.WithValues([]string{"1e3", "Bob"}).args))
	assert.Equal(t, `5 Ada {"draft"}`, joined(template.args))
	for _, values := range [][]string{{"1.5", "Bob"}, {"many", "Bob"}, {"6", "$CURRENT_USER"}, {"6", "\x00"}} {
		assert.Nil(t, template.WithValues(values), values)
	}
	for parameters, values := range map[string][]string{
		"filter[views][_gt]=1.5":                          {"1.5"},
		"filter[at][_gt]=$NOW":                            {"$NOW"},
		"filter[data][size][_gt]=5":                       {"5"},
		"filter[tags][_eq]=a":                             {"a"},
		"filter[views][_gt]=5&filter[id][_eq]=5":          {"5", "5"},
		"filter[data][a][_eq]=5&filter[id]=5":             {"5"},
		`filter={"_or":[{}]}&filter[views][_between]=5,6`: {"5"},
	} {
		assert.Nil(t, mustPlan(t, admin, parameters).Template(values), parameters)
	}
}

func TestOnlyACallerWhoSeesAllIsGivenAnEstimate(t *testing.T) {
	assert.NotNil(t, mustPlan(t, admin, "count=estimate").estimate)
	assert.Nil(t, mustPlan(t, reader, "count=estimate").estimate)
	assert.Contains(t, mustPlan(t, reader, "count=estimate").sql, "LIMIT 1026) counted")
}

func TestEstimatedRowsOfAPage(t *testing.T) {
	for parameters, want := range map[string]int{
		"count=none": 25, "count=none&page=3": 75, "": 10_025, "filter[views][_gt]=1&count=none": 25, "filter[id]=1": 1,
		"count=exact": query.All, "limit=-1": query.All, "sort=title": query.All, "search=a": query.All, "filter[author][name]=a": query.All,
	} {
		q, err := query.Parse(parameters)
		require.NoError(t, err)
		s, err := admin.Builder().rowSet(blog.Collection("posts"), q, 0, defaultLimit)
		require.NoError(t, err)
		assert.Equal(t, want, mustPlan(t, admin, parameters).estimatedRows(s), parameters)
	}
}

func TestAPlanListsTheCollectionsThatItReads(t *testing.T) {
	names := func(collections []*catalog.Collection) (names string) {
		for _, c := range collections {
			names += " " + c.Name
		}
		return strings.TrimSpace(names)
	}
	posts := blog.Collection("posts")
	// Only a list sorts and groups, and the answer to a write has no filter.
	for _, c := range []struct{ parameters, list, get, returning string }{
		{"fields=id,author", "posts", "posts", "posts"},
		{"fields=comments.post.author.name", "posts comments authors", "posts comments authors", "posts comments authors"},
		{"fields=count(comments)", "posts comments", "posts comments", "posts comments"},
		{"fields=comments&deep[comments][_sort]=post.author.name", "posts comments authors", "posts comments authors", "posts comments authors"},
		{"fields=id&deep[comments][_limit]=1", "posts", "posts", "posts"},
		{"filter[comments][_none][place]=1", "posts comments", "posts comments", "posts"},
		{"filter[title]=$CURRENT_USER.email", "posts daas_users", "posts daas_users", "posts"},
		{"sort=author.user.email", "posts daas_users authors", "posts", "posts"},
		{"groupBy=author.name&aggregate[count]=*", "posts authors", "posts", "posts"},
	} {
		q, err := query.Parse(c.parameters)
		require.NoError(t, err)
		assert.Equal(t, c.list, names(mustPlan(t, admin, c.parameters).Collections), c.parameters)
		get, err := admin.Get(posts, q)
		require.NoError(t, err)
		assert.Equal(t, c.get, names(get.Collections), c.parameters)
		returning, err := admin.Returning(posts, q)
		require.NoError(t, err)
		assert.Equal(t, c.returning, names(returning.Collections), c.parameters)
		if q.GroupBy == nil {
			changes, err := admin.Changes(posts, q)
			require.NoError(t, err)
			assert.Equal(t, c.get, names(changes.Collections), c.parameters)
		}
	}
	unreadable, err := reader.Returning(blog.Collection("comments"), &query.Query{})
	require.NoError(t, err)
	assert.Equal(t, "comments", names(unreadable.Collections))
}
