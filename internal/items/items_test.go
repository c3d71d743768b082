package items

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/base/limit"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/catalog/catalogtest"
)

func testClient(access *catalog.Access) Client {
	none := func(*catalog.Collection, string, jsonv.Value) (*catalog.Field, jsonv.Value) {
		return nil, jsonv.Value{}
	}
	return NewService(limit.Default(), write.Conventions{Shorthand: none}).Client(access, &executor.Request{})
}

func TestAWriteDeclaresItsCollections(t *testing.T) {
	blog := catalogtest.Blog()
	client := testClient(blog.Access(nil, true))
	for body, want := range map[string]string{
		`{"title":"a","author":1,"unknown":{}}`:            "posts",
		`[{"title":"a"},{"author":{"user":{}}}]`:           "posts authors daas_users",
		`{"author":{"id":1}}`:                              "posts",
		`{"author":{"id":1,"name":"b"}}`:                   "posts authors",
		`{"comments":[1]}`:                                 "posts comments",
		`{"comments":{"update":[{"post":{"author":{}}}]}}`: "posts comments authors",
		`{"keys":[1],"data":{"author":{"name":"b"}}}`:      "posts authors",
	} {
		f := client.Writes(Footprint{}, blog.Collection("posts"), jsonv.Trusted(body))
		var names []string
		for _, c := range f.collections {
			names = append(names, c.Name)
		}
		assert.Equal(t, want, strings.Join(names, " "), body)
		assert.Equal(t, executor.Write, f.mode, body)
	}
}

func TestOnlyWhoMayWriteTheRulesWaitsForTheirLock(t *testing.T) {
	permissions := &catalog.Collection{Name: catalog.Permissions, Storage: catalog.Table, Owned: true, Supports: []catalog.Action{catalog.Create}}
	cat := catalog.Assemble([]*catalog.Collection{permissions}, nil)
	for admin, want := range map[bool]executor.Mode{true: executor.Rules, false: executor.Write} {
		assert.Equal(t, want, testClient(cat.Access(nil, admin)).Writes(Footprint{}, permissions, jsonv.Value{}).mode)
	}
}
