package tabular

import (
	"io"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

func labelled(name, label string) *catalog.Field {
	f := field(name, catalog.DecimalType)
	f.Meta = jsonv.Trusted(`{"label":` + jsonv.String(label).Raw() + `}`)
	return f
}

var books = func() Target {
	author := field("author_id", catalog.BigintType)
	author.ToOne = &catalog.Relation{}
	return Target{
		Collection: "books", Complete: true,
		Fields: []*catalog.Field{
			field("title", catalog.TextType), field("weight_g", catalog.BigintType), field("tax_5", catalog.DecimalType),
			field("price", catalog.DecimalType), labelled("h", "Höhe (cm)"), author,
		},
		Links:        []Link{{author, field("email", catalog.TextType)}},
		Descriptions: []Link{{author, field("name", catalog.TextType)}},
	}
}()

// outcome is the items of a file, or the refusal.
func outcome(t *testing.T, target Target, file, query string) []string {
	items, _, err := readItems(target, file, query)
	if err != nil {
		return []string{err.Error()}
	}
	return spelled(t, items)
}

func mapping(object string) string { return "map=" + url.QueryEscape(object) }

func TestHeadings(t *testing.T) {
	for _, c := range []struct{ file, query, want string }{
		{"Title,Weight (g),Tax 5%\na,1,2", "", "title=a weight_g=1 tax_5=2"},
		{"Title*,Weight（g）,Price [EUR]\na,1,2", "", "title=a weight_g=1 price=2"},
		{"Price €,Höhe (cm)\n1,2", "", "price=1 h=2"},
		{"HOHE\n2", "", "h=2"},
		{"title,Höhe (mm),Weight (kg)\na,1,2", "", `has no field "Höhe (mm)" or "Weight (kg)".`},
		{"title,a,b,c\nx,1,2,3", "", `has no field "a", "b" or "c".`},
		{"Price (old),Price\n1,2", "", `Another column fits the field "price" as well as "Price (old)" does`},
		{"Price (old),Price\n1,2", "onUnknown=ignore", "price=2"},
		{"title,Price (EUR),Price (USD)\na,1,2", "onUnknown=ignore", "title=a"},
		{`{"price %":1,"title":"a"}` + "\n" + `{"price":2}`, "onUnknown=ignore", "title=a"},
		{`[{"a":1},{"title":"x","b":2}]`, "", `Row 1: "books" has no field "a" or "b".`},

		{"Name,Cost,Notes\na,1,x", mapping(`{"Name":"title","cost":"price","Notes":null}`), "title=a price=1"},
		{"title,price\n1,a", mapping(`{"title":"price","price":"title"}`), "price=1 title=a"},
		{"Name\na", mapping(`{"Name":"heading"}`), `In map, "books" has no field "heading"`},
		{"title\na", mapping(`{"Label":"price"}`), `names the column "Label", which the file does not have`},
		{"a,b\n1,2", mapping(`{"a":"price","b":"price"}`), "two columns stand for"},
		{"title\na", "map=title", "map must be an object"},

		{"author_id.email\na@b", "", "author_id.email=a@b"},
		{"Author Email,author.name\na@b,Ada", "", "author_id.email=a@b"},
		{"Who\na@b", mapping(`{"Who":"author_id.email"}`), "author_id.email=a@b"},
		{`[{"author_id":{"email":"a@b","name":"Ada"}}]`, "", "author_id.email=a@b"},
		{"title,author.name\na,Ada", "", `"author.name" cannot name a related item, since "name" is not unique`},
	} {
		assert.Contains(t, outcome(t, books, c.file, c.query)[0], c.want, c.file)
	}
}

func TestMissingValues(t *testing.T) {
	for _, word := range []string{"NA", "N/A", "#N/A", "n/a", "nan", "None", "-", "?"} {
		file := "name,stock,weight,day,active,size,tags\n" + word + "," + word + "," + word + "," + word + "," + word + "," + word + "," + word
		assert.Equal(t, []string{"name=" + word + ` stock=∅ weight=∅ day=∅ active=∅ size=∅ tags={"` + word + `"}`}, stored(t, file, ""))
	}
	assert.Equal(t, []string{"stock=∅ weight=NaN"}, stored(t, "stock,weight\nNaN,NaN", ""))
	assert.Equal(t, []string{"name=é"}, stored(t, `{"name":" e\u0301 "}`, "normalize=true"))
}

func TestTotals(t *testing.T) {
	const items = "name,unit_price,stock\na,1.50,1\nb,2.50,NA\nc,0.10,3\n"
	for _, c := range []struct {
		file, query string
		left        int
	}{
		{items + "Total,4.10,4", "", 3},
		{items + "Grand total:,4.1,\n\n", "", 3},
		{items + "Total,4.10", "", 3},
		{items + "All products,4.10,4", "", 3},
		{"name;unit_price\na;1.000,5\nb;2,5\nSumme;1.003,0", "", 2},
		{items + "Total,4.10,4", "totals=keep", 4},
		{items + "Total,4.11,4", "", 4},
		{items + "Total,4.10,5", "", 4},
		{items + "d,4.10,4", "", 4},
		{items + ",4.10,4", "", 4},
		{items + "Total,4.10,4\nd,1,1", "", 5},
		{"name,unit_price\nAlien,1.50\nBrazil,2.50\nTotal Recall,4.00", "", 3},
		{"name,note,stock\na,x,1\nb,y,2\nTotal,z,3", "", 3},
		{"name,stock\nTotal,0", "", 1},
	} {
		assert.Len(t, stored(t, c.file, c.query), c.left, c.file)
	}
}

func TestUnwrap(t *testing.T) {
	for _, c := range []struct{ body, field, file, options string }{
		{`{"format":"json","data":[{"a":1}],"onDuplicate":"skip"}`, "", `[{"a":1}]`, "format=json&onDuplicate=skip"},
		{`{ "data" : [ ] , "format":"csv"}`, "", `[ ]`, "format=json"},
		{`{"data":"a\n1","format":"csv"}`, "", "a\n1", "format=csv"},
		{`{"data":[{}],"onDuplicate":"skip"}`, "data", "[{}]", "onDuplicate=skip"},
		{`{"data":[{}]}`, "data", "", ""},
		{`{"data":[{}],"meta":{}}`, "", "", ""},
		{`{"data":[],"format":"pdf","title":"a"}`, "title", "", ""},
		{`{"data":[],"format":"json"}` + "\n{}", "", "", ""},
	} {
		file, options := Unwrap(sectionOf(c.body), 1000, func(name string) bool { return name == c.field })
		var content []byte
		if file != nil {
			var err error
			content, err = io.ReadAll(file)
			require.NoError(t, err)
		}
		assert.Equal(t, []string{c.file, c.options}, []string{string(content), options.Encode()}, c.body)
	}
}
