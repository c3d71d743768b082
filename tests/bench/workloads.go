package main

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"strings"
	"time"
)

// user is one of the 10,000 that data.sql makes.
type user int

const (
	users     = 10_000
	authors   = 3000
	firstLead = 9000
)

func (u user) token() string { return fmt.Sprint("benchmark-token-", int(u)) }

// floorPath is the path at which the floor runs a statement for this user.
func (u user) floorPath(statement string, args ...any) string {
	profile := "lead"
	switch {
	case u < authors:
		profile = "author"
	case u < 8000:
		profile = "reader"
	case u < firstLead:
		profile = "editor"
	}
	path := fmt.Sprintf("/%s/%s/%x", statement, profile, md5.Sum(fmt.Append(nil, "user", int(u))))
	for _, arg := range args {
		path += fmt.Sprint("/", arg)
	}
	return path
}

// request is one question, as it is put to DaaS and to the floor.
type request struct {
	user                user
	method, body        string
	daasPath, floorPath string
}

type workload struct {
	// name is for --only, and title for the report.
	name, title string
	// draw makes a request for a site with this many posts.
	draw func(r *rand.Rand, posts int) request
	// logged is whether the activity log is on.
	logged bool
	// scans is whether a request can read a whole table, so that a round of many would take too long.
	scans bool
}

const (
	pageFields = "&fields=id,owner,status,title,views,published_at"
	uncounted  = "&count=none"
)

func get(u user, daasPath, statement string, args ...any) request {
	return request{u, "GET", "", "/api/items/posts" + daasPath, u.floorPath(statement, args...)}
}

// list asks for the newest posts of some category, as an author, a reader or an editor.
func list(r *rand.Rand, parameters, statement string, args ...any) request {
	category := r.IntN(100)
	return get(user(r.IntN(firstLead)), fmt.Sprint("?filter[category][_eq]=", category, "&sort=-published_at", parameters),
		statement, append([]any{category}, args...)...)
}

func publishedAt(post int) time.Time {
	return time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(post) * time.Minute)
}

var reads = []workload{
	{name: "item", title: "item by key", draw: func(r *rand.Rand, posts int) request {
		published := 7*r.IntN(posts/7) + 1 + r.IntN(6)
		return get(user(r.IntN(firstLead)), fmt.Sprint("/", published), "item", published)
	}},
	{name: "page", title: "filtered, sorted page of 25", draw: func(r *rand.Rand, _ int) request {
		return list(r, pageFields+uncounted, "page")
	}},
	{name: "before", title: "the same, no URL repeated", draw: func(r *rand.Rand, posts int) request {
		at := publishedAt(posts/2 + r.IntN(posts/2)).Add(time.Duration(r.IntN(60)) * time.Second).Format(time.RFC3339)
		return list(r, pageFields+uncounted+"&filter[published_at][_lt]="+at, "before", at)
	}},
	{name: "cursor", title: "the same, by cursor, 80–90% down", draw: func(r *rand.Rand, posts int) request {
		// Spelled out, since walking down to it would take longer than the measurement.
		post := posts/10 + r.IntN(posts/10)
		cursor := fmt.Appendf(nil, `[%d,"%s","%d"]`,
			crc32.ChecksumIEEE([]byte("posts\x00-published_at")), publishedAt(post).Format("2006-01-02 15:04:05-07"), post)
		return list(r, pageFields+uncounted+"&cursor="+base64.RawURLEncoding.EncodeToString(cursor),
			"after", publishedAt(post).Format(time.RFC3339), post)
	}},
	{name: "counted", title: "page with its default count", draw: func(r *rand.Rand, _ int) request {
		return list(r, pageFields, "counted")
	}},
	{name: "related", title: "page with an M2O and a to-many", draw: func(r *rand.Rand, _ int) request {
		return list(r, "&fields=id,title,published_at,blog.id,blog.name,comments.id,comments.body"+uncounted, "related")
	}},
	{name: "totals", title: "grouped aggregate", draw: func(r *rand.Rand, _ int) request {
		category := r.IntN(100)
		return get(user(r.IntN(firstLead)),
			fmt.Sprint("?aggregate[count]=*&aggregate[sum]=views&groupBy=status&filter[category][_eq]=", category), "totals", category)
	}},
	{name: "team", title: "page under a two-hop rule", draw: func(r *rand.Rand, _ int) request {
		return get(user(firstLead+r.IntN(users-firstLead)), "?sort=-published_at"+pageFields+uncounted, "team")
	}},
}

var postBody = strings.Repeat("Some words of a post. ", 9)

func newPost(r *rand.Rand) string {
	return fmt.Sprintf(`{"blog":%d,"category":%d,"title":"Post %x","body":"%s","published_at":"%s"}`,
		r.IntN(10_000), r.IntN(100), r.Uint64(), postBody, publishedAt(2_000_000+r.IntN(1000)).Format(time.RFC3339))
}

func create(r *rand.Rand, _ int) request {
	u := user(r.IntN(authors))
	return request{u, "POST", newPost(r), "/api/items/posts", u.floorPath("create")}
}

func update(r *rand.Rand, posts int) request {
	post := 1 + r.IntN(posts)
	u := user(post % authors)
	return request{u, "PATCH", fmt.Sprintf(`{"title":"Post %x"}`, r.Uint64()), fmt.Sprint("/api/items/posts/", post), u.floorPath("update", post)}
}

func batch(r *rand.Rand, _ int) request {
	u, posts := user(r.IntN(authors)), make([]string, 1000)
	for i := range posts {
		posts[i] = newPost(r)
	}
	return request{u, "POST", "[" + strings.Join(posts, ",") + "]", "/api/items/posts", u.floorPath("batch")}
}

// writes come after all reads, and the batches last, because they change the size of the table.
var writes = []workload{
	{name: "update", title: "update, activity off", draw: update},
	{name: "update-logged", title: "update, activity on", draw: update, logged: true},
	{name: "create", title: "create, activity off", draw: create},
	{name: "create-logged", title: "create, activity on", draw: create, logged: true},
	{name: "batch", title: "batch of 1,000, activity off", draw: batch},
	{name: "batch-logged", title: "batch of 1,000, activity on", draw: batch, logged: true},
}

// janesCustomers are the Chinook customers whom Jane supports.
var janesCustomers = []int{1, 3, 12, 15, 18, 19, 24, 29, 30, 33, 37, 38, 42, 43, 44, 45, 46, 52, 53, 58, 59}

var chinookReads = []workload{
	{title: "customer by key", draw: func(r *rand.Rand, _ int) request {
		return request{method: "GET", daasPath: fmt.Sprint("/api/items/customer/", janesCustomers[r.IntN(len(janesCustomers))])}
	}},
	{title: "page of 25 invoices", draw: func(*rand.Rand, int) request {
		return request{method: "GET", daasPath: "/api/items/invoice?limit=25" + uncounted}
	}},
	{title: "the same, with customer and lines", draw: func(*rand.Rand, int) request {
		return request{method: "GET", daasPath: "/api/items/invoice?limit=25&fields=*,customer_id.last_name,lines.*" + uncounted}
	}},
}
