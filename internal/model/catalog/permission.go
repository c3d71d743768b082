package catalog

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
)

// Action is what a permission allows.
type Action string

// The five actions.
const (
	Create Action = "create"
	Read   Action = "read"
	Update Action = "update"
	Delete Action = "delete"
	Share  Action = "share"
)

// Actions lists them all.
var Actions = []Action{Create, Read, Update, Delete, Share}

// Permission is a row of daas_permissions.
type Permission struct {
	ID string `json:"id"`
	// Policy is empty for a built-in permission, which everyone holds.
	Policy     string      `json:"policy"`
	PolicyName string      `json:"-"`
	Collection string      `json:"collection"`
	Action     Action      `json:"action"`
	Filter     jsonv.Value `json:"permissions"`
	// Fields is nil for all fields.
	Fields     []string    `json:"fields"`
	Validation jsonv.Value `json:"validation"`
	Presets    jsonv.Value `json:"presets"`
}

// AllFields reports whether the permission covers every field, present and future.
func (p *Permission) AllFields() bool { return p.Fields == nil || slices.Contains(p.Fields, "*") }

// Lists reports whether the permission covers the field.
func (p *Permission) Lists(f *Field) bool {
	if p.Action == Read || p.Action == Share {
		if f.Hash() || slices.Contains(f.Collection.Traits().AdminOnlyFields, f.Name) {
			return false
		}
		if f.InKey() {
			return true
		}
	}
	// The database sets it, whatever the request holds.
	return p.Action == Create && f.HoldsScope() || p.AllFields() || slices.Contains(p.Fields, f.Name)
}

// Equal reports whether two permissions are equivalent.
func (p *Permission) Equal(q *Permission) bool {
	return p.Collection == q.Collection && p.Action == q.Action && slices.Equal(p.Fields, q.Fields) &&
		p.Filter.Raw() == q.Filter.Raw() && p.Validation.Raw() == q.Validation.Raw() && p.Presets.Raw() == q.Presets.Raw()
}

// Mentions reports whether the text occurs in the permission's filter, validation or presets.
func (p *Permission) Mentions(text string) bool {
	return strings.Contains(p.Filter.Raw(), text) || strings.Contains(p.Validation.Raw(), text) || strings.Contains(p.Presets.Raw(), text)
}

// String names the permission in a message.
func (p *Permission) String() string {
	if p.Policy == "" {
		return "the built-in " + string(p.Action) + " permission on " + p.Collection
	}
	return "the " + string(p.Action) + " permission " + p.ID + " of policy \"" + p.PolicyName + "\" on " + p.Collection
}

// builtinPermissions let every user manage their own shares. Whether an item may be shared is
// checked by daas.guard_shares().
func builtinPermissions() []*Permission {
	own := jsonv.Trusted(`{"created_by":{"_eq":"$CURRENT_USER"}}`)
	return []*Permission{
		{ID: "own_shares", Collection: Shares, Action: Read, Filter: own},
		{ID: "own_shares", Collection: Shares, Action: Delete, Filter: own},
		{ID: "own_shares", Collection: Shares, Action: Create, Fields: []string{"collection", "item", "user", "role", "expires_at"}},
	}
}

// Problem is something that a sync could not compile or apply.
type Problem struct {
	// Permission is the id of the permission that grants nothing as a result, if it is about one.
	Permission string
	Collection string
	Cause      string
}

// Same reports whether two problems are the same, even if the policy that they name has been renamed.
func (p Problem) Same(q Problem) bool {
	detail := func(cause string) string { return cause[max(0, strings.LastIndex(cause, `" on `+p.Collection)):] }
	return p.Permission == q.Permission && p.Collection == q.Collection && detail(p.Cause) == detail(q.Cause)
}

// MemberRole is the database role that every user inherits.
func (c *Catalog) MemberRole() string { return c.RolePrefix + "member" }

// AdminRole is the database role that every admin inherits.
func (c *Catalog) AdminRole() string { return c.RolePrefix + "admin" }

// ServerRole is the database role that requests inherit, and SQL logins do not.
func (c *Catalog) ServerRole() string { return c.RolePrefix + "server" }

// WriteRole names the role that holds the write privileges of a policy's role, the member role or the admin role.
func WriteRole(role string) string { return role + "_write" }

// APIRole is the login that the server makes for itself.
func (c *Catalog) APIRole() string { return c.RolePrefix + "api" }

// PolicyRole is the database role of a policy, or the member role for a built-in permission's.
func (c *Catalog) PolicyRole(policy string) string {
	if policy == "" {
		return c.MemberRole()
	}
	return c.RolePrefix + "policy_" + strings.ReplaceAll(policy, "-", "")
}
