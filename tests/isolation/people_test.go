package isolation_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/tests/internal/harness"
)

// tenant is "a" or "b". Rows and accounts can also be of both, of neither, or common.
type tenant string

const (
	tenantA tenant = "a"
	tenantB tenant = "b"
	both    tenant = "both"
	neither tenant = "neither"
	common  tenant = "common"
)

func (t tenant) other() tenant { return map[tenant]tenant{tenantA: tenantB, tenantB: tenantA}[t] }

func (t tenant) scope() string { return map[tenant]string{tenantA: scopeA, tenantB: scopeB}[t] }

// marker starts every value that only this tenant may see.
func (t tenant) marker() string { return "private-to-" + string(t) + "-" }

func tenantOf(scopes ...string) tenant {
	inA := slices.Contains(scopes, scopeA) || slices.Contains(scopes, scopeA1)
	inB := slices.Contains(scopes, scopeB)
	switch {
	case slices.Contains(scopes, "") || !inA && !inB:
		return neither
	case inA && inB:
		return both
	case inA:
		return tenantA
	}
	return tenantB
}

// account is a row of daas_users.
type account struct {
	id, name string
	// home is the tenant that it was made for.
	home tenant
	// spare says that no actor signs in with it, so that its own manager may change and delete it.
	spare bool
}

func (a *account) token() string { return "the-static-token-of-" + a.name }

// actor is an account at work for a tenant, in one scope or with none named.
type actor struct {
	*account
	label  string
	tenant tenant
	scope  string
	api    *harness.Client
	// login is nil for most, as an account has only one.
	login *harness.Login
}

// staff are the actors of one tenant.
type staff struct {
	// agent and customer also work in the other tenant, with the other of those two roles.
	agent, customer, manager *actor
	all                      []*actor
	// outsiders must be refused whatever they ask.
	outsiders []*actor
}

func (w *world) newAccount(name string, home tenant) *account {
	number := len(w.accounts) + 1
	return &account{id: fmt.Sprintf("00000000-0000-4000-8000-%012d", number), name: name, home: home, spare: true}
}

// accountRow is a user's fields. The name is private if the users' table is scoped.
func (w *world) accountRow(a *account) object {
	row := object{"id": a.id, "email": a.name + "@example.com", "first_name": a.name}
	if w.users != commonUsers && a.home.scope() != "" {
		row["first_name"] = w.value(a.home)
	}
	return row
}

// addPeople makes the accounts and their actors, but not yet the SQL logins.
func (w *world) addPeople() {
	var rows []object
	// held is a role and its scope, and so on.
	add := func(name string, spare bool, held ...string) *account {
		assignments, scopes := []object{}, []string{}
		for pair := range slices.Chunk(held, 2) {
			assignments, scopes = append(assignments, object{"role_id": pair[0], "resource_uri": orNull(pair[1])}), append(scopes, pair[1])
		}
		a := w.newAccount(name, tenantOf(scopes...))
		a.spare, w.accounts = spare, append(w.accounts, a)
		row := w.accountRow(a)
		row["roles"], row["token"] = assignments, a.token()
		if w.users == usersByField && len(scopes) > 0 {
			row["resource_uri"] = orNull(scopes[0])
		}
		rows = append(rows, row)
		return a
	}
	agents := map[tenant]*account{
		tenantA: add("agent-in-a", false, agentRole, scopeA, customerRole, scopeB),
		tenantB: add("agent-in-b", false, agentRole, scopeB, customerRole, scopeA, badgeRole, pick(w.dice, scopeA, scopeB)),
	}
	everywhere := add("everywhere", false, pick(w.dice, clerkRole, agentRole), "")
	add("spare-in-both", true, badgeRole, scopeA, badgeRole, scopeB)
	add("spare-in-none", true)

	w.staff = map[tenant]*staff{}
	for _, t := range []tenant{tenantA, tenantB} {
		scope, suffix := t.scope(), "-of-"+string(t)
		team := map[tenant]string{tenantA: scopeA1, tenantB: scopeB}[t]
		add("spare"+suffix, true, clerkRole, pick(w.dice, scope, team), badgeRole, scope)
		local := add("local"+suffix, false, pick(w.dice, agentRole, customerRole, clerkRole), team)
		manager := add("manager"+suffix, false, managerRole, scope, clerkRole, scope)
		delegate := add("delegate"+suffix, false, delegateRole, scope)

		s := &staff{agent: w.actor(agents[t], t, scope), customer: w.actor(agents[t.other()], t, scope), manager: w.actor(manager, t, scope)}
		s.all = []*actor{
			s.agent, s.customer, s.manager, w.actor(agents[t], t, team), w.actor(manager, t, team), w.actor(local, t, team),
			w.actor(add("admin"+suffix, false, adminRole, scope), t, scope), w.actor(everywhere, t, scope),
			w.actor(delegate, t, scope).actingFor(agents[t]), w.actor(delegate, t, team).actingFor(local),
			w.actor(pick(w.dice, manager, local), t, ""),
		}
		s.outsiders = []*actor{
			w.actor(manager, t, t.other().scope()), w.actor(delegate, t, scope).actingFor(everywhere),
			w.actor(delegate, t, t.other().scope()).actingFor(agents[t]),
		}
		w.staff[t] = s
	}
	w.app.Admin.Post("/users", rows).OK()
}

func (w *world) actor(a *account, t tenant, scope string) *actor {
	label := a.name + " in " + scopeNames.Replace(scope)
	if scope == "" {
		label = a.name + " with no scope"
	}
	api := w.app.Client(a.token()).With("X-Resource-Uri", scope)
	api.ID = a.id
	return &actor{account: a, label: label, tenant: t, scope: scope, api: api}
}

func (a *actor) actingFor(other *account) *actor {
	a.account, a.label, a.api = other, a.label+" for "+other.name, a.api.With("X-On-Behalf-Of", other.id)
	return a
}

func (w *world) addLogins() {
	readOnly := w.part("read-only login", "none", string(tenantA), string(tenantB))
	for _, t := range []tenant{tenantA, tenantB} {
		s := w.staff[t]
		s.agent.login = s.agent.api.LoginWith(object{"resource_uri": t.scope(), "read_only": tenant(readOnly) == t})
		s.manager.login = s.manager.api.LoginWith(object{"resource_uri": t.scope()})
	}
}

// scopeNames shortens the paths in a failure.
var scopeNames = strings.NewReplacer(scopeA1, "<A1>", scopeA, "<A>", scopeB, "<B>")

func orNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}
