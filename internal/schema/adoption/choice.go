package adoption

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/publicapi"
)

// Candidate is a table or view that is a collection or could be one.
type Candidate struct {
	Collection string `json:"collection"`
	Schema     string `json:"schema"`
	// Kind is table, view, materialized_view or foreign_table.
	Kind    string `json:"kind"`
	Adopted bool   `json:"adopted"`
	// Extension is whether an extension made it, and Owned whether DaaS's role can attach rules to it.
	Extension bool `json:"extension"`
	Owned     bool `json:"owned"`
}

// Candidates lists those that are not adopted, by name.
func Candidates(ctx context.Context, owner Querier) ([]Candidate, error) {
	rows, _ := owner.Query(ctx, queries["candidates"]+` WHERE NOT adopted ORDER BY collection COLLATE "C"`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Candidate])
}

// Choose adopts or releases a table, overriding the patterns.
func Choose(ctx context.Context, tx pgx.Tx, name string, adopted bool) error {
	if catalog.IsSystem(name) && !adopted {
		return fault.New(fault.Forbidden, "The system collection %s cannot be let go.", name)
	}
	rows, _ := tx.Query(ctx, queries["candidates"]+" WHERE collection = $1", name)
	c, err := pgx.CollectOneRow(rows, pgx.RowToStructByPos[Candidate])
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return fault.New(fault.CollectionNotFound, "There is no table or view %s in the schemas that are served (--schemas).", fault.Excerpt(name))
	case err != nil || c.Adopted == adopted:
		return err
	case adopted && !c.Owned:
		return fault.New(fault.Conflict, "%q belongs to another database role. Make DaaS's role its owner or a member of that role; "+
			"`daas plan` gives the SQL.", name)
	}
	_, err = tx.Exec(ctx, queries["choose"], name, adopted)
	return err
}

// Made adopts a table or view that DaaS has just created, and revokes what default privileges granted to the roles of a
// public API.
func Made(ctx context.Context, tx pgx.Tx, name string) error {
	var relation uint32
	if err := tx.QueryRow(ctx, queries["made"], name).Scan(&relation); err != nil {
		return err
	}
	statements, err := publicapi.Revocations(ctx, tx, []uint32{relation})
	for _, statement := range statements {
		if _, err := tx.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return err
}

// Renamed keeps a collection adopted under a name that the patterns may not match. Call it after the table has that name.
func Renamed(ctx context.Context, tx pgx.Tx, from, to string) error {
	_, err := tx.Exec(ctx, queries["renamed"], from, to)
	return err
}

// LetGo lists the tables that were released individually.
func LetGo(ctx context.Context, owner Querier) ([]string, error) {
	rows, _ := owner.Query(ctx, queries["let_go"])
	return pgx.CollectRows(rows, pgx.RowTo[string])
}
