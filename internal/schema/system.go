package schema

import (
	"context"
	"slices"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

const reservedPrefix = "daas_"

// Builtin reports whether a field is one that DaaS made in a system collection, and so cannot change.
func Builtin(f *catalog.Field) bool {
	names := f.Collection.Traits().BuiltinFields
	if names == nil {
		return f.Collection.System() && f.ToMany == nil
	}
	return slices.Contains(names, f.Name) || replaceable(f)
}

// replaceable reports whether a field is one that DaaS provides only where no admin has one of that name.
func replaceable(f *catalog.Field) bool {
	return slices.Contains(f.Collection.Traits().ReplaceableFields, f.Name) && f.Meta.Get("system").Raw() == "true"
}

// dropReplaceable drops a replaceable field that has the name of the one that an admin is creating, unless it holds values. So a
// script or a snapshot that adds the field works on any database. It returns the collection as it then is.
func (e *Editor) dropReplaceable(ctx context.Context, collection, name string) (*catalog.Collection, error) {
	c, err := e.collection(ctx, collection)
	if err != nil || c.Field(name) == nil || !replaceable(c.Field(name)) {
		return c, err
	}
	column := c.Field(name).SQL()
	// The lock keeps a value from arriving between the check and the drop.
	if err := e.exec(ctx, "LOCK TABLE "+c.SQL()); err != nil {
		return nil, err
	}
	used, err := e.exists(ctx, c, column+" IS NOT NULL")
	if err == nil && !used {
		if err = e.lift(ctx, c); err == nil {
			err = e.alter(ctx, c, "DROP COLUMN "+column)
		}
		if err == nil {
			err = e.exec(ctx, "DELETE FROM daas.fields WHERE collection = $1 AND field = $2", collection, name)
		}
	}
	if err != nil {
		return nil, err
	}
	return e.collection(ctx, collection)
}

func refuseBuiltin(f *catalog.Field) error {
	if !Builtin(f) {
		return nil
	}
	return fault.New(fault.Forbidden, "%q is a built-in field of %s and cannot be changed or deleted.",
		f.Name, f.Collection.Name).On(f.Name)
}

// checkExtension refuses a column that would keep DaaS from writing to a system collection.
func checkExtension(c *catalog.Collection, name string, demandsValue bool) error {
	switch {
	case !c.System():
		return nil
	case c.Traits().BuiltinFields == nil:
		return fault.New(fault.Forbidden, "No fields can be added to the system collection %s.", c.Name)
	case demandsValue:
		return invalid("DaaS itself creates items of %s, so %q must be nullable or have a default.", c.Name, name).On(name)
	}
	return nil
}
