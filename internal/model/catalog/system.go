package catalog

import (
	"slices"
	"strings"
)

// The system collections.
const (
	Users       = "daas_users"
	Roles       = "daas_roles"
	UserRoles   = "daas_user_roles"
	Policies    = "daas_policies"
	Permissions = "daas_permissions"
	AccessLinks = "daas_access"
	Activity    = "daas_activity"
	Shares      = "daas_shares"
	Files       = "daas_files"
	Folders     = "daas_folders"
	ScopeTypes  = "daas_scope_types"
	ScopeItems  = "daas_scope_items"
	ScopeConfig = "daas_scope_collection_config"
	ModuleKeys  = "daas_module_access_keys"
)

// Traits describes how a system collection differs from an application's, whose traits are all zero.
type Traits struct {
	name string
	// ChangesRules is whether a write to it needs a sync in the same transaction.
	ChangesRules bool
	// GrantsAccess is whether its items do nothing but grant access, so that deleting one loses no content.
	GrantsAccess bool
	// AppendOnly is whether only DaaS's triggers write to it. It has no activity log itself.
	AppendOnly bool
	// OwnerWrites is whether the server also writes to it on the owner's connections.
	OwnerWrites bool

	// Scopable is whether it can be scoped, and AddsScopeField whether the database then adds the scope field.
	Scopable, AddsScopeField bool
	// MultiScope is whether an item can be in several scopes, so that a foreign key to it implies no scope.
	MultiScope bool
	// Assignment is whether its items give a role or a policy to someone.
	Assignment bool

	// BuiltinFields lists DaaS's own fields if an admin can add more, and is nil otherwise.
	BuiltinFields []string
	// ReplaceableFields are built in only until an admin creates a field of the same name.
	ReplaceableFields []string
	// AdminOnlyFields cannot be read through any permission.
	AdminOnlyFields []string
}

// systemCollections is the one definition of which collections are DaaS's own.
var systemCollections = []*Traits{
	{
		name: Users, OwnerWrites: true, Scopable: true, AddsScopeField: true, MultiScope: true,
		BuiltinFields: strings.Fields(`id email password token status first_name last_name title description location tags avatar
			language theme last_access provider external_identifier roles policies`),
	},
	{name: Roles, GrantsAccess: true, BuiltinFields: strings.Fields("id name icon description parent scope_config grantable_roles users policies")},
	{name: UserRoles, GrantsAccess: true, OwnerWrites: true, Scopable: true, Assignment: true},
	{
		name: Policies, ChangesRules: true, GrantsAccess: true,
		BuiltinFields: strings.Fields("id name icon description admin_access app_access delegate_access module_access permissions"),
	},
	{name: Permissions, ChangesRules: true, GrantsAccess: true},
	{name: AccessLinks, GrantsAccess: true, Scopable: true, Assignment: true},
	// A revision may hold values that the reader was never allowed to see.
	{name: Activity, AppendOnly: true, AdminOnlyFields: []string{"revisions"}},
	{name: Shares},
	{
		name: Files, Scopable: true, AddsScopeField: true,
		BuiltinFields:     strings.Fields("id filename_download title description type filesize width height folder tags uploaded_by uploaded_on modified_on"),
		ReplaceableFields: []string{"location", "focal_point_x", "focal_point_y"},
	},
	{name: Folders, Scopable: true, AddsScopeField: true, BuiltinFields: strings.Fields("id name parent files children")},
	{name: ScopeTypes},
	{name: ScopeItems},
	{name: ScopeConfig, ChangesRules: true},
	{name: ModuleKeys},
}

var noTraits Traits

// TraitsOf returns the traits of the collection with this name, never nil. They must not be modified.
func TraitsOf(name string) *Traits {
	if i := slices.IndexFunc(systemCollections, func(t *Traits) bool { return t.name == name }); i >= 0 {
		return systemCollections[i]
	}
	return &noTraits
}

// IsSystem reports whether the name is that of a system collection.
func IsSystem(name string) bool { return TraitsOf(name) != &noTraits }

// SystemCollections returns the names of the system collections.
func SystemCollections() (names []string) {
	for _, t := range systemCollections {
		names = append(names, t.name)
	}
	return names
}

// Traits returns the collection's traits.
func (c *Collection) Traits() *Traits { return TraitsOf(c.Name) }

// System reports whether it is a system collection.
func (c *Collection) System() bool { return IsSystem(c.Name) }
