package items

import (
	"context"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// replaceRoles takes the ids of roles as well as those of the junction's rows.
func (w *Writer) replaceRoles(ctx context.Context, f *family, list jsonv.Value) error {
	junction, links := f.Many, map[string]string{}
	if role := junction.Field("role_id"); f.present != nil {
		if !w.Access.Reads(role) {
			return fault.New(fault.Forbidden, "To replace a user's roles you need to be able to read them.").On(f.OneField.Name)
		}
		b := w.builder()
		rows, err := w.lookUp(ctx, b, junction, []*catalog.Field{junction.Key[0], role}, b.equal(f.Columns, f.references))
		if err != nil {
			return err
		}
		for _, r := range rows {
			links[r[0]], links[r[1]] = r[0], r[0]
		}
	}
	var rows []jsonv.Value
	seen := map[string]bool{}
	for v := range list.Elements() {
		named := v
		if v.IsObject() && v.Len() == 1 && v.Get("role_id").IsString() {
			named = v.Get("role_id")
		}
		if id, err := catalog.UUIDType.Parse(named); err == nil {
			if seen[id] {
				continue
			}
			if seen[id], v = true, jsonv.Trusted(`{"role_id":"`+id+`"}`); links[id] != "" {
				v = jsonv.String(links[id])
			}
		}
		rows = append(rows, v)
	}
	return w.replace(ctx, f, rows)
}

// oneRole reads `role: id` as `roles: [id]`.
func oneRole(users *catalog.Collection, v jsonv.Value) nested {
	if !v.IsNull() {
		v = jsonv.Trusted("[" + v.Raw() + "]")
	}
	return nested{users.Field("roles"), v}
}
