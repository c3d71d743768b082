package reconcile

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Step is one change to the database.
type Step struct {
	// Collection is the one that it is for, if any.
	Collection string
	// Reason says what is wrong without it.
	Reason string
	SQL    string
	// Restores is whether it puts back what an earlier sync had made.
	Restores bool
	// Updates is whether it replaces an intact object because its wanted SQL has changed.
	Updates bool
}

// difference is what takes the database from what it holds to what is wanted.
type difference struct {
	steps []Step
	// made are the objects that the steps create or comment on.
	made []*compile.Object
	// obsolete are the rows of daas.generated that no wanted object has.
	obsolete []string
	// secured are the tables on which the steps turn RLS on.
	secured []string
	// dropped are the objects that the steps drop, also those that they then create again.
	dropped map[compile.Ref]bool
}

// differ builds a difference. Its steps revoke and drop before they create and grant.
type differ struct {
	difference
	*inspection
	wanted map[compile.Ref]*compile.Object
}

func diff(cat *catalog.Catalog, want *compile.Result, have *inspection) *difference {
	d := &differ{inspection: have, wanted: map[compile.Ref]*compile.Object{}}
	d.dropped = map[compile.Ref]bool{}
	base := &compile.Unit{Collection: &catalog.Collection{}, Grants: baseGrants(cat, have)}
	for _, table := range have.privateRLS {
		base.Objects = append(base.Objects, compile.ReadAll("daas", table))
	}
	units := append([]*compile.Unit{base}, want.Units...)
	grants, names := map[compile.Privilege]compile.Grant{}, map[string]bool{}
	for _, u := range units {
		for _, o := range u.Objects {
			d.wanted[o.Ref], names[o.String()] = o, true
		}
		for _, g := range u.Grants {
			grants[g.Privilege] = g
		}
	}
	for name := range have.records {
		if !names[name] {
			d.obsolete = append(d.obsolete, name)
		}
	}

	satisfied := d.revoke(grants)
	d.drop()
	for _, table := range have.released {
		d.add("", "row-level security is still on for a table that was let go", "ALTER TABLE "+table+" DISABLE ROW LEVEL SECURITY")
	}
	for ref := range d.dropped {
		if ref.Kind == compile.View {
			on := "TABLE " + catalog.Qualified(ref.Schema, ref.Name)
			maps.DeleteFunc(satisfied, func(p compile.Privilege, _ bool) bool { return p.On == on })
		}
	}
	d.memberships(units)
	done := map[compile.Ref]bool{}
	for _, u := range units {
		d.create(u, done)
		for _, g := range u.Grants {
			if !satisfied[g.Privilege] {
				satisfied[g.Privilege] = true
				d.add(u.Collection.Name, "a privilege is missing", g.SQL())
			}
		}
	}
	return &d.difference
}

func (d *differ) add(collection, reason, sql string) {
	d.steps = append(d.steps, Step{Collection: collection, Reason: reason, SQL: sql})
}

// revoke takes away every privilege that is not exactly as wanted, and returns those that are.
func (d *differ) revoke(wanted map[compile.Privilege]compile.Grant) map[compile.Privilege]bool {
	satisfied := make(map[compile.Privilege]bool, len(d.grants))
	var unwanted []compile.Privilege
	for privilege, h := range d.grants {
		if g, ok := wanted[privilege]; ok && !h.grantable && h.whole == (g.Columns == nil) && slices.Equal(h.columns, g.Columns) {
			satisfied[privilege] = true
		} else {
			unwanted = append(unwanted, privilege)
		}
	}
	slices.SortFunc(unwanted, func(a, b compile.Privilege) int {
		return cmp.Or(cmp.Compare(a.On, b.On), cmp.Compare(a.Role, b.Role), cmp.Compare(a.Name, b.Name))
	})
	for _, privilege := range unwanted {
		d.add(d.grants[privilege].collection, "a privilege is not what the rules give", privilege.RevokeSQL())
	}
	return satisfied
}

// sourceDigests returns a digest of an object's SQL and another of its comment, which can change on its own.
func sourceDigests(o *compile.Object) (sql, comment string) {
	digest := func(text string) string {
		sum := sha256.Sum256([]byte(text))
		return hex.EncodeToString(sum[:12])
	}
	return digest(o.SQL), digest(o.Comment)
}

