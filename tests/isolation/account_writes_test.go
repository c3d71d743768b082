package isolation_test

import (
	"crypto/sha256"
	"fmt"
)

// target is an account for the tenant to aim at. Its own actors must go on working, so they are left out, and so is
// its agent, whose login would lose its connection with a policy.
func (w *world) target(t tenant) *account {
	for {
		a := pick(w.dice, w.accounts...)
		if a.spare && (a.home == t || w.percent(50)) || a.home != t && a != w.staff[t].agent.account && w.percent(15) {
			return a
		}
	}
}

func (w *world) accountOperation(a *actor, kind string, target *account) *operation {
	return &operation{actor: a, kind: kind, write: true, statusOnly: true, manages: target, reads: []string{"daas_user_roles", "daas_access"}}
}

// someScope is mostly one that the actor may name.
func (w *world) someScope(a *actor) string {
	if w.percent(60) {
		return a.tenant.scope()
	}
	return pick(w.dice, scopeA1, scopeA1, a.tenant.other().scope(), "")
}

// roleChange gives or takes a role or a policy.
func (w *world) roleChange(a *actor) *operation {
	s, target := w.staff[a.tenant], w.target(a.tenant)
	role, scope := pick(w.dice, badgeRole, badgeRole, clerkRole, onlyInARole), w.someScope(a)
	if w.percent(40) {
		target, role = s.customer.account, badgeRole
	}
	o := w.accountOperation(a, "give a role", target)
	table, row := "daas_user_roles", object{"user_id": target.id, "role_id": role}
	if w.percent(20) {
		o.kind, table, row = "give a policy", "daas_access", object{"user": target.id, "policy": role}
	}
	inSQL, roll := a.login != nil && w.percent(40), w.IntN(100)
	switch {
	case roll < 55:
		row["resource_uri"], o.askedScope = orNull(scope), scope
		o.method, o.path, o.body = "POST", "/items/"+table, row
		if inSQL {
			o.sql = insert(table, row)
		}
	case roll < 65:
		o.kind, o.askedScope = "move a role", scope
		o.method, o.path, o.body = "PATCH", "/items/"+table+"?"+filterParameter(row), object{"resource_uri": orNull(scope)}
		if inSQL {
			o.sql = "UPDATE " + table + " SET resource_uri = " + literal(orNull(scope)) + " WHERE " + equalities(row, " AND ")
		}
	case roll < 75 && target.spare:
		o.kind, o.method, o.path = "replace roles", "PATCH", "/users/"+target.id
		o.body = object{"roles": pick(w.dice, []any{}, []any{role}, []any{object{"role_id": role, "resource_uri": orNull(scope)}})}
	default:
		o.kind, o.method, o.path = "take a role", "DELETE", "/items/"+table+"?"+filterParameter(row)
		if inSQL {
			o.sql = "DELETE FROM " + table + " WHERE " + equalities(row, " AND ")
		}
	}
	return o
}

// accountChange changes or deletes a row of daas_users.
func (w *world) accountChange(a *actor) *operation {
	target := w.target(a.tenant)
	inSQL, roll := a.login != nil && w.percent(40), w.IntN(100)
	if roll < 30 {
		return w.setToken(a, target, w.value(common)+"-is-a-new-token", inSQL)
	}
	o := w.accountOperation(a, "change a user", target)
	row := pick(w.dice, object{"status": "suspended"}, object{"title": w.value(common)}, object{"email": w.value(common) + "@example.com"})
	o.method, o.path, o.body = "PATCH", "/users/"+target.id, row
	statement := "UPDATE public.daas_users SET " + equalities(row, ", ")
	if roll >= 70 {
		o.kind, o.method, o.body, statement = "delete a user", "DELETE", nil, "DELETE FROM public.daas_users"
		o.removesCommonKey = w.users == commonUsers
	}
	if inSQL {
		o.sql = statement + " WHERE id = " + literal(target.id)
	}
	return o
}

func (w *world) setToken(a *actor, target *account, token string, inSQL bool) *operation {
	o := w.accountOperation(a, "set a token", target)
	o.method, o.path, o.body = "PATCH", "/users/"+target.id, object{"token": token}
	if inSQL {
		o.sql = fmt.Sprintf("UPDATE public.daas_users SET token = 'sha256:%x' WHERE id = '%s'", sha256.Sum256([]byte(token)), target.id)
	}
	return o
}

// createAccount makes a user with a token, and with a role or not.
func (w *world) createAccount(a *actor) *operation {
	made := w.newAccount(fmt.Sprintf("made-in-%s-%d", a.tenant, len(w.accounts)), a.tenant)
	w.accounts = append(w.accounts, made)
	o, row := w.accountOperation(a, "create a user", made), w.accountRow(made)
	row["token"] = made.token()
	if w.percent(50) {
		o.askedScope = w.someScope(a)
		row["roles"] = []object{{"role_id": pick(w.dice, clerkRole, badgeRole), "resource_uri": orNull(o.askedScope)}}
	}
	o.method, o.path, o.body = "POST", "/users", row
	return o
}
