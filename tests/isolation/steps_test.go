package isolation_test

import (
	"fmt"
	"slices"
)

// someActor prefers those who have a SQL login.
func (w *world) someActor(t tenant) *actor {
	s := w.staff[t]
	if w.percent(55) {
		return pick(w.dice, s.agent, s.manager)
	}
	return pick(w.dice, s.all...)
}

func (w *world) someManager(t tenant) *actor {
	s := w.staff[t]
	if w.percent(80) {
		return s.manager
	}
	return pick(w.dice, s.all...)
}

// someCollection prefers the tables that rules follow.
func (w *world) someCollection(keep func(*collection) bool) *collection {
	for {
		c := pick(w.dice, w.collections...)
		if w.percent(40) {
			c = pick(w.dice, w.departments, w.members, w.members, w.projects, w.tasks)
		}
		if keep(c) {
			return c
		}
	}
}

func writableInScope(c *collection) bool { return !c.common() && !c.materialized }

func shareable(c *collection) bool { return !c.junction }

// tenantWrite draws a write that is aimed at no common table.
func (w *world) tenantWrite(t tenant) *operation {
	roll := w.IntN(100)
	switch {
	case roll < 18:
		return w.roleChange(w.someManager(t))
	case roll < 26 && w.users != commonUsers:
		return w.accountChange(w.someManager(t))
	case roll < 34:
		return w.share(w.someActor(t), w.someCollection(shareable))
	case roll < 37:
		return w.endShare(w.someActor(t))
	}
	return w.itemWrite(w.someActor(t), w.someCollection(writableInScope))
}

func (w *world) commonWrite(t tenant) *operation {
	if w.users == commonUsers && w.percent(50) {
		return w.accountChange(w.someManager(t))
	}
	return w.itemWrite(w.someActor(t), w.someCollection((*collection).common))
}

// step carries out a write for good, and checks what it stored.
func (w *world) step(o *operation) outcome {
	result := w.run(o, false)
	w.history = append(w.history, fmt.Sprintf("%s -> %.150s", o, result))
	for _, table := range w.checkStored(o) {
		if !slices.Contains(w.changed, table) {
			w.changed = append(w.changed, table)
		}
	}
	return result
}

// prepare makes the shares and accounts that later steps aim at, and writes to common tables. What the other
// tenant reads may change by these, so only the stored rows are checked.
func (w *world) prepare(t tenant) {
	s := w.staff[t]
	w.step(w.createAccount(s.manager))
	for _, a := range []*actor{s.agent, s.customer, s.manager} {
		w.step(w.share(a, w.someCollection(shareable)))
	}
	for range 4 {
		w.step(w.commonWrite(t))
	}
}
