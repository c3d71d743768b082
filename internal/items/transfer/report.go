package transfer

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/schema"
)

// Report is the meta of an import's response.
type Report struct {
	tabular.Report
	// Collection is the one that was made, or would be.
	Collection *schema.Collection `json:"collection,omitempty"`

	// The rest is set only by a dry run. Targets are the names that the option `map` accepts.
	Columns []tabular.Heading `json:"columns,omitempty"`
	Targets []string          `json:"targets,omitempty"`
	Preview []PreviewRow      `json:"preview,omitempty"`
}

// PreviewRow is an item as it was read.
type PreviewRow struct {
	Row  int                    `json:"row"`
	Item map[string]jsonv.Value `json:"item"`
}

const previewRows = 10

// Preview returns the first readable rows, without hashed fields.
func Preview(file *tabular.Reader) (rows []PreviewRow) {
	file.Rewind()
	for tries := 0; len(rows) < previewRows && tries < previewRows+tabular.MaxBadRows; tries++ {
		item, err := file.Next()
		if _, bad := errors.AsType[*tabular.BadRow](err); bad {
			continue
		} else if err != nil {
			break
		}
		row := PreviewRow{item.Row, map[string]jsonv.Value{}}
		for _, cell := range item.Cells {
			if cell.Field.Hash() {
				continue
			}
			row.Item[cell.Name()] = cell.Value
			if f := cmp.Or(cell.Via, cell.Field); f.Type.Numeric() && !cell.Value.IsNull() {
				if text, _ := f.Parse(cell.Value); json.Valid([]byte(text)) {
					row.Item[cell.Name()] = jsonv.Trusted(text)
				}
			}
		}
		rows = append(rows, row)
	}
	return rows
}

// NewCollection describes a collection with the fields that were inferred from a file.
func NewCollection(name string, fields []tabular.NewField) schema.Collection {
	c := schema.Collection{Collection: name}
	for _, f := range fields {
		described := schema.Field{
			Field: f.Name, Type: f.Type, Meta: schema.Meta{"label": jsonv.String(f.Label)},
			Schema: &schema.Column{IsPrimaryKey: new(f.Key), HasAutoIncrement: new(f.Key && (f.Type == "integer" || f.Type == "bigInteger"))},
		}
		if f.Label == "" {
			described.Meta = schema.Meta{"readonly": jsonv.Trusted("true"), "hidden": jsonv.Trusted("true")}
		}
		if f.Local {
			described.Schema.DataType = "timestamp without time zone"
		}
		c.Fields = append(c.Fields, described)
	}
	return c
}
