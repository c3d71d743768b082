package snapshot

import (
	"cmp"
	"context"
	"fmt"

	"github.com/daas-project/daas/internal/model/catalog"
)

// scoping says that a collection is scoped. The scopes themselves, and what is held in them, are data, as users are.
type scoping struct {
	Collection string `yaml:"collection"`
	// Field is empty under ByMembership.
	Field        string `yaml:"field_name,omitempty"`
	ByMembership bool   `yaml:"by_membership,omitempty"`
	Inheritance  string `yaml:"inheritance_mode"`
	Missing      string `yaml:"missing_uri_mode"`
}

func (s scoping) name() string { return s.Collection }

// defaultScopeField is the default of field_name.
const defaultScopeField = "resource_uri"

// addsField reports whether the database adds the scope's field by itself, so that a file need not list it.
func (s scoping) addsField() bool {
	return !s.ByMembership && catalog.TraitsOf(s.Collection).AddsScopeField
}

// validateScopings also fills in the defaults, so that a scoping compares equal to the one that it made.
func (f *File) validateScopings() error {
	for i := range f.Scopes {
		s, here := &f.Scopes[i], path{"scopes", i}
		s.Inheritance, s.Missing = cmp.Or(s.Inheritance, "exact"), cmp.Or(s.Missing, "strict")
		switch {
		case !s.ByMembership:
			s.Field = cmp.Or(s.Field, defaultScopeField)
		case s.Collection != catalog.Users:
			return f.errorf(here.to("by_membership"), "only %s can be scoped by membership", catalog.Users)
		default:
			s.Field = ""
		}
	}
	return distinct(f, path{"scopes"}, f.Scopes)
}

func scopingsOf(cat *catalog.Catalog) (all []scoping) {
	for _, s := range cat.Scopings {
		d := scoping{s.Collection, s.FieldName, s.ByMembership, "exact", "strict"}
		if s.ByMembership {
			d.Field = ""
		}
		if s.Down {
			d.Inheritance = "down"
		}
		if s.Reject {
			d.Missing = "reject"
		}
		all = append(all, d)
	}
	return all
}

// lostScopings are those whose removal would show each scope the rows of all others.
func (a *applier) lostScopings() (losses []string) {
	for _, had := range a.have.Scopes {
		stays := find(a.Collections, had.Collection) != nil || catalog.IsSystem(had.Collection)
		if stays && find(a.Scopes, had.Collection) == nil {
			losses = append(losses, fmt.Sprintf("open the scoped collection %q to all scopes, which needs --drop-links", had.Collection))
		}
	}
	return losses
}

// removeScopings also removes those that will change, so that they do not block dropping a field.
func (a *applier) removeScopings(ctx context.Context) error {
	for _, had := range a.have.Scopes {
		if wanted := find(a.Scopes, had.Collection); wanted == nil || *wanted != had {
			if _, err := a.tx.Exec(ctx, "DELETE FROM public.daas_scope_collection_config WHERE collection = $1", had.Collection); err != nil {
				return err
			}
		}
	}
	return nil
}

// addScopingsWithFields adds the scopings that may add a field, which a view of the file can then use.
func (a *applier) addScopingsWithFields(ctx context.Context) error {
	return a.addScopingsWhere(ctx, scoping.addsField)
}

func (a *applier) addScopings(ctx context.Context) error {
	return a.addScopingsWhere(ctx, func(s scoping) bool { return !s.addsField() })
}

func (a *applier) addScopingsWhere(ctx context.Context, chosen func(scoping) bool) error {
	for i, s := range a.Scopes {
		if !chosen(s) || find(a.have.Scopes, s.Collection) != nil {
			continue
		}
		_, err := a.tx.Exec(ctx, statements["add_scoping"], s.Collection, cmp.Or(s.Field, defaultScopeField), s.ByMembership, s.Inheritance, s.Missing)
		if err != nil {
			return a.at(path{"scopes", i}, messageOnly(err))
		}
	}
	return nil
}
