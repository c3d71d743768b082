package catalog

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// ReviewedMark, in the comment of a relation or a function, says that it is meant to reach across scopes.
const ReviewedMark = "daas:reviewed"

// Reviewed reports whether the collection's comment says that it is meant to be common to all scopes.
func (c *Collection) Reviewed() bool { return strings.Contains(c.Comment, ReviewedMark) }

// Exposure says that a collection holds or shows rows of a scoped one without filtering by scope.
type Exposure struct {
	// Of names the scoped collection.
	Of string
	// Closed are the actions that only admins have as a result.
	Closed []Action
	// AsCaller is set for a view whose reads stay in the scope only because they run under the caller's rules. A
	// write and a share read it as the owner.
	AsCaller bool
}

// Closes reports whether only admins have the action on the collection, because it would reach across scopes.
func (c *Collection) Closes(action Action) bool {
	return c.Exposure != nil && slices.Contains(c.Exposure.Closed, action)
}

// path names a scoped collection that a view or function reaches with its owner's rights, and one that it reaches
// with its caller's. Either may be "".
type path struct{ asOwner, asCaller string }

// with merges two paths. Of two names it keeps the one that sorts first, so that every sync reports the same.
func (p path) with(q path) path {
	first := func(a, b string) string { return cmp.Or(min(a, b), a, b) }
	return path{first(p.asOwner, q.asOwner), first(p.asCaller, q.asCaller)}
}

// objectID names a relation or a function. Each of the two has its own OIDs.
type objectID struct {
	oid      uint32
	function bool
}

// code is a view or a function of the application's.
type code struct {
	// asOwner is whether it reads tables with its owner's rights, and stored whether it is a materialized view.
	asOwner, stored, reviewed bool
	uses                      []objectID
	// body is set for a function whose dependencies PostgreSQL does not record.
	body string
}

// dependencies holds inheritance, partitions and the code that reads tables.
type dependencies struct {
	parents, children map[uint32][]uint32
	// scoped gives the name of each scoped relation, adopted or not.
	scoped map[uint32]string
	code   map[objectID]*code
	// named gives the relations and functions of each name, in lower case.
	named map[string][]objectID
}

func (l *loader) scanParent(rows pgx.Rows) error {
	var child, parent uint32
	err := rows.Scan(&child, &parent)
	l.parents[child], l.children[parent] = append(l.parents[child], parent), append(l.children[parent], child)
	return err
}

func (l *loader) scanRelationName(rows pgx.Rows) error {
	var oid uint32
	var name, scoped string
	err := rows.Scan(&oid, &name, &scoped)
	l.named[strings.ToLower(name)] = append(l.named[strings.ToLower(name)], objectID{oid: oid})
	if scoped != "" && l.byOID[oid] == nil {
		l.scoped[oid] = scoped
	}
	return err
}

func (l *loader) scanCode(rows pgx.Rows) error {
	var (
		id                   objectID
		c                    code
		name, comment        string
		relations, functions []uint32
	)
	err := rows.Scan(&id.oid, &id.function, &name, &c.asOwner, &c.stored, &comment, &relations, &functions, &c.body)
	c.reviewed = strings.Contains(comment, ReviewedMark)
	for _, oid := range relations {
		c.uses = append(c.uses, objectID{oid: oid})
	}
	for _, oid := range functions {
		c.uses = append(c.uses, objectID{oid, true})
	}
	if id.function {
		l.named[strings.ToLower(name)] = append(l.named[strings.ToLower(name)], id)
	}
	l.code[id] = &c
	return err
}

// closure returns a table, and then all that are reached from it by the edges, nearest first.
func closure(edges map[uint32][]uint32, oid uint32) []uint32 {
	all := []uint32{oid}
	for i := 0; i < len(all); i++ {
		all = append(all, edges[all[i]]...)
	}
	return all
}

// scopedOverlapping returns the scoped relations that have rows in common with a relation, itself included.
func (l *dependencies) scopedOverlapping(oid uint32) (found []uint32) {
	for _, holder := range closure(l.children, oid) {
		for _, above := range closure(l.parents, holder) {
			if l.scoped[above] != "" && !slices.Contains(found, above) {
				found = append(found, above)
			}
		}
	}
	return found
}

