package transfer

import (
	"slices"

	"github.com/daas-project/daas/internal/items/tabular"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Target returns the fields that the caller can import.
func (im Import) Target(access *catalog.Access) tabular.Target {
	c, onDuplicate := im.Collection, im.OnDuplicate
	target := tabular.Target{Collection: c.Name}
	writes := func(f *catalog.Field, action catalog.Action) bool {
		return access.Can(c, action) && (access.Lists(f, action) || access.Presets(f, action))
	}
	for _, f := range c.Columns() {
		writable := writes(f, catalog.Create) || onDuplicate == write.Overwrite && writes(f, catalog.Update)
		switch {
		case onDuplicate != write.Refuse && write.Identifies(access, f):
			target.Fields = append(target.Fields, f)
		case (f.Stamped() && !im.KeepStamps || !f.Updatable) && (writable || access.Reads(f)):
			target.Computed = append(target.Computed, f)
		case writable:
			target.Fields = append(target.Fields, f)
		}
	}
	target.Complete = len(target.Fields)+len(target.Computed) == len(c.Columns())
	for _, f := range target.Fields {
		addLinks(&target, access, f)
	}
	for _, f := range target.Computed {
		// An export may spell these as user_created.email too.
		var computed tabular.Target
		addLinks(&computed, access, f)
		target.Descriptions = slices.Concat(target.Descriptions, computed.Links, computed.Descriptions)
	}
	return target
}

// addLinks adds the related item's fields that the caller can read.
func addLinks(target *tabular.Target, access *catalog.Access, f *catalog.Field) {
	other, near, _ := f.Related()
	if len(near) != 1 || f.Type.Kind == catalog.Binary || !access.Follows(f) {
		return
	}
	for _, via := range other.Columns() {
		switch link := (tabular.Link{Field: f, Via: via}); {
		case !access.Reads(via):
		case identifiesItem(via) || via.InKey() && len(other.Key) == 1:
			target.Links = append(target.Links, link)
		default:
			target.Descriptions = append(target.Descriptions, link)
		}
	}
}

// identifiesItem reports whether the field is unique, at least within a scope.
func identifiesItem(f *catalog.Field) bool { return f.Unique || f.UniqueInScope() || isEmail(f) }

// isEmail recognises a user's e-mail, which is unique without regard to case.
func isEmail(f *catalog.Field) bool { return f.Collection.Name == catalog.Users && f.Name == "email" }
