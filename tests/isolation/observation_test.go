package isolation_test

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/stretchr/testify/require"
)

// probes draws the reads, and the writes to roll back, whose outcomes in a tenant the other must not change.
func (w *world) probes(t tenant) (probes []*operation) {
	s := w.staff[t]
	for _, c := range w.collections {
		probes = append(probes, w.listing(s.agent, c), w.listing(s.customer, c), w.selectAll(s.agent, c), w.selectAll(s.manager, c),
			w.otherRead(pick(w.dice, s.manager, w.someActor(t)), c))
		if c.fieldsPerRow && c.source == c {
			probes = append(probes, fieldsView(s.agent, c.name, "id, secret", ""))
		}
	}
	for _, a := range []*actor{s.agent, s.manager, pick(w.dice, s.all[3:]...)} {
		probes = append(probes, w.systemProbes(a)...)
	}
	probes = append(probes, w.logReads(s)...)
	for _, id := range w.shares {
		a := w.someActor(t)
		o := get(a, "shared item", "/shares/"+id+"/item", "notes")
		if a.login != nil && w.percent(40) {
			o.sql = "SELECT item FROM daas.shared_item('" + id + "')"
		}
		o.expectedClosed = w.sharedIn[id] != t
		probes = append(probes, o)
	}
	for range 22 {
		probes = append(probes, w.tenantWrite(t))
	}
	for range 3 {
		probes = append(probes, w.commonWrite(t))
	}
	return probes
}

func get(a *actor, kind, path string, reads ...string) *operation {
	return &operation{actor: a, kind: kind, method: "GET", path: path, reads: reads}
}

func query(a *actor, kind, sql string, reads ...string) *operation {
	return &operation{actor: a, kind: kind, sql: sql, reads: reads}
}

func (o *operation) of(c *collection) *operation {
	o.reads, o.expectedClosed = append(o.reads, c.source.name), c.closed
	return o
}

// order is one that does not depend on where rows are stored.
func order(c *collection) string {
	if c.junction {
		return "sort=" + c.toOne[0].field + "," + c.toOne[1].field
	}
	return "sort=name,secret"
}

func (w *world) listing(a *actor, c *collection) *operation {
	return get(a, "list", "/items/"+c.name+"?count=exact&"+order(c)).of(c)
}

func (w *world) selectAll(a *actor, c *collection) *operation {
	return query(a, "SELECT", "SELECT * FROM "+c.name).of(c)
}

// otherRead counts, reads one item, or follows relations.
func (w *world) otherRead(a *actor, c *collection) *operation {
	path := "/items/" + c.name
	if c.toOne == nil && c.toMany == nil {
		return pick(w.dice, get(a, "count", path+"?aggregate[count]=*&aggregate[max]=secret"),
			get(a, "item", path+"/"+c.key.inPath(w.existingKey(a, c))), w.listing(a, c)).of(c)
	}
	fields := []string{"*"}
	if !c.junction && !c.common() {
		fields = append(fields, "owner.first_name")
	}
	for _, r := range c.toOne {
		if !r.ambiguous {
			fields = append(fields, r.field+".name")
		}
	}
	for _, r := range c.toMany {
		if !r.target.common() {
			fields = append(fields, r.field+".*", "count("+r.field+")")
		}
	}
	return get(a, "nested read", path+"?fields="+strings.Join(fields, ",")+"&"+order(c)).of(c)
}

// logReads leave out the entries of common tables, which are common too. Each entry is judged by itself, which is
// slow, so they read one collection, or the last few entries and all that follow.
func (w *world) logReads(s *staff) []*operation {
	var first int64
	require.NoError(w.t, w.app.Owner.QueryRow(w.t.Context(), "SELECT id FROM daas_activity ORDER BY id DESC OFFSET 15 LIMIT 1").Scan(&first))
	names := strings.Join(w.commonTables(), ",")
	path := fmt.Sprintf("/activity?limit=-1&count=none&fields=id,action,collection,item,user_id&filter[id][_gt]=%d&filter[collection][_nin]=%s", first, names)
	where := fmt.Sprintf(" WHERE id > %d AND collection <> ALL ('{%s}')", first, names)

	logins := pick(w.dice, []*actor{s.agent, s.manager}, []*actor{s.manager, s.agent})
	reads := []*operation{
		get(logins[0], "log", path),
		get(pick(w.dice, s.all...), "log", "/activity?limit=-1&count=none&fields=id,action,item&filter[collection]="+pick(w.dice, "members", "projects", "tasks")),
	}
	if w.logPerRow {
		return append(reads, fieldsView(logins[1], "daas_activity", "id, collection, item", where))
	}
	return append(reads, query(logins[1], "log", "SELECT id, action, collection, item FROM daas_activity"+where))
}

func fieldsView(a *actor, collection, columns, where string) *operation {
	digest := sha256.Sum256([]byte(collection))
	return query(a, "view of fields per row", fmt.Sprintf("SELECT %s FROM daas_views.daas_fields_%x%s", columns, digest[:8], where))
}

func (w *world) systemProbes(a *actor) []*operation {
	reads := []*operation{
		get(a, "shares", "/shares"),
		get(a, "users", "/users?limit=-1&fields=id,first_name,title,status", "daas_users"),
		get(a, "own permissions", "/permissions/me"),
	}
	// A person's own account lists all their tenants, so it is compared only for those who have one.
	if a.home == a.tenant {
		reads = append(reads, get(a, "own account", "/users/me?fields=id,first_name,roles.*"), get(a, "own account", "/scope/available"))
	}
	if a.login != nil {
		reads = append(reads, query(a, "shares", "SELECT * FROM daas_shares"), query(a, "users", "SELECT id, first_name, status FROM daas_users", "daas_users"))
	}
	if a == w.staff[a.tenant].manager {
		reads = append(reads,
			get(a, "users", "/users?limit=-1&fields=id,email,roles.*,policies.*,count(seats)", "daas_users", "daas_user_roles", "daas_access"),
			get(a, "assignments", "/items/daas_user_roles?limit=-1", "daas_user_roles"),
			query(a, "assignments", "SELECT * FROM daas_access", "daas_access"))
	}
	return reads
}

// observation is the outcome of each probe at one time.
type observation struct {
	outcomes []outcome
	// inBoth are the accounts that then held something in both tenants.
	inBoth []*account
}

func (w *world) observe(probes []*operation) (seen observation) {
	for _, c := range w.collections {
		if c.materialized {
			w.asOwner("REFRESH MATERIALIZED VIEW " + c.name)
		}
	}
	for _, o := range probes {
		seen.outcomes = append(seen.outcomes, w.run(o, true))
	}
	for _, a := range w.accounts {
		if w.holderOf(a) == both {
			seen.inBoth = append(seen.inBoth, a)
		}
	}
	return seen
}

// difference is a probe whose outcome has changed in a way that no limit allows.
type difference struct {
	probe *operation
	// index is the probe's place among those of its tenant.
	index         int
	before, after outcome
}

func (d *difference) String() string {
	return fmt.Sprintf("asked:  %s\nbefore: %s\nafter:  %s", d.probe, d.before, d.after)
}

// compare returns the first difference, or nil.
func (w *world) compare(probes []*operation, before, after observation) *difference {
	for i, o := range probes {
		was, is := before.outcomes[i], after.outcomes[i]
		if was == is {
			continue
		}
		limit := w.limit(o, was, is, before, after)
		if limit == "" {
			return &difference{o, i, was, is}
		}
		w.tally.allowedBy(limit)
	}
	return nil
}
