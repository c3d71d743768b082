package snapshot

import (
	"context"
	"fmt"

	"github.com/daas-project/daas/internal/model/catalog"
)

// scoping says that a collection is scoped. The scopes themselves, and what is held in them, are data, as users are.
type scoping struct {
	Collection  string `yaml:"collection"`
	Field       string `yaml:"field_name"`
	Inheritance string `yaml:"inheritance_mode"`
	Missing     string `yaml:"missing_uri_mode"`
}

func (s scoping) name() string { return s.Collection }

func scopingsOf(cat *catalog.Catalog) (all []scoping) {
	for _, s := range cat.Scopings {
		d := scoping{s.Collection, s.FieldName, "exact", "strict"}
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
		if find(a.Scopes, had.Collection) == nil && find(a.Collections, had.Collection) != nil {
			losses = append(losses, fmt.Sprintf("open the scoped collection %q to all scopes, which needs --drop-links", had.Collection))
		}
	}
	return losses
}

// removeScopings removes those that are to change too, so that they keep no field from being dropped.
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

func (a *applier) addScopings(ctx context.Context) error {
	for i, s := range a.Scopes {
		if find(a.have.Scopes, s.Collection) != nil {
			continue
		}
		_, err := a.tx.Exec(ctx, `INSERT INTO public.daas_scope_collection_config (collection, field_name, inheritance_mode, missing_uri_mode)
			VALUES ($1, $2, $3, $4)`, s.Collection, s.Field, s.Inheritance, s.Missing)
		if err != nil {
			return a.at(path{"scopes", i}, plain(err))
		}
	}
	return nil
}
