package main

import (
	"bytes"
	"context"
	"crypto/md5"
	_ "embed"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed rules.sql
var rulesFile string

var rulesData = sqlfile.Statements(rulesFile)

// The users of rules.sql.
const (
	admin user = iota
	docReader
	largeAccount
	smallAccount
)

// question makes a path under /api/items, for a site of this size.
type question func(r *rand.Rand, posts int) string

func (q question) by(u user) workload {
	return workload{draw: func(r *rand.Rand, posts int) request {
		return request{user: u, method: "GET", daasPath: "/api/items/" + q(r, posts)}
	}}
}

func always(path string) question { return func(*rand.Rand, int) string { return path } }

// ofDocs puts the number of eight docs, or the rare word of their titles, after a parameter.
func ofDocs(parameter string, word bool) question {
	return func(r *rand.Rand, posts int) string {
		value := strconv.Itoa(1 + r.IntN(posts/2-1))
		if word {
			value = fmt.Sprintf("%x", md5.Sum([]byte(value)))[:12]
		}
		return "docs?" + parameter + value
	}
}

var (
	substring   = ofDocs("filter[title][_contains]=", true)
	rareWord    = ofDocs("search=", true)
	listElement = ofDocs("filter[tags][_contains]=tag", false)
	jsonPath    = ofDocs("filter[data.sku][_eq]=sku", false)
	priceRange  = question(func(r *rand.Rand, posts int) string {
		return fmt.Sprintf("docs?filter[price][_between]=%d.1,%[1]d.18", r.IntN(posts/25))
	})
	largeLine  = question(func(r *rand.Rand, posts int) string { return fmt.Sprint("lines/", 6*r.IntN(posts)) })
	smallLine  = question(func(r *rand.Rand, posts int) string { return fmt.Sprint("lines/", 2+6*r.IntN(100)*(posts/100)) })
	firstPage  = always("lines?count=none")
	nestedPage = always("orders?count=none&fields=id,lines.id,lines.quantity")
)

// comparison is a request whose time is given in times that of another.
type comparison struct {
	name, title, against string
	measured, base       workload
}

func againstAdmin(name, title string, q question, u user) comparison {
	return comparison{name, title, "an admin", q.by(u), q.by(admin)}
}

func exactCountBy(title string, u user) comparison {
	c := againstAdmin("accounts", title, always("lines?count=exact"), u)
	c.measured.scans, c.base.scans = true, true
	return c
}

var comparisons = []comparison{
	againstAdmin("indexes", "a rare substring", substring, docReader),
	againstAdmin("indexes", "a narrow range on numeric", priceRange, docReader),
	againstAdmin("indexes", "a list element", listElement, docReader),
	againstAdmin("indexes", "_eq on a path in JSON", jsonPath, docReader),
	{"indexes", "the same, by an admin", "their list element", jsonPath.by(admin), listElement.by(admin)},
	{"search", "search for a rare word", "their substring", rareWord.by(docReader), substring.by(docReader)},
	{"search", "search, by an admin", "their substring", rareWord.by(admin), substring.by(admin)},
	againstAdmin("accounts", "large account: by key", largeLine, largeAccount),
	againstAdmin("accounts", "large account: first page", firstPage, largeAccount),
	againstAdmin("accounts", "large account: nested page", nestedPage, largeAccount),
	exactCountBy("large account: exact count", largeAccount),
	againstAdmin("accounts", "small account: by key", smallLine, smallAccount),
	againstAdmin("accounts", "small account: first page", firstPage, smallAccount),
	againstAdmin("accounts", "small account: nested page", nestedPage, smallAccount),
	exactCountBy("small account: exact count", smallAccount),
	{"counts", "an admin's page, count=capped", "count=none", always("lines").by(admin), firstPage.by(admin)},
	{"counts", "an admin's page, count=estimate", "count=none", always("lines?count=estimate").by(admin), firstPage.by(admin)},
}

var comparisonNames = []string{"indexes", "search", "accounts", "counts"}

// unchanged are the workloads that the ways round a rule's cost must not slow down.
func (b *bench) unchanged() (all []workload) {
	for _, c := range comparisons {
		if w := c.measured; b.wants(c.name) && (w.scans || strings.HasPrefix(c.title, "small") || strings.HasSuffix(c.title, "capped")) {
			w.title = c.title
			all = append(all, w)
		}
	}
	return all
}

// underRules measures what a rule adds on large data, at each size.
func (b *bench) underRules(ctx context.Context) error {
	if !slices.ContainsFunc(comparisonNames, b.wants) {
		return nil
	}
	for _, posts := range b.Posts {
		s, dir := b.newSite(thousands(4*posts)+" docs and "+thousands(6*posts)+" lines", posts)
		if err := s.openRules(ctx, dir, b.wants("search")); err != nil {
			return err
		}
		t := &table{title: "Under rules on " + s.name, columns: append([]string{"Workload", "Against", "Times as long"}, figureColumns...)}
		for _, c := range comparisons {
			if !b.wants(c.name) {
				continue
			}
			measured, base := newContender(s, s.daas, c.measured), newContender(s, s.daas, c.base)
			if err := findsItems(measured); err != nil {
				return fmt.Errorf("%s: %w", c.title, err)
			}
			if err := race(ctx, b.options, measured, base); err != nil {
				return err
			}
			t.add(append([]string{c.title, c.against, ratio(base, measured)}, figures(measured, base)...)...)
		}
		t.print(b.out)
		rival, err := b.againstRival(ctx, s, b.unchanged(), func(rival *site, dir string) error { return rival.openRules(ctx, dir, false) })
		if err == nil {
			err = b.loginScans(ctx, s, rival)
		}
		if err != nil {
			return err
		}
		b.release(s, rival)
	}
	return nil
}

func (s *site) openRules(ctx context.Context, dir string, searchable bool) error {
	script := strings.ReplaceAll(rulesData["tables"], ":posts", strconv.Itoa(s.posts)) + ";" + rulesData["rules"] + ";"
	if searchable {
		script += rulesData["searchable"]
	}
	err := s.open(ctx, dir, func() error { return s.exec(ctx, script) })
	// The server builds the index of search in the background.
	for built := !searchable; err == nil && !built; time.Sleep(200 * time.Millisecond) {
		err = s.owner.QueryRow(ctx, rulesData["search_index"]).Scan(&built)
	}
	return err
}

// ask makes one request, and returns its answer.
func ask(p *process, wire []byte) (gjson.Result, error) {
	conn, err := dial(p)
	if err != nil {
		return gjson.Result{}, err
	}
	defer conn.Close()
	var body bytes.Buffer
	err = conn.exchange(wire, &body)
	return gjson.Parse(body.String()), err
}

// findsItems keeps a workload from being fast because it finds nothing.
func findsItems(c *contender) error {
	answer, err := ask(c.server, c.script[0])
	if err == nil && answer.Get("data").Raw == "[]" {
		err = fmt.Errorf("no item answers %.200q", c.script[0])
	}
	return err
}

// loginScans times a SQL login's scan of lines against the owner's, who gathers the same keys by hand, and
// against that of a login of the rival's, which may be nil.
func (b *bench) loginScans(ctx context.Context, s, rival *site) error {
	if !b.wants("accounts") {
		return nil
	}
	t := &table{title: "A SQL login's scan on " + s.name, columns: []string{"Account", "ms", "Times as long as by hand"}}
	sites := []*site{s}
	if rival != nil {
		sites, t.columns = append(sites, rival), append(t.columns, "Times as long as the rival's")
	}
	for i, u := range []user{largeAccount, smallAccount} {
		id := idOf("user", int(u))
		scans := []func() error{func() error { return s.exec(ctx, rulesData["scan_by_hand"], pgx.QueryExecModeSimpleProtocol, id) }}
		for _, s := range sites {
			login, err := s.login(ctx, id)
			if err != nil {
				return err
			}
			defer login.Close(ctx)
			scans = append(scans, func() error {
				_, err := login.Exec(ctx, rulesData["scan"])
				return err
			})
		}
		times, err := timeInTurns(b.Rounds, scans)
		if err != nil {
			return err
		}
		own := times[1]
		row := []string{[]string{"large", "small"}[i], fmt.Sprintf("%.1f", median(own))}
		for _, other := range slices.Delete(times, 1, 2) {
			row = append(row, spread(quotients(own, other)))
		}
		t.add(row...)
	}
	t.print(b.out)
	return nil
}

// login makes a SQL login for a user, and connects as it.
func (s *site) login(ctx context.Context, id string) (*pgx.Conn, error) {
	answer, err := ask(s.daas, request{user: admin, method: "POST", body: "{}", daasPath: "/api/users/" + id + "/sql-login"}.wire(s.daas))
	if err != nil {
		return nil, err
	}
	return pgx.Connect(ctx, answer.Get("data.url").String())
}
