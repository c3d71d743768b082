package read

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// Digest renders a hash of the columns that the caller may read of the row with the alias `row`.
func Digest(access *catalog.Access, c *catalog.Collection, row string) string {
	renderer := &filter.Renderer{AsCaller: true}
	var values []string
	for _, f := range c.Columns() {
		// Every request may change last_access, which would fail the If-Match of whoever edits that user.
		if access.Reads(f) && (c.Name != catalog.Users || f.Name != "last_access") {
			values = append(values, renderer.Operand(filter.Operand{Field: f}, row))
		}
	}
	return "hashtextextended(ROW(" + strings.Join(values, ", ") + `)::text COLLATE "C", 0)`
}
