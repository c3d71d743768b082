package server

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// authUser repeats its data as `user`, with the policies in effect.
const authUser = "/api/auth/user"

// These routes need no permission: the functions behind them show and change only what is the caller's.
func (s *Server) meRoutes() {
	for _, prefix := range []string{"/api", ""} {
		s.route("GET", prefix+"/users/me", showMe)
		s.route("PATCH", prefix+"/users/me", updateMe)
		s.route("GET", prefix+"/permissions/me", myPermissions)
	}
	s.route("GET", authUser, showMe)
	s.route("GET", "/api/roles/me", sqlHandler("SELECT to_json(r) FROM daas.my_roles() r LIMIT 1"))
	s.route("GET", "/api/policies/me", sqlHandler("SELECT coalesce(json_agg(p), '[]') FROM daas.my_policies() p"))
}

// sqlHandler returns a handler whose data is the JSON that a query gives.
func sqlHandler(sql string) handler {
	return func(c *call) error {
		data, err := c.request.Value(c.ctx, sql)
		return c.respond(json.RawMessage(data), err)
	}
}

func showMe(c *call) error {
	q, err := c.query()
	if err != nil {
		return err
	}
	me, err := c.request.Value(c.ctx, "SELECT daas.me()")
	if err != nil {
		return err
	}
	return c.sendMe(me, q)
}

// sendMe responds with the fields that were asked for. It follows no relation, since that needs permissions.
func (c *call) sendMe(text []byte, q *query.Query) error {
	me, selected := jsonv.Trusted(string(text)), map[string]bool{"*": len(q.Fields) == 0}
	var omitted, members []string
	for _, path := range q.Fields {
		name, _, _ := strings.Cut(path, ".")
		selected[name] = true
		if name != "*" && !me.Get(name).Exists() {
			omitted = append(omitted, name)
		}
	}
	for name, value := range me.Members() {
		if selected["*"] || selected[name] {
			members = append(members, jsonv.String(name).Raw()+":"+value.Raw())
		}
	}
	slices.Sort(omitted)
	c.markUsed("fields")
	asObject := func(members []string) json.RawMessage { return json.RawMessage("{" + strings.Join(members, ",") + "}") }
	result, meta := object{"data": asObject(members)}, object{}
	if omitted != nil {
		meta["omitted"] = slices.Compact(omitted)
	}
	if c.w.route.pattern == authUser {
		result["user"] = asObject(append(members, `"policies":`+jsonv.Of(append([]string{}, c.user.Policies...)).Raw()))
	}
	return c.sendResult(http.StatusOK, result, meta)
}

func updateMe(c *call) error {
	q, err := c.query("dry_run")
	if err != nil {
		return err
	}
	patch, err := c.profilePatch()
	if err != nil {
		return err
	}
	// A new password ends every login but this one.
	var keep string
	if c.caller.Kind == auth.KindSession {
		keep = c.caller.Proof
	}
	var me []byte
	err = c.request.Run(c.ctx, executor.Plan{
		Mode: executor.Write, Strategy: executor.Transaction, DryRun: q.DryRun,
		Collections: []*catalog.Collection{c.snapshot.Collection(catalog.Users)},
		Run: func(session *db.Session, _ executor.Strategy) error {
			err := session.Run(c.ctx,
				&db.Statement{SQL: "SELECT set_config('daas.session_id', $1, true)", Args: db.Args(keep)},
				&db.Statement{SQL: "SELECT daas.update_me($1)", Args: [][]byte{patch}})
			if err == nil {
				me, err = session.Value(c.ctx, "SELECT daas.me()")
			}
			return err
		},
	})
	if err != nil {
		return err
	}
	return c.sendMe(me, q)
}

// profilePatch returns the body with no plaintext password, so that none reaches the database or its log.
func (c *call) profilePatch() ([]byte, error) {
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	if !body.IsObject() {
		return nil, fault.New(fault.InvalidPayload, "The body must be an object of the fields to change.")
	}
	patch := map[string]jsonv.Value{}
	for name, value := range body.Members() {
		switch name {
		case "current_password":
		case "token":
			return nil, fault.New(fault.Forbidden, "A token is set at /users/:id, under the permissions on daas_users.").On(name)
		case "password":
			hash, err := c.newPassword(body)
			if err != nil {
				return nil, err
			}
			patch[name] = jsonv.String(hash)
		default:
			patch[name] = value
		}
	}
	return json.Marshal(patch)
}

// newPassword returns the hash of the body's password, if its current_password is right.
func (c *call) newPassword(body jsonv.Value) (string, error) {
	if c.delegated() {
		return "", fault.New(fault.Forbidden, "Credentials cannot be changed on behalf of another user.").On("password")
	}
	password, err := requiredText(body, "password")
	if err != nil {
		return "", err
	}
	current, err := requiredText(body, "current_password")
	if err != nil {
		return "", err
	}
	// A revoked token must not get to try a password.
	if err := c.request.Verify(c.ctx); err != nil {
		return "", err
	}
	if err := c.auth.CheckPassword(c.ctx, c.caller.ID, current, c.auth.Address(c.r)); err != nil {
		return "", err
	}
	return auth.HashPassword(c.ctx, password)
}
