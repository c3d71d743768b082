package read

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// Digest renders a number that stands for the stored fields that the caller may read of the row with the alias `row`.
func Digest(access *catalog.Access, c *catalog.Collection, row string) string {
	renderer := &filter.Renderer{AsCaller: true}
	var values []string
	for _, f := range c.Columns() {
		// A user who merely works would get in the way of whoever edits them.
		if access.Reads(f) && (c.Name != catalog.Users || f.Name != "last_access") {
			values = append(values, renderer.Operand(filter.Operand{Field: f}, row))
		}
	}
	return "hashtextextended(ROW(" + strings.Join(values, ", ") + `)::text COLLATE "C", 0)`
}
