package feed

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
)

// table is what the feed needs to know of a collection beyond the catalog.
type table struct {
	// stamp changes where the log may have missed a change.
	stamp string
	// virtual are the generated columns that are not stored.
	virtual []string
}

// omits reports whether the log leaves the column out.
func (t *table) omits(f *catalog.Field) bool {
	return !f.Logged() || slices.Contains(t.virtual, f.Name)
}

// standingSQL changes with every revocation, as the guard's short cut relies on too.
const standingSQL = "(SELECT xmin::text FROM daas.user_profiles WHERE user_id = " + subscriberID + ")"

// holdingsSQL stands in for a user's roles and policies in their active scope.
const holdingsSQL = "ARRAY(SELECT (role_id, sort, resource_uri) FROM public.daas_user_roles WHERE user_id = " + subscriberID +
	" AND daas.covers(resource_uri, " + subscriberScope + ") ORDER BY 1), ARRAY(SELECT l FROM daas.links_of(" + subscriberID + ") l" +
	" WHERE daas.covers(role_scope, " + subscriberScope + ") AND daas.covers(link_scope, " + subscriberScope + ") ORDER BY 1)"

// review looks at what bears on subscriptions and is not in their collections' logs. A new seat learns
// how things stand, and any other whether they have changed. It takes a few statements however many there are.
func (h *Hub) review(ctx context.Context, seats []*seat) error {
	if len(seats) == 0 {
		return nil
	}
	if err := h.followSecret(ctx); err != nil {
		return err
	}
	oids, users, byVariables := map[uint32]bool{}, map[string]bool{}, map[string]map[string]bool{}
	for _, s := range seats {
		oids[s.plan.collection.OID], users[s.user], users[s.caller] = true, true, true
		if sql := s.plan.variables; sql != "" {
			if byVariables[sql] == nil {
				byVariables[sql] = map[string]bool{}
			}
			byVariables[sql][s.user+s.scope] = true
		}
	}
	tables, err := h.readTables(ctx, keys(oids))
	if err != nil {
		return err
	}
	versions, err := h.readOfUsers(ctx, standingSQL, keys(users))
	if err != nil {
		return err
	}
	variables := map[string]map[string]string{}
	for sql, users := range byVariables {
		// This fails while a table is locked, or altered. The seats concerned keep what they have.
		if values, err := h.readOfUsers(ctx, sql, keys(users)); err == nil {
			variables[sql] = values
		}
	}

	for _, s := range seats {
		t, standing := tables[s.plan.collection.OID], [2]string{versions[s.user], versions[s.caller]}
		values, known := variables[s.plan.variables][s.user+s.scope]
		switch {
		case s.table == nil:
			s.table, s.cipher, s.variables = t, h.cipher, values
		case s.table.stamp != t.stamp || known && s.variables != values:
			s.evict(h.settled.Load())
		case s.standing != standing:
			s.doubt()
		}
		s.standing = standing
	}
	return nil
}

func (h *Hub) followSecret(ctx context.Context) error {
	var secret []byte
	if err := h.query(ctx, statements["secret"], nil, []any{&secret}, func() {}); err != nil || bytes.Equal(secret, h.secret) {
		return err
	}
	cipher, err := newCipher(secret)
	if err == nil {
		h.secret, h.cipher = secret, cipher
		h.evictAll()
	}
	return err
}

func (h *Hub) readTables(ctx context.Context, oids []uint32) (map[uint32]*table, error) {
	var oid uint32
	var t table
	tables := map[uint32]*table{}
	return tables, h.query(ctx, statements["tables"], []any{oids}, []any{&oid, &t.stamp, &t.virtual}, func() {
		tables[oid], t = new(t), table{}
	})
}

// readOfUsers returns the value of an expression for each user, whose id may be followed by the path of a scope.
func (h *Hub) readOfUsers(ctx context.Context, sql string, users []string) (map[string]string, error) {
	var user, value string
	values := make(map[string]string, len(users))
	sql = "SELECT subscriber.key, coalesce(" + sql + ", '') FROM (SELECT key, left(key, 36)::uuid, nullif(substr(key, 37), '')" +
		" FROM unnest($1::text[]) key) subscriber (key, id, scope)"
	return values, h.readCollections(ctx, sql, []any{users}, []any{&user, &value}, func() { values[user] = value })
}

func keys[K comparable](set map[K]bool) []K { return slices.Collect(maps.Keys(set)) }
