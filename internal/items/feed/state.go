package feed

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
)

// tableState is what the feed needs to know about a collection's table that the catalog does not have.
type tableState struct {
	// fingerprint changes whenever the log may have missed a change.
	fingerprint string
	// virtual are the generated columns that are not stored.
	virtual []string
}

// omits reports whether the log leaves the column out.
func (t *tableState) omits(f *catalog.Field) bool {
	return !f.Logged() || slices.Contains(t.virtual, f.Name)
}

// profileVersionSQL is the version of a user's profile row, which every revocation updates.
const profileVersionSQL = "(SELECT xmin::text FROM daas.user_profiles WHERE user_id = " + subscriberID + ")"

// scopedRolesSQL changes whenever a user's roles or policies in their active scope do.
const scopedRolesSQL = "ARRAY(SELECT (role_id, sort, resource_uri) FROM public.daas_user_roles WHERE user_id = " + subscriberID +
	" AND daas.covers(resource_uri, " + subscriberScope + ") ORDER BY 1), ARRAY(SELECT l FROM daas.links_of(" + subscriberID + ") l" +
	" WHERE daas.covers(role_scope, " + subscriberScope + ") AND daas.covers(link_scope, " + subscriberScope + ") ORDER BY 1)"

// checkState reads what affects subscriptions but is not in the log: the tables' state, the users' profile versions and the
// rules' variables. A new queue records them; any other is dropped or marked stale if they have changed. The number of
// statements does not grow with the number of subscribers.
func (h *Hub) checkState(ctx context.Context, queues []*queue) error {
	if len(queues) == 0 {
		return nil
	}
	if err := h.refreshCipher(ctx); err != nil {
		return err
	}
	oids, users, byVariables := map[uint32]bool{}, map[string]bool{}, map[string]map[string]bool{}
	for _, q := range queues {
		oids[q.plan.collection.OID], users[q.user], users[q.account] = true, true, true
		if sql := q.plan.variablesSQL; sql != "" {
			if byVariables[sql] == nil {
				byVariables[sql] = map[string]bool{}
			}
			byVariables[sql][q.user+q.scope] = true
		}
	}
	tables, err := h.readTables(ctx, setMembers(oids))
	if err != nil {
		return err
	}
	versions, err := h.evalForUsers(ctx, profileVersionSQL, setMembers(users))
	if err != nil {
		return err
	}
	variables := map[string]map[string]string{}
	for sql, users := range byVariables {
		// This fails while a table is locked or being altered. Those queues then keep their previous values.
		if values, err := h.evalForUsers(ctx, sql, setMembers(users)); err == nil {
			variables[sql] = values
		}
	}

	for _, q := range queues {
		t, current := tables[q.plan.collection.OID], [2]string{versions[q.user], versions[q.account]}
		values, known := variables[q.plan.variablesSQL][q.user+q.scope]
		switch {
		case q.table == nil:
			q.table, q.cipher, q.variables = t, h.cipher, values
		case q.table.fingerprint != t.fingerprint || known && q.variables != values:
			q.drop(h.dispatched.Load())
		case q.profileVersions != current:
			q.markStale()
		}
		q.profileVersions = current
	}
	return nil
}

// refreshCipher drops every queue if the secret that encrypts event ids has changed.
func (h *Hub) refreshCipher(ctx context.Context) error {
	var secret []byte
	if err := h.query(ctx, statements["secret"], nil, []any{&secret}, func() {}); err != nil || bytes.Equal(secret, h.secret) {
		return err
	}
	cipher, err := newCipher(secret)
	if err == nil {
		h.secret, h.cipher = secret, cipher
		h.dropAll()
	}
	return err
}

func (h *Hub) readTables(ctx context.Context, oids []uint32) (map[uint32]*tableState, error) {
	var oid uint32
	var t tableState
	tables := map[uint32]*tableState{}
	return tables, h.query(ctx, statements["tables"], []any{oids}, []any{&oid, &t.fingerprint, &t.virtual}, func() {
		tables[oid], t = new(t), tableState{}
	})
}

// evalForUsers evaluates a SQL expression for each of users: a user's id, followed by the path of a scope if there is one.
func (h *Hub) evalForUsers(ctx context.Context, sql string, users []string) (map[string]string, error) {
	var user, value string
	values := make(map[string]string, len(users))
	sql = "SELECT subscriber.key, coalesce(" + sql + ", '') FROM (SELECT key, left(key, 36)::uuid, nullif(substr(key, 37), '')" +
		" FROM unnest($1::text[]) key) subscriber (key, id, scope)"
	return values, h.queryCollections(ctx, sql, []any{users}, []any{&user, &value}, func() { values[user] = value })
}

func setMembers[K comparable](set map[K]bool) []K { return slices.Collect(maps.Keys(set)) }