// current reports whether the object exists, was made by this SQL and has not been altered since.
func (d *differ) current(o *compile.Object) bool {
	sql, _ := sourceDigests(o)
	digest, exists := d.objects[o.Ref]
	r := d.records[o.String()]
	return exists && r.result == digest && strings.HasPrefix(r.source, sql) &&
		!slices.ContainsFunc(o.Needs, func(ref compile.Ref) bool { return !d.current(d.wanted[ref]) })
}

// outdated reports whether the object is as an earlier sync left it, but was made by other SQL.
func (d *differ) outdated(o *compile.Object) bool {
	if o == nil {
		return false
	}
	sql, _ := sourceDigests(o)
	r, made := d.records[o.String()]
	return made && r.result == d.objects[o.Ref] && !strings.HasPrefix(r.source, sql)
}

// dropOrder has dependent objects before those that they depend on.
var dropOrder = []compile.Kind{compile.Trigger, compile.Policy, compile.Function, compile.View}

func (d *differ) drop() {
	for ref := range d.objects {
		// A function is replaced in place, which needs no lock on its table.
		if o := d.wanted[ref]; o == nil || ref.Kind != compile.Function && !d.current(o) {
			d.dropped[ref] = true
		}
	}
	for _, ref := range slices.SortedFunc(maps.Keys(d.dropped), func(a, b compile.Ref) int {
		return cmp.Or(slices.Index(dropOrder, a.Kind)-slices.Index(dropOrder, b.Kind), cmp.Compare(a.String(), b.String()))
	}) {
		d.add(ref.Collection(), "a generated object is not what the rules give", "DROP "+strings.Replace(ref.String(), " ", " IF EXISTS ", 1)+" CASCADE")
		d.steps[len(d.steps)-1].Updates = d.outdated(d.wanted[ref])
	}
}

func (d *differ) memberships(units []*compile.Unit) {
	wanted := map[compile.Membership]bool{}
	made := map[string]bool{}
	for _, u := range units {
		for _, m := range u.Memberships {
			if d.fieldRoles[m.Role] == nil && !made[m.Role] {
				made[m.Role] = true
				d.add(u.Collection.Name, "a field role is missing", "CREATE ROLE "+quote.Ident(m.Role)+" NOLOGIN")
			}
			if !d.fieldRoles[m.Role][m.Member] && !wanted[m] {
				d.add(u.Collection.Name, "a privilege is missing", m.SQL())
			}
			wanted[m] = true
		}
	}
	for _, role := range slices.Sorted(maps.Keys(d.fieldRoles)) {
		for _, member := range slices.Sorted(maps.Keys(d.fieldRoles[role])) {
			if member != "" && !wanted[compile.Membership{Role: role, Member: member}] {
				d.add("", "a privilege is not what the rules give", "REVOKE "+quote.Ident(role)+" FROM "+quote.Ident(member))
			}
		}
	}
}

func (d *differ) create(u *compile.Unit, done map[compile.Ref]bool) {
	c := u.Collection
	if u.RowSecurity && !d.tables[c.Name].RowSecurity {
		d.add(c.Name, "row-level security is off", "ALTER TABLE "+c.SQL()+" ENABLE ROW LEVEL SECURITY")
		d.steps[len(d.steps)-1].Restores = d.tables[c.Name].Secured
		d.secured = append(d.secured, c.Name)
	}
	for _, o := range u.Objects {
		sql, comment := sourceDigests(o)
		switch {
		case done[o.Ref]:
			continue
		case !d.current(o):
			d.add(c.Name, "a generated object is missing or has been altered", o.SQL+";\n"+o.CommentSQL())
			step := &d.steps[len(d.steps)-1]
			step.Restores, step.Updates = strings.HasPrefix(d.records[o.String()].source, sql), d.outdated(o)
		case !strings.HasSuffix(d.records[o.String()].source, comment):
			d.add(c.Name, "a comment is out of date", o.CommentSQL())
		default:
			continue
		}
		done[o.Ref] = true
		d.made = append(d.made, o)
	}
}
