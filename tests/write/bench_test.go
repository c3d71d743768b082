package write

import (
	"fmt"
	"testing"

	"github.com/daas-project/daas/tests/internal/harness"
)

// BenchmarkUpdate shows what the ways of updating one item cost beside the plain one.
func BenchmarkUpdate(b *testing.B) {
	schema := ""
	for _, k := range []kind{
		{name: "plain"},
		{name: "before", more: trigger("BEFORE UPDATE", "@", row, "RETURN NEW;")},
		{name: "after", more: trigger("AFTER UPDATE", "@", row, "RETURN NULL;")},
	} {
		schema += k.schema() + k.fill("INSERT INTO @ (id) SELECT generate_series(0, 999);")
	}
	app := harness.Start(b, schema)
	user := app.User("ada", app.Policy("all", all("plain", "before", "after")...))
	for _, c := range []struct {
		name, collection, ifMatch string
		whole                     bool
	}{
		{"plain", "plain", "", false}, {"BEFORE trigger", "before", "", false}, {"AFTER trigger", "after", "", false},
		{"whole item", "plain", "", true}, {"If-Match", "plain", "*", false},
	} {
		b.Run(c.name, func(b *testing.B) {
			client := user.In(b)
			if c.ifMatch != "" {
				client = client.With("If-Match", c.ifMatch)
			}
			for n := 0; b.Loop(); n++ {
				item := map[string]any{"name": fmt.Sprint(c.name, n)}
				if c.whole {
					item["id"] = n % 1000
				}
				client.Patch(fmt.Sprint("/items/", c.collection, "/", n%1000), item).OK()
			}
		})
	}
}
