package system

import (
	"context"
	"slices"
	"unicode/utf8"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/identity/auth"
	"github.com/daas-project/daas/internal/items/write"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Conventions are how users take their roles and tokens, and any hash field its secret.
var Conventions = write.Conventions{Shorthand: oneRole, Children: roleList, Hash: hash}

// oneRole reads a user's `role: id` as `roles: [id]`.
func oneRole(c *catalog.Collection, name string, v jsonv.Value) (*catalog.Field, jsonv.Value) {
	if c.Name != catalog.Users || name != "role" {
		return nil, v
	}
	if !v.IsNull() {
		v = jsonv.Trusted("[" + v.Raw() + "]")
	}
	return c.Field("roles"), v
}

// roleList lets a user's roles be given by the ids of roles, as well as by those of the junction's rows.
func roleList(access *catalog.Access, r *catalog.Relation, list jsonv.Value, present write.Present) ([]jsonv.Value, error) {
	if r.One.Name != catalog.Users || r.Many.Name != catalog.UserRoles {
		return slices.Collect(list.Elements()), nil
	}
	links := map[string]string{}
	if role := r.Many.Field("role_id"); present != nil {
		if !access.Reads(role) {
			return nil, fault.New(fault.Forbidden, "To replace a user's roles you need to be able to read them.").On(r.OneField.Name)
		}
		held, err := present(r.Many.Key[0], role)
		if err != nil {
			return nil, err
		}
		for _, link := range held {
			links[link[0]], links[link[1]] = link[0], link[0]
		}
	}
	var rows []jsonv.Value
	seen := map[string]bool{}
	for v := range list.Elements() {
		named := v
		if v.IsObject() && v.Len() == 1 && v.Get("role_id").IsString() {
			named = v.Get("role_id")
		}
		if id, err := catalog.UUIDType.Parse(named); err == nil {
			if seen[id] {
				continue
			}
			seen[id], v = true, jsonv.Trusted(`{"role_id":"`+id+`"}`)
			if links[id] != "" {
				v = jsonv.String(links[id])
			}
		}
		rows = append(rows, v)
	}
	return rows, nil
}

func hash(ctx context.Context, f *catalog.Field, secret string) (string, error) {
	switch token := f.Collection.Name == catalog.Users && f.Name == "token"; {
	case token && utf8.RuneCountInString(secret) < auth.MinToken:
		return "", fault.New(fault.InvalidPayload, "A token needs at least %d characters.", auth.MinToken).On(f.Name)
	case token:
		return auth.TokenDigest(secret), nil
	case auth.IsHash(secret):
		return secret, nil
	}
	return auth.HashPassword(ctx, secret)
}
