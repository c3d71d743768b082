package isolation_test

import (
	"fmt"
	"slices"
)

// Each role holds the one policy that has its id.
const (
	// agentRole and customerRole have random rules.
	agentRole    = "00000000-0000-4000-b000-000000000001"
	customerRole = "00000000-0000-4000-b000-000000000002"
	// clerkRole may do anything with the drawn collections, and managerRole with users and what they hold.
	clerkRole    = "00000000-0000-4000-b000-000000000003"
	managerRole  = "00000000-0000-4000-b000-000000000004"
	delegateRole = "00000000-0000-4000-b000-000000000005"
	// badgeRole gives nothing, but rows name it and rules ask who holds it.
	badgeRole = "00000000-0000-4000-b000-000000000006"
	// onlyInARole gives nothing either, and its scope_config allows only A.
	onlyInARole = "00000000-0000-4000-b000-000000000007"
	adminRole   = "00000000-0000-0000-0001-000000000001"
)

var (
	allActions = []string{"create", "read", "update", "delete", "share"}
	statuses   = []string{"open", "closed"}
)

// drawRoles returns the roles with their policies and permissions, as the API takes them.
func drawRoles(s *schema) (roles []object) {
	var clerk, manager []object
	for _, c := range s.collections {
		for _, action := range c.actions() {
			clerk = append(clerk, object{"collection": c.name, "action": action})
		}
	}
	for _, action := range allActions {
		for _, name := range []string{"daas_users", "daas_user_roles", "daas_access"} {
			manager = append(manager, object{"collection": name, "action": action})
		}
	}
	role := func(id, name string, permissions []object) {
		roles = append(roles, object{"id": id, "name": name, "policies": []object{{"policy": object{
			"id": id, "name": name, "delegate_access": id == delegateRole, "permissions": append([]object{}, permissions...)}}}})
	}
	role(agentRole, "Agent", slices.Concat(s.permissions(), s.systemReads()))
	role(customerRole, "Customer", slices.Concat(s.permissions(), s.systemReads()))
	role(clerkRole, "Clerk", slices.Concat(clerk, s.systemReads()))
	role(managerRole, "Manager", manager)
	role(delegateRole, "Delegate", nil)
	role(badgeRole, "Badge", nil)
	role(onlyInARole, "Only in A", nil)
	roles[len(roles)-1]["scope_config"] = object{"allowed_scopes": []string{"^" + scopeA}}
	return roles
}

func (s *schema) systemReads() []object {
	reads := []object{{"collection": "daas_users", "action": "read", "fields": []string{"first_name", "title", "status"}}}
	if s.logPerRow {
		return append(reads, object{"collection": "daas_activity", "action": "read", "fields": []string{"action"}},
			object{"collection": "daas_activity", "action": "read", "permissions": object{"action": object{"_neq": "update"}}})
	}
	return append(reads, object{"collection": "daas_activity", "action": "read"})
}

func (s *schema) permissions() (permissions []object) {
	for _, c := range s.collections {
		for _, action := range c.actions() {
			p := object{"collection": c.name, "action": action}
			// A view's rule for writes may not use a field that is null on some rows.
			plain := c.fieldsPerRow && c.source != c && action != "read"
			if !plain && s.percent(map[string]int{"read": 85, "create": 10, "update": 40, "delete": 40, "share": 40}[action]) {
				p["permissions"] = s.rule(c)
			}
			if !plain && (action == "create" || action == "update") && s.percent(40) {
				p["validation"] = s.rule(c)
			}
			permissions = append(permissions, p)
		}
		if c.fieldsPerRow {
			permissions = append(permissions, object{"collection": c.name, "action": "read", "fields": []string{"name", "status"}})
		}
	}
	return permissions
}

func (s *schema) rule(c *collection) object {
	if s.percent(25) {
		return object{pick(s.dice, "_or", "_or", "_and"): []object{s.filter(c, 2), s.filter(c, 1)}}
	}
	return s.filter(c, 2)
}

// filter follows up to `depth` relations, and one more out of a junction.
func (s *schema) filter(c *collection, depth int) object {
	toOne := slices.DeleteFunc(slices.Clone(c.toOne), func(r relation) bool { return r.ambiguous })
	// A common table that refers to a scoped one changes by cascade, and would carry that into other collections' answers.
	toMany := slices.DeleteFunc(slices.Clone(c.toMany), func(r relation) bool { return r.target.common() })
	switch {
	case c.junction, depth > 0 && len(toOne) > 0 && s.percent(55):
		r := pick(s.dice, toOne...)
		return object{r.field: s.filter(r.target, depth-1)}
	case depth > 0 && len(toMany) > 0 && (c.common() || s.percent(50)):
		r := pick(s.dice, toMany...)
		if s.percent(30) {
			return object{"count(" + r.field + ")": object{pick(s.dice, "_gt", "_lte", "_neq"): 1 + s.IntN(3)}}
		}
		return object{r.field: object{pick(s.dice, "_some", "_some", "_none"): s.filter(r.target, depth-1)}}
	}
	return s.comparison(c)
}

func (s *schema) comparison(c *collection) object {
	among := func(path string) object {
		return object{pick(s.dice, "_in", "_in", "_nin"): fmt.Sprint("$CURRENT_USER.", path)}
	}
	options := []object{
		{"status": pick(s.dice, statuses...)},
		{"owner": "$CURRENT_USER"},
		{"role": among("roles.role_id")},
		{"role": object{"_in": "$CURRENT_ROLES"}},
		{"status": among(pick(s.dice, "seats.status", "seats.department.status", "seats.department.projects.status"))},
	}
	switch c {
	case s.departments:
		options = append(options, object{"id": among("seats.department")})
	case s.members, s.projects:
		options = append(options, object{"department": among("seats.department")}, object{"department": among("seats.department")})
	}
	if c == s.members || c == s.projects || c == s.tasks {
		options = append(options,
			object{s.scopeField: object{"_eq": "$CURRENT_SCOPE"}},
			object{"owner": object{"roles": object{pick(s.dice, "_some", "_none"): object{"role_id": badgeRole}}}},
			object{"owner": object{"seats": object{"_some": object{"status": "open"}}}})
	}
	return pick(s.dice, options...)
}
