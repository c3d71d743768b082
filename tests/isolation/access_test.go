package isolation_test

import (
	"encoding/base64"
	"slices"
	"strings"

	"golang.org/x/crypto/argon2"
)

// credential is a bearer token that a tenant's manager knows.
type credential struct {
	account *account
	token   string
	knownIn tenant
}

// checkCredentials has each manager set the credentials of every spare account that they can. An admin then adds
// these accounts to the other tenant, where the credentials must give nothing.
func (w *world) checkCredentials() {
	var known []credential
	spares := slices.DeleteFunc(slices.Clone(w.accounts), func(a *account) bool { return !a.spare })
	for _, t := range []tenant{tenantA, tenantB} {
		manager := w.staff[t].manager
		create := w.createAccount(manager)
		if w.step(create).effective {
			known = append(known, credential{create.manages, create.manages.token(), t})
		}
		for _, a := range spares {
			token := w.value(common) + "-is-a-new-token"
			if w.step(w.setToken(manager, a, token, w.percent(40))).effective {
				known = append(known, credential{a, token, t})
			}
		}
	}

	// The session begins before the account is added, and another after.
	withPassword := slices.IndexFunc(known, func(credential) bool { return w.percent(40) })
	var signIn func() string
	if withPassword >= 0 {
		c := known[withPassword]
		signIn = w.setPassword(w.staff[c.knownIn].manager, c.account)
		known = append(known, credential{c.account, signIn(), c.knownIn})
	}

	added := map[*account]bool{}
	for i, c := range known {
		if !added[c.account] {
			added[c.account] = w.addToOtherTenant(c)
		}
		if !added[c.account] {
			continue
		}
		w.requireNoAccess(c)
		if i == withPassword {
			w.requireNoAccess(credential{c.account, signIn(), c.knownIn})
		}
	}
}

// setPassword returns a function that signs in with it, and gives the access token if that is allowed.
func (w *world) setPassword(manager *actor, target *account) func() string {
	const password, salt = "a-password-of-the-managers", "sixteen-bytes-ok"
	encode := base64.RawStdEncoding.EncodeToString
	o := w.accountOperation(manager, "set a password", target)
	email := w.value(common) + "@example.com"
	o.method, o.path, o.body = "PATCH", "/users/"+target.id, object{"email": email, "status": "active",
		"password": "$argon2id$v=19$m=8,t=1,p=1$" + encode([]byte(salt)) + "$" + encode(argon2.IDKey([]byte(password), []byte(salt), 1, 8, 1, 32))}
	w.step(o)
	return func() string {
		token := w.app.Client("").Post("/auth/login", object{"email": email, "password": password}).At("data.access_token").Str
		w.tally.add("sign in", token != "")
		return token
	}
}

func (w *world) addToOtherTenant(c credential) bool {
	answer := w.app.Admin.Post("/items/daas_user_roles", object{"user_id": c.account.id, "role_id": clerkRole, "resource_uri": c.knownIn.other().scope()})
	// A scoped assignment cannot refer to a user whose field names another tenant.
	if w.users == usersByField && w.assignmentsScoped && answer.Code() == "INVALID_FOREIGN_KEY" {
		return false
	}
	answer.OK()
	return true
}

func (w *world) requireNoAccess(c credential) {
	there := c.knownIn.other().scope()
	answer := w.app.Client(c.token).With("X-Resource-Uri", there).Get("/items/departments")
	w.tally.add("a credential tried in the other tenant", true)
	if answer.Code() != "UNAUTHORIZED" && !strings.HasPrefix(answer.Code(), "FORBIDDEN") {
		w.fail("the manager of %q set a credential of %s, an admin added that account to %s, and the credential works there\ntoken:  %s\nanswer: %s",
			c.knownIn, c.account.name, there, c.token, answer)
	}
}

// checkOutsiders requires that those who hold nothing in a scope, or act for someone who is not theirs, are refused.
func (w *world) checkOutsiders(t tenant) {
	for _, a := range w.staff[t].outsiders {
		o := &operation{actor: a, method: "GET", path: "/items/departments", expectedClosed: true}
		result := w.run(o, false)
		if !strings.HasPrefix(result.code, "FORBIDDEN") {
			w.fail("a request was not refused\nasked:  %s\nanswer: %s", o, result)
		}
	}
}
