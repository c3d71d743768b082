package live

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/compile"
)

// Snapshot is a catalog, with what requests derive from it. Each part is computed on first use.
type Snapshot struct {
	*catalog.Catalog
	profiles *lru.Cache[profileKey, *Profile]
	// filters maps a *catalog.Permission to its *ItemFilter.
	filters sync.Map
}

// NewSnapshot returns the snapshot of a catalog.
func NewSnapshot(cat *catalog.Catalog) *Snapshot {
	profiles, _ := lru.New[profileKey, *Profile](1024)
	return &Snapshot{Catalog: cat, profiles: profiles}
}

type profileKey struct {
	id      string
	inScope bool
}

// Profile is the catalog as the holders of one profile see it.
type Profile struct {
	*catalog.Access
	// Role is the profile's database role.
	Role string
}

// Profile returns the profile with this id. The id determines `policies` and `admin`.
func (s *Snapshot) Profile(id string, policies []string, admin, inScope bool) *Profile {
	p, ok := s.profiles.Get(profileKey{id, inScope})
	if !ok {
		p = &Profile{s.Access(policies, admin), s.SessionRole(id, inScope)}
		p.InScope = inScope
		s.profiles.Add(profileKey{id, inScope}, p)
	}
	return p
}

// ItemFilter is the parsed item filter of a permission. Requests share it, and must not modify it.
type ItemFilter struct {
	// Where is nil, and Err set, if the permission or its table was changed in SQL and no sync has rejected it yet.
	Where filter.Node
	Err   error
	// KeyViews names the views in daas_rules from which its RLS policy collects the caller's keys.
	KeyViews []string
}

// ItemFilter returns the item filter of a permission on one of the snapshot's collections.
func (s *Snapshot) ItemFilter(p *catalog.Permission) *ItemFilter {
	cached, ok := s.filters.Load(p)
	if !ok {
		f := &ItemFilter{}
		if where, err := filter.ParseRule(s.Catalog, s.Collection(p.Collection), p.Filter); err != nil {
			f.Err = err
		} else {
			f.Where, f.KeyViews = where, compile.KeyViews(where)
		}
		cached, _ = s.filters.LoadOrStore(p, f)
	}
	return cached.(*ItemFilter)
}
