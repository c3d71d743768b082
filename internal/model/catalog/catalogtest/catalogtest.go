// Package catalogtest gives the tests of pure stages a catalog, with no database behind it.
package catalogtest

import (
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Reader is the one policy of Blog. It reads all of authors but `pay`, the published posts, and no comments.
const Reader = "reader"

// Blog returns users, authors, their posts and the posts' comments.
func Blog() *catalog.Catalog {
	integer := &catalog.Type{Kind: catalog.Integer, SQL: "integer", Bits: 32, Ordered: true}
	list := &catalog.Type{Kind: catalog.Array, SQL: "text[]", Element: catalog.TextType, Ordered: true}
	status := &catalog.Type{Kind: catalog.Enum, SQL: "public.status", Labels: []string{"draft", "published"}, Ordered: true}

	users := table(catalog.Users, catalog.UUIDType, field("email", catalog.TextType), field("teams", list),
		&catalog.Field{Name: "password", Type: catalog.TextType, Specials: []string{catalog.SpecialHash}})
	authors := table("authors", integer, field("name", catalog.TextType), field("pay", catalog.DecimalType), field("user", catalog.UUIDType))
	posts := table("posts", integer, field("title", catalog.TextType), field("status", status), field("views", integer),
		field("at", catalog.InstantType), field("tags", list), field("data", catalog.JSONType), field("author", integer))
	comments := table("comments", integer, field("body", catalog.TextType), field("place", integer), field("post", integer))
	relate(authors, users, "")
	relate(posts, authors, "")
	relate(comments, posts, "comments")

	return catalog.Assemble([]*catalog.Collection{authors, comments, users, posts}, []*catalog.Permission{
		{ID: "1", Policy: Reader, Collection: "authors", Action: catalog.Read, Fields: []string{"name", "user"}},
		{ID: "2", Policy: Reader, Collection: "posts", Action: catalog.Read, Filter: jsonv.Trusted(`{"status":"published"}`)},
	})
}

func field(name string, t *catalog.Type) *catalog.Field {
	return &catalog.Field{Name: name, Type: t, Nullable: true, Updatable: true}
}

func table(name string, key *catalog.Type, fields ...*catalog.Field) *catalog.Collection {
	id := &catalog.Field{Name: "id", Type: key, Unique: true, Indexed: true, Updatable: true}
	return &catalog.Collection{
		Name: name, Storage: catalog.Table, Owned: true, Key: []*catalog.Field{id}, Fields: append([]*catalog.Field{id}, fields...),
		Supports: []catalog.Action{catalog.Create, catalog.Update, catalog.Delete},
	}
}

// relate makes the last column of `many` refer to `one`.
func relate(many, one *catalog.Collection, oneField string) {
	f := many.Columns()[len(many.Columns())-1]
	f.ToOne = &catalog.Relation{Many: many, One: one, Columns: []*catalog.Field{f}, References: one.Key, Field: f}
	if oneField != "" {
		f.ToOne.OneField = &catalog.Field{Name: oneField, ToMany: f.ToOne, Type: &catalog.Type{}, Nullable: true}
		one.Fields = append(one.Fields, f.ToOne.OneField)
	}
}
