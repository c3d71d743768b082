package main

import (
	"bytes"
	"context"
	"crypto/md5"
	_ "embed"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed tenants.sql
var tenantsFile string

var tenantsData = sqlfile.Statements(tenantsFile)

// idOf is md5(name)::uuid.
func idOf(name ...any) string {
	sum := md5.Sum(fmt.Append(nil, name...))
	return fmt.Sprintf("%x-%x-%x-%x-%x", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:])
}

// tenantPage asks for the newest notes of a user's tenant: by its scope, or where there are none by a filter.
func tenantPage(s *site, u user, scoped bool) []byte {
	path := "/" + idOf("tenant") + ":" + idOf("tenant", int(u))
	r := request{user: u, method: http.MethodGet, daasPath: "/api/items/notes?fields=id,title,views&sort=-id" + uncounted}
	if scoped {
		return bytes.Replace(r.wire(s.daas), []byte("\r\n"), []byte("\r\nX-Resource-Uri: "+path+"\r\n"), 1)
	}
	r.daasPath += "&filter[resource_uri][_eq]=" + path
	return r.wire(s.daas)
}

// tenants races a database with a scope for each user against one with the same rows and no scopes.
func (b *bench) tenants(ctx context.Context) error {
	if !b.wants("tenants") {
		return nil
	}
	scoped, err := b.openTenants(ctx, "scoped")
	if err != nil {
		return err
	}
	const few = 10
	var roles [2]int
	for i, span := range [][]any{{0, few - 1}, {few, b.Users - 1}} {
		err := errors.Join(scoped.exec(ctx, tenantsData["add"], span...), scoped.daasCommand(ctx, "sync"), scoped.exec(ctx, "ANALYZE"),
			scoped.owner.QueryRow(ctx, tenantsData["roles"]).Scan(&roles[i]))
		if err != nil {
			return err
		}
	}
	plain, err := b.openTenants(ctx, "unscoped")
	if err != nil {
		return err
	}
	var contenders []*contender
	var pages [2]gjson.Result
	for i, s := range []*site{scoped, plain} {
		c := &contender{site: s, server: s.daas}
		for _, u := range rand.New(rand.NewPCG(1, 2)).Perm(b.Users) {
			c.script = append(c.script, tenantPage(s, user(u), s == scoped))
		}
		if _, err := c.drive(ctx, b.Connections, func(sent int) bool { return sent < b.Users }); err != nil {
			return err
		}
		if pages[i], err = ask(s.daas, c.script[0]); err != nil {
			return err
		}
		contenders = append(contenders, c)
	}
	if pages[0].String() != pages[1].String() || strings.Count(pages[0].String(), `"id"`) != 25 {
		return fmt.Errorf("the page in a scope is %s, and the filtered one %s", pages[0], pages[1])
	}
	if err := race(ctx, b.options, contenders...); err != nil {
		return err
	}
	took, err := b.addTenants(ctx, scoped)
	if err != nil {
		return err
	}
	t := &table{title: thousands(b.Users) + " tenants: with scopes / without", columns: append([]string{"Workload", "Ratio"}, figureColumns...)}
	t.add(append([]string{"a tenant's page of 25", ratio(contenders[0], contenders[1])}, figures(contenders...)...)...)
	t.print(b.out)
	fmt.Fprintf(b.out, "\nA new tenant and its first member: %.1f ms, at most %.1f, and no DDL. Database roles: %d with %d tenants, %d with all.\n",
		median(took), slices.Max(took), roles[0], few, roles[1])
	b.release(scoped, plain)
	return nil
}

func (b *bench) openTenants(ctx context.Context, kind string) (*site, error) {
	s, dir := b.newSite("tenants, "+kind, 0)
	return s, s.open(ctx, dir, func() error {
		return s.exec(ctx, strings.ReplaceAll(tenantsData["notes"]+";"+tenantsData[kind], ":tenants", strconv.Itoa(b.Users)))
	})
}

// addTenants makes tenants through the API, and returns the milliseconds that each took. It fails if they take DDL.
func (b *bench) addTenants(ctx context.Context, s *site) (took []float64, err error) {
	var before, after string
	if err := s.owner.QueryRow(ctx, tenantsData["definitions"]).Scan(&before); err != nil {
		return nil, err
	}
	for n := range 2 * b.Rounds {
		id, start := idOf("new", n), time.Now()
		for _, r := range []request{
			{daasPath: "/api/scope/items", body: fmt.Sprintf(`{"id":%q,"name":"New","scope_type_id":%q}`, id, idOf("tenant"))},
			{daasPath: "/api/users", body: fmt.Sprintf(`{"roles":[{"role_id":%q,"resource_uri":"/%s:%s"}]}`, idOf("member"), idOf("tenant"), id)},
		} {
			r.user, r.method = user(b.Users), http.MethodPost
			if _, err := ask(s.daas, r.wire(s.daas)); err != nil {
				return nil, err
			}
		}
		took = append(took, time.Since(start).Seconds()*1000)
	}
	err = errors.Join(s.daasCommand(ctx, "sync"), s.owner.QueryRow(ctx, tenantsData["definitions"]).Scan(&after))
	if err == nil && before != after {
		err = errors.New("a new tenant changed PostgreSQL's catalogs")
	}
	return took, err
}
