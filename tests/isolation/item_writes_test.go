package isolation_test

import (
	"maps"
	"net/url"
	"slices"
)

// maxKey bounds the numbers of keys.
const maxKey = 50

// existingKey is mostly a key of the actor's own, and otherwise the other tenant's or one that is about to be taken.
func (w *world) existingKey(a *actor, c *collection) key {
	roll := w.IntN(100)
	var keys []key
	for _, r := range w.rowsOf(c.source.name) {
		if r.tenant == common || roll < 65 && r.key.scope == a.scope || roll < 72 && roll >= 65 || roll >= 72 && r.tenant == a.tenant.other() {
			keys = append(keys, r.key)
		}
	}
	if roll >= 92 || keys == nil {
		return w.freeKey(a, c)
	}
	return pick(w.dice, keys...)
}

// freeKey is one of the two lowest that are free, so the tenants compete for them.
func (w *world) freeKey(a *actor, c *collection) key {
	rows, k := w.rowsOf(c.source.name), key{scope: a.scope}
	if c.inherits() {
		rows = w.rowsOf(inheriting...)
	}
	for skip := w.IntN(2); skip >= 0 && k.number < maxKey; {
		k.number++
		taken := slices.ContainsFunc(rows, func(r storedRow) bool {
			return r.key.number == k.number && (c.key != keyWithScope || r.key.scope == a.scope)
		})
		if !taken {
			skip--
		}
	}
	return k
}

// newKey is mostly free. A key does not hold across inheritance, so there it is never one that the tenant has already:
// a relation would then lead to two rows.
func (w *world) newKey(a *actor, c *collection) key {
	k := w.existingKey(a, c)
	own := func(r storedRow) bool { return r.key.number == k.number && r.tenant == a.tenant }
	if w.percent(75) || c.inherits() && slices.ContainsFunc(w.rowsOf(inheriting...), own) {
		return w.freeKey(a, c)
	}
	return k
}

func (w *world) someOwner(a *actor) string {
	if w.percent(70) {
		return pick(w.dice, a.id, w.staff[a.tenant].agent.id, w.staff[a.tenant].customer.id)
	}
	return pick(w.dice, w.accounts...).id
}

func (w *world) newRow(a *actor, c *collection) object {
	row := object{}
	if !c.junction {
		row = w.plainFields(c, a.tenant)
		row["owner"] = w.someOwner(a)
		c.key.set(row, "id", w.newKey(a, c))
	}
	if !c.junction && !c.common() && w.percent(40) || c.source.byUnit {
		w.setScope(c, row, pick(w.dice, a.scope, a.tenant.other().scope()))
	}
	for _, r := range c.toOne {
		if c.junction || w.percent(70) {
			r.target.key.set(row, r.field, w.existingKey(a, r.target))
		}
	}
	return row
}

func (w *world) changes(a *actor, c *collection) object {
	row, roll := object{}, w.IntN(100)
	switch {
	case c.junction || roll < 35 && c.toOne != nil:
		r := pick(w.dice, c.toOne...)
		r.target.key.set(row, r.field, w.existingKey(a, r.target))
	case roll < 45 && !c.common():
		w.setScope(c, row, pick(w.dice, "", a.tenant.other().scope(), a.tenant.other().scope()))
	case roll < 55:
		row["owner"] = w.someOwner(a)
	default:
		row = w.plainFields(c, a.tenant)
	}
	return row
}

// selection names some rows by the last column of their key or, in a junction, by one end.
func (w *world) selection(a *actor, c *collection) object {
	if c.junction {
		r := pick(w.dice, c.toOne...)
		return object{r.field: r.target.key.id(w.existingKey(a, r.target))}
	}
	return object{"id": c.key.id(w.existingKey(a, c))}
}

func filterParameter(filter object) string { return "filter=" + url.QueryEscape(encode(filter)) }

