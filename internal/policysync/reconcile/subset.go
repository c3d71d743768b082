package reconcile

import (
	"context"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
)

// subset is the part of the database that an edit of permissions alone can affect. Planning for that part
// costs the same however large the schema is. The zero value stands for the whole database.
type subset struct {
	collections []string
	// relations are the names of the collections and of their entry views.
	relations []string
	// names are those of the relations, of their sequences, and of their generated views and functions.
	names []string
	// shared are the views among those that other collections' RLS policies use too.
	shared []string
}

// planEdit plans the sync after an edit that changed no table and no metadata of `synced`.
func planEdit(ctx context.Context, tx pgx.Tx, synced *catalog.Catalog) (*plan, error) {
	cat, err := synced.ReloadPermissions(ctx, tx)
	if err != nil {
		return nil, err
	}
	s := subset{collections: changedCollections(synced, cat)}
	s.relations = slices.Clone(s.collections)
	for _, name := range s.collections {
		if c := cat.Collection(name); c != nil && c.ViewName != name {
			s.relations = append(s.relations, c.ViewName)
		}
	}
	sequences, exclusive := ownSequences(cat, s.collections)
	inherits := slices.ContainsFunc(s.collections, func(name string) bool {
		c := cat.Collection(name)
		return c != nil && (c.ChildTables != nil || c.AsChild != nil ||
			slices.ContainsFunc(c.KeysOut, func(k *catalog.ForeignKey) bool { return !k.From.IsCollection() }))
	})
	if !exclusive || inherits {
		return planWithin(ctx, tx, cat, subset{})
	}
	wanted := objectNames(cat, s.collections)
	s.names = slices.Concat(s.relations, sequences, wanted, objectNames(synced, s.collections))
	rows, _ := tx.Query(ctx, queries["shared_views"], s.names, s.collections)
	if s.shared, err = pgx.CollectRows(rows, pgx.RowTo[string]); err != nil {
		return nil, err
	}
	s.names = append([]string{}, slices.DeleteFunc(s.names, func(name string) bool {
		return slices.Contains(s.shared, name) && !slices.Contains(wanted, name)
	})...)
	return planWithin(ctx, tx, cat, s)
}

// changedCollections lists the collections whose permissions differ. It never returns nil, which would mean all.
func changedCollections(before, after *catalog.Catalog) []string {
	type identity struct {
		id     string
		action catalog.Action
	}
	old := make(map[identity]*catalog.Permission, len(before.Permissions))
	for _, p := range before.Permissions {
		old[identity{p.ID, p.Action}] = p
	}
	changed := map[string]bool{}
	for _, p := range after.Permissions {
		was := old[identity{p.ID, p.Action}]
		if was != nil && was.Equal(p) && was.AllFields() == p.AllFields() && was.Policy == p.Policy && was.PolicyName == p.PolicyName {
			delete(old, identity{p.ID, p.Action})
		} else {
			changed[p.Collection] = true
		}
	}
	for _, p := range old {
		changed[p.Collection] = true
	}
	return slices.AppendSeq([]string{}, maps.Keys(changed))
}

// onlyAdded reports whether every permission of `before` is unchanged in `after`.
func onlyAdded(before, after *catalog.Catalog) bool {
	byID := make(map[string]*catalog.Permission, len(after.Permissions))
	for _, p := range after.Permissions {
		byID[p.ID] = p
	}
	return !slices.ContainsFunc(before.Permissions, func(p *catalog.Permission) bool {
		now := byID[p.ID]
		return p.Policy != "" && (now == nil || !now.Equal(p) || now.Policy != p.Policy)
	})
}

// ownSequences returns the sequences that the collections draw from, and whether no other collection does.
func ownSequences(cat *catalog.Catalog, collections []string) (own []string, exclusive bool) {
	others := map[string]bool{}
	for _, c := range cat.Collections {
		for _, f := range c.Fields {
			if f.Sequence != "" && slices.Contains(collections, c.Name) {
				own = append(own, f.Sequence)
			} else if f.Sequence != "" {
				others[f.Sequence] = true
			}
		}
	}
	return own, !slices.ContainsFunc(own, func(sequence string) bool { return others[sequence] })
}

// objectNames lists the views and functions that the collections' rules generate if no table has an obstacle.
func objectNames(cat *catalog.Catalog, collections []string) []string {
	var names []string
	for _, u := range compile.Compile(compile.Input{Catalog: cat, Only: collections}).Units {
		// This one exists only when the rules are left out.
		names = append(names, compile.RowsFunction(u.Collection))
		for _, o := range u.Objects {
			if o.Relation == "" {
				names = append(names, o.Name)
			}
		}
	}
	return names
}

// trim removes the records and field roles of other collections, which the queries cannot filter out, so that
// the difference leaves them alone.
func (p *inspection) trim(want *compile.Result) {
	objects, roles := map[string]bool{}, map[string]bool{}
	for ref := range p.objects {
		objects[ref.String()] = true
	}
	for privilege := range p.grants {
		roles[privilege.Role] = true
	}
	for _, u := range want.Units {
		for _, m := range u.Memberships {
			roles[m.Role] = true
		}
	}
	maps.DeleteFunc(p.records, func(object string, _ record) bool { return !objects[object] })
	maps.DeleteFunc(p.fieldRoles, func(role string, _ map[string]bool) bool { return !roles[role] })
}

// dropsSharedView reports whether the plan drops a view, and with it RLS policies outside its subset.
func (p *plan) dropsSharedView() bool {
	return slices.ContainsFunc(p.subset.shared, func(name string) bool {
		return p.dropped[compile.Ref{Kind: compile.View, Schema: "daas_rules", Name: name}]
	})
}
