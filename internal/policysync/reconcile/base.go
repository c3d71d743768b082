package reconcile

import (
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// memberFunctions are the functions of the daas schema that every user may call, from a SQL login too. Each
// one either runs with the caller's rights or finds out for itself who is asking.
var memberFunctions = []string{
	"trusted", "claim", "user_id", "login_user_id", "role_ids", "policy_ids", "now", "clock", "scope", "login_scope",
	"me", "my_roles", "my_policies", "sees", "key_condition", "key_part", "relation", "collection_name", "shared_item", "probes",
}

// serverFunctions are those that only a request may call.
var serverFunctions = []string{
	"admin_access", "available_scopes", "open_item", "spend", "add_chunk", "advance_sequence", "widen_path", "path_is_tainted", "count_keys", "seen_changes",
	"items_without_scope", "possible_members",
}

// guardFunctions are all that the API login can do before it has switched to a profile.
var guardFunctions = []string{"admit", "unchanged", "generation", "enter_scope", "act_for", "await_replay"}

// baseGrants are the privileges that do not depend on any rule.
func baseGrants(cat *catalog.Catalog, p *inspection) []compile.Grant {
	var grants []compile.Grant
	grant := func(role, privilege, on string) {
		grants = append(grants, compile.Grant{Privilege: compile.Privilege{On: on, Name: privilege, Role: role}})
	}
	execute := func(role string, functions []string) {
		for _, function := range functions {
			grant(role, "EXECUTE", "ROUTINE "+catalog.Qualified("daas", function))
		}
	}
	allow := func(role string, functions []string) {
		if p.grantConnect {
			grant(role, "CONNECT", "DATABASE "+quote.Ident(p.database))
		}
		grant(role, "USAGE", `SCHEMA "daas"`)
		execute(role, functions)
	}
	allow(cat.MemberRole(), memberFunctions)
	execute(catalog.WriteRole(cat.MemberRole()), []string{"update_me"})
	execute(cat.ServerRole(), serverFunctions)
	grant(cat.MemberRole(), "USAGE", `SCHEMA "daas_views"`)
	// Their RLS policies apply the caller's rules on daas_files.
	grant(cat.MemberRole(), "SELECT", "TABLE "+catalog.Qualified("daas", "file_contents"))
	grant(cat.MemberRole(), "SELECT", "TABLE "+catalog.Qualified("daas", "file_chunks"))
	grant(cat.MemberRole(), "SELECT", "TABLE "+catalog.Qualified("daas", "file_copies"))
	for _, schema := range p.closedSchemas {
		if slices.ContainsFunc(cat.Collections, func(c *catalog.Collection) bool { return c.Schema == schema && c.Owned }) {
			grant(cat.MemberRole(), "USAGE", "SCHEMA "+quote.Ident(schema))
		}
	}
	grant("", "EXECUTE", "ROUTINE "+catalog.Qualified("daas", "is_login"))
	for _, owner := range p.tableOwners {
		grant(owner, "USAGE", `SCHEMA "daas"`)
		grant(owner, "EXECUTE", "ROUTINE "+catalog.Qualified("daas", "lift"))
	}
	// A request names the types of the values that it writes and compares.
	for _, schema := range p.harmlessSchemas {
		if slices.ContainsFunc(cat.Collections, func(c *catalog.Collection) bool {
			return slices.ContainsFunc(c.Fields, func(f *catalog.Field) bool { return f.Type.Schema == schema })
		}) {
			grant(cat.MemberRole(), "USAGE", "SCHEMA "+quote.Ident(schema))
		}
	}
	for _, login := range append([]string{cat.APIRole()}, p.apiLogins...) {
		allow(login, guardFunctions)
		grant(login, "SELECT", "TABLE "+catalog.Qualified("daas_rules", "standing"))
	}
	return grants
}
