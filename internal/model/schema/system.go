package schema

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
)

const reservedPrefix = "daas_"

// builtinFields lists the fields of the system collections to which an admin may add more.
var builtinFields = map[string]string{
	catalog.Users: "id email password token status first_name last_name title description location tags avatar " +
		"language theme last_access provider external_identifier roles policies",
	catalog.Roles:    "id name icon description parent scope_config users policies",
	catalog.Policies: "id name icon description admin_access app_access delegate_access module_access permissions",
	catalog.Files: "id filename_download title description type filesize width height folder tags " +
		"uploaded_by uploaded_on modified_on",
	catalog.Folders: "id name parent files children",
}

// Builtin reports whether a field is one that DaaS made in a system collection, and so cannot change.
func Builtin(f *catalog.Field) bool {
	names, extensible := builtinFields[f.Collection.Name]
	if !extensible {
		return f.Collection.System() && f.ToMany == nil
	}
	return slices.Contains(strings.Fields(names), f.Name)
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
	case builtinFields[c.Name] == "":
		return fault.New(fault.Forbidden, "No fields can be added to the system collection %s.", c.Name)
	case demandsValue:
		return invalid("DaaS itself creates items of %s, so %q must be nullable or have a default.", c.Name, name).On(name)
	}
	return nil
}
