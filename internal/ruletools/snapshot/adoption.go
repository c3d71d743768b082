package snapshot

import (
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/schema/adoption"
)

func (a *applier) qualified(name string) string { return catalog.Qualified(a.cat.Locate(name)) }

func (s *Snapshot) addAdoption(ctx context.Context, tx pgx.Tx) error {
	stored, err := adoption.Stored(ctx, tx)
	if err != nil {
		return err
	}
	if !slices.Equal(stored.Schemas, adoption.Defaults().Schemas) {
		s.Schemas = stored.Schemas
	}
	if !slices.Equal(stored.Adopt, adoption.Defaults().Adopt) {
		s.Adopt = stored.Adopt
	}
	s.LetGo, err = adoption.LetGo(ctx, tx)
	return err
}

// adopt applies the file's choice of schemas and tables, before anything is compared. It returns what that changed.
func (a *applier) adopt(ctx context.Context) (changes []string, err error) {
	was := a.have
	settings := adoption.Settings{Adopt: a.Adopt, Schemas: a.Schemas}
	for i, schema := range a.Schemas {
		if !slices.Contains(a.cat.Schemas, schema) {
			if err := a.addSchema(ctx, schema); err != nil {
				return nil, a.at(path{"schemas", i}, err)
			}
			changes = append(changes, "+ schema "+schema)
		}
	}
	for _, schema := range a.cat.Schemas {
		if len(a.Schemas) > 0 && !slices.Contains(a.Schemas, schema) {
			changes = append(changes, "~ schema "+schema+": no longer served; its tables stay")
		}
	}
	if len(a.Adopt) > 0 && !slices.Equal(a.Adopt, was.Adopt) {
		changes = append(changes, "~ adopt: "+strings.Join(a.Adopt, ", "))
	}
	if err := settings.Save(ctx, a.tx); err != nil {
		return nil, a.at(path{"adopt"}, err)
	}
	for i, name := range a.LetGo {
		if err := adoption.Choose(ctx, a.tx, name, false); err != nil && fault.CodeOf(err) != fault.CollectionNotFound {
			return nil, a.at(path{"let_go", i}, err)
		}
	}
	candidates, err := adoption.Candidates(ctx, a.tx)
	if err != nil {
		return nil, err
	}
	for _, candidate := range candidates {
		name := candidate.Collection
		switch i := slices.IndexFunc(a.Collections, func(c collection) bool { return c.Name == name }); {
		case i >= 0:
			if err := adoption.Choose(ctx, a.tx, name, true); err != nil {
				return nil, a.at(path{"collections", i}, err)
			}
			changes = append(changes, "~ collection "+name+": adopted")
		case find(was.Collections, name) != nil:
			changes = append(changes, "~ collection "+name+": let go; its table stays")
		}
	}
	if changes == nil {
		return nil, nil
	}
	return changes, a.reload(ctx)
}

func (a *applier) addSchema(ctx context.Context, schema string) error {
	if err := adoption.CheckSchema(schema); err != nil {
		return err
	}
	_, err := a.tx.Exec(ctx, "CREATE SCHEMA IF NOT EXISTS "+quote.Ident(schema))
	return messageOnly(err)
}

// create runs the DDL that creates a collection, and adopts it.
func (a *applier) create(ctx context.Context, name, statement string) error {
	if err := a.execDDL(ctx, statement); err != nil {
		return err
	}
	return adoption.Made(ctx, a.tx, name)
}