// itemWrite draws a write to a collection, in SQL for half of those by an actor who has a login.
func (w *world) itemWrite(a *actor, c *collection) *operation {
	o := &operation{actor: a, write: true, reads: []string{c.source.name}, expectedClosed: c.closed, statusOnly: c.madeByAPI}
	// Both fields of such a junction are its key, so an update takes one too.
	o.takesGlobalKey = c.junction && c.globalKey()
	if a.login != nil && w.percent(50) {
		w.statement(o, c)
		return o
	}
	path := "/items/" + c.name
	one := path + "?" + filterParameter(w.selection(a, c))
	if !c.junction && w.percent(80) {
		one = path + "/" + c.key.inPath(w.existingKey(a, c))
	}
	roll := w.IntN(100)
	switch {
	case roll < 35:
		o.kind, o.method, o.path, o.body = "create", "POST", path, w.newRow(a, c)
		o.takesGlobalKey = c.globalKey()
	case roll < 60:
		o.kind, o.method, o.path, o.body = "update", "PATCH", one, w.changes(a, c)
	case roll < 65:
		o.kind, o.method, o.path, o.body = "update", "PATCH", path+"?filter={}", w.changes(a, c)
	case roll < 85 && c.toMany != nil && !c.common():
		o.kind, o.method, o.path = "nested write", "PATCH", path+"/"+c.key.inPath(w.existingKey(a, c))
		w.nest(o, c)
	default:
		o.kind, o.method, o.path, o.removesCommonKey = "delete", "DELETE", one, c.common()
	}
	return o
}

// nest gives the operation a body that creates, links, changes or deselects children.
func (w *world) nest(o *operation, c *collection) {
	r := pick(w.dice, c.toMany...)
	child, a := r.target, o.actor
	o.reads = append(o.reads, child.name)
	var value any
	roll := w.IntN(100)
	switch {
	case roll < 15:
		value = []any{}
	case roll < 55 || child.junction || child.key == compositeKey || child.key == keyWithScope:
		row := w.newRow(a, child)
		for _, back := range child.toOne {
			if back.target == c {
				delete(row, back.field)
				delete(row, back.field+"_region")
			}
		}
		value, o.takesGlobalKey = object{"create": []object{row}}, child.globalKey()
	case roll < 70:
		value = []any{child.key.id(w.existingKey(a, child))}
	case roll < 85:
		value = object{"delete": []any{child.key.id(w.existingKey(a, child))}}
	default:
		row := w.selection(a, child)
		maps.Copy(row, w.plainFields(child, a.tenant))
		value = object{"update": []object{row}}
	}
	o.body = object{r.field: value}
}

func (w *world) statement(o *operation, c *collection) {
	a := o.actor
	where := " WHERE " + equalities(w.selection(a, c), "")
	returning := ""
	if !c.junction && w.percent(50) {
		returning = " RETURNING name"
	}
	roll := w.IntN(100)
	switch {
	case roll < 35:
		o.kind, o.sql = "INSERT", insert(c.name, w.newRow(a, c))+returning
		o.takesGlobalKey = c.globalKey()
	case roll < 58:
		o.kind, o.sql = "UPDATE", "UPDATE "+c.name+" SET "+equalities(w.changes(a, c), ", ")+where+returning
	case roll < 66:
		// Without a WHERE, no read permission takes part.
		o.kind, o.sql = "UPDATE", "UPDATE "+c.name+" SET "+equalities(w.changes(a, c), ", ")
	case roll < 82 && !c.junction:
		row := object{}
		c.key.set(row, "id", w.freeKey(a, c))
		o.kind, o.sql = "UPDATE of a key", "UPDATE "+c.name+" SET "+equalities(row, ", ")+where
		o.takesGlobalKey, o.removesCommonKey = c.globalKey(), c.common()
	default:
		o.kind, o.sql, o.removesCommonKey = "DELETE", "DELETE FROM "+c.name+where+returning, c.common()
	}
}

func (w *world) share(a *actor, c *collection) *operation {
	row := object{"collection": c.name, "item": c.key.inPath(w.existingKey(a, c))}
	switch w.IntN(4) {
	case 0:
		row["user"] = w.someOwner(a)
	case 1:
		row["role"] = pick(w.dice, badgeRole, agentRole)
	}
	o := &operation{actor: a, kind: "share", write: true, statusOnly: true, expectedClosed: c.closed, reads: []string{c.source.name}}
	if a.login != nil && w.percent(30) {
		o.sql = insert("daas_shares", row)
		return o
	}
	o.method, o.path, o.body = "POST", "/shares", row
	return o
}

func (w *world) endShare(a *actor) *operation {
	o := &operation{actor: a, kind: "end a share", write: true, method: "DELETE", path: "/shares?filter={}"}
	switch {
	case a.login != nil && w.percent(40):
		o.sql = "DELETE FROM daas_shares"
	case w.shares != nil && w.percent(50):
		o.path = "/shares/" + pick(w.dice, w.shares...)
	}
	return o
}