// findExposures marks the tables and views through which a tenant could reach another's rows.
func (l *loader) findExposures() {
	for _, c := range l.Collections {
		if c.Scoping != nil || c.GrantScope != nil || c.Name == Activity {
			l.scoped[c.OID] = c.Name
		}
	}
	reached := l.followCode()
	for _, c := range l.Collections {
		switch {
		case c.System() || c.Reviewed() && c.Scoping == nil:
		case c.Storage == View || c.Storage == MaterializedView:
			c.Exposure = l.viewExposure(c, reached[objectID{oid: c.OID}])
		default:
			for _, oid := range l.scopedOverlapping(c.OID) {
				if !sameScoping(c, l.byOID[oid]) {
					c.Exposure = &Exposure{Of: l.scoped[oid], Closed: Actions}
				}
			}
		}
	}
}

func (l *loader) viewExposure(c *Collection, p path) *Exposure {
	if c.Scoping == nil && p.asOwner != "" {
		return &Exposure{Of: p.asOwner, Closed: Actions}
	}
	computes := slices.ContainsFunc(c.Columns(), func(f *Field) bool { return !f.Updatable && !f.HoldsScope() })
	if p.asCaller == "" || c.Scoping != nil && !computes {
		return nil
	}
	e := &Exposure{Of: p.asCaller, Closed: []Action{Share}, AsCaller: true}
	// A write finds its rows by the view's key, which must not repeat in another scope.
	if table := l.byName[e.Of]; c.Scoping == nil && (table == nil || !slices.Equal(Names(c.Key), Names(table.Key))) {
		e.Closed = append(e.Closed, Update, Delete)
	}
	return e
}

// sameScoping reports whether a row that two collections share has the same scope in both.
func sameScoping(c, other *Collection) bool {
	switch {
	case c.Scoping == nil:
		return false
	case other == nil || other.Scoping == nil:
		return c.ScopeField() != nil
	}
	return slices.Equal(Names(c.ScopeColumns()), Names(other.ScopeColumns()))
}

var identifier = regexp.MustCompile(`"(?:[^"\n]|"")+"|[\pL\pN_$]+`)

// mentioned returns the objects whose names occur in a function's body, even in a string or a comment.
func (l *dependencies) mentioned(body string) (ids []objectID) {
	for _, word := range identifier.FindAllString(strings.ToLower(body), -1) {
		if quoted, ok := strings.CutPrefix(word, `"`); ok {
			word = strings.ReplaceAll(strings.TrimSuffix(quoted, `"`), `""`, `"`)
			// The quotes may be those of two other names.
			ids = append(ids, l.mentioned(strings.ReplaceAll(word, `"`, " "))...)
		}
		ids = append(ids, l.named[word]...)
	}
	return ids
}

// followCode returns the scoped collections that each view and function reaches. It repeats until nothing changes,
// since functions may be recursive.
func (l *dependencies) followCode() map[objectID]path {
	reached := map[objectID]path{}
	for id, c := range l.code {
		c.uses = append(c.uses, l.mentioned(c.body)...)
		for _, used := range c.uses {
			if used.function || c.reviewed {
				continue
			}
			for _, oid := range l.scopedOverlapping(used.oid) {
				if c.asOwner {
					reached[id] = reached[id].with(path{asOwner: l.scoped[oid]})
				} else {
					reached[id] = reached[id].with(path{asCaller: l.scoped[oid]})
				}
			}
		}
	}
	for changed := true; changed; {
		changed = false
		for id, c := range l.code {
			for _, used := range c.uses {
				p := reached[used]
				// A view leaves the functions and the security_invoker views in it with their caller's rights.
				if c.stored || id.function && c.asOwner {
					p = path{asOwner: cmp.Or(p.asOwner, p.asCaller)}
				}
				p = reached[id].with(p)
				if p != reached[id] && !c.reviewed {
					reached[id], changed = p, true
				}
			}
		}
	}
	return reached
}
