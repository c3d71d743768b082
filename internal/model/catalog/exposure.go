package catalog

import (
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// ReviewedMark, in the comment of a relation or a function, says that it is meant to reach across scopes.
const ReviewedMark = "daas:reviewed"

// Reviewed reports whether the collection's comment says that it is meant to be common to all scopes.
func (c *Collection) Reviewed() bool { return strings.Contains(c.Comment, ReviewedMark) }

// Exposure says that a collection holds or shows rows of a scoped one without keeping to their scope.
type Exposure struct {
	// Of names the scoped collection.
	Of string
	// AsCaller is set for a view that reads those rows under the caller's rules. Only a share reads them as the owner.
	AsCaller bool
}

// Closes reports whether only admins have the action on the collection, because it would reach across scopes.
func (c *Collection) Closes(action Action) bool {
	return c.Exposure != nil && (!c.Exposure.AsCaller || action == Share)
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

// lineage is what is known of inheritance, partitions and the code that reads tables.
type lineage struct {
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

// scopedKin returns the scoped relations that have rows in common with a relation, itself included.
func (l *lineage) scopedKin(oid uint32) (kin []uint32) {
	for _, holder := range closure(l.children, oid) {
		for _, above := range closure(l.parents, holder) {
			if l.scoped[above] != "" && !slices.Contains(kin, above) {
				kin = append(kin, above)
			}
		}
	}
	return kin
}

// findExposures marks the tables and views through which a tenant could reach another's rows.
func (l *loader) findExposures() {
	for _, c := range l.Collections {
		if c.Scoping != nil || c.GivenIn != nil || c.Name == Activity {
			l.scoped[c.OID] = c.Name
		}
	}
	reached := l.followCode()
	for _, c := range l.Collections {
		switch {
		case c.System() || c.Reviewed():
		case c.Storage == View || c.Storage == MaterializedView:
			if c.Scoping == nil {
				c.Exposure = reached[objectID{oid: c.OID}]
			}
		default:
			for _, oid := range l.scopedKin(c.OID) {
				if !scopedAlike(c, l.byOID[oid]) {
					c.Exposure = &Exposure{Of: l.scoped[oid]}
				}
			}
		}
	}
}

// scopedAlike reports whether a row that two collections share has the same scope in both.
func scopedAlike(c, other *Collection) bool {
	switch {
	case c.Scoping == nil:
		return false
	case other == nil || other.Scoping == nil:
		return c.ScopeField() != nil
	}
	return slices.Equal(Names(c.ScopeColumns()), Names(other.ScopeColumns()))
}

var identifier = regexp.MustCompile(`"(?:[^"\n]|"")+"|[\pL\pN_$]+`)

// mentioned returns whatever has a name that occurs in a function's text, be it in a string or a comment.
func (l *lineage) mentioned(body string) (ids []objectID) {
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

// followCode returns the exposure of each view and function that leads to scoped rows. It repeats until nothing
// changes, since functions may call each other in a circle.
func (l *lineage) followCode() map[objectID]*Exposure {
	reached := map[objectID]*Exposure{}
	for id, c := range l.code {
		c.uses = append(c.uses, l.mentioned(c.body)...)
		for _, used := range c.uses {
			if used.function || c.reviewed {
				continue
			}
			for _, oid := range l.scopedKin(used.oid) {
				reached[id] = worse(reached[id], &Exposure{Of: l.scoped[oid], AsCaller: !c.asOwner})
			}
		}
	}
	for changed := true; changed; {
		changed = false
		for id, c := range l.code {
			for _, used := range c.uses {
				e := reached[used]
				if e == nil || c.reviewed {
					continue
				}
				// A view leaves the functions and the security_invoker views in it with their caller's rights.
				if e.AsCaller && (c.stored || id.function && c.asOwner) {
					e = &Exposure{Of: e.Of}
				}
				if e = worse(reached[id], e); e != reached[id] {
					reached[id], changed = e, true
				}
			}
		}
	}
	return reached
}

// worse picks the exposure that closes more, and of two that close as much the first by name.
func worse(a, b *Exposure) *Exposure {
	if a == nil || a.AsCaller && !b.AsCaller || a.AsCaller == b.AsCaller && b.Of < a.Of {
		return b
	}
	return a
}
