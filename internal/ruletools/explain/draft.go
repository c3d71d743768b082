package explain

import (
	"cmp"
	"context"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/policysync/reconcile"
)

// zeroID stands in for the ids that a draft lacks.
const zeroID = "00000000-0000-0000-0000-000000000000"

// Draft returns the SQL that a permission would compile to, or why it would be refused.
func Draft(ctx context.Context, owner *pgxpool.Pool, cat *catalog.Catalog, p catalog.Permission) (string, error) {
	p.ID, p.Policy = cmp.Or(p.ID, zeroID), cmp.Or(p.Policy, zeroID)
	for _, id := range []*string{&p.ID, &p.Policy} {
		parsed, err := catalog.UUIDType.ParseText(*id)
		if err != nil {
			return "", fault.New(fault.InvalidPayload, "%s is not the id of a permission or a policy.", fault.Excerpt(*id))
		}
		*id = parsed
	}
	var script string
	var problems []string
	err := pgx.BeginFunc(ctx, owner, func(tx pgx.Tx) error {
		err := tx.QueryRow(ctx, "SELECT coalesce(min(name), '') FROM public.daas_policies WHERE id = $1", p.Policy).Scan(&p.PolicyName)
		if err != nil {
			return err
		}
		result, err := compile.Permission(cat, &p)
		if err != nil {
			problems = append(problems, err.Error())
			return nil
		}
		script = result.Units[0].Script()
		for _, problem := range result.Problems {
			problems = append(problems, problem.Cause)
		}
		bad, err := reconcile.Probe(ctx, tx, result.Probes)
		for _, message := range bad {
			problems = append(problems, message)
		}
		return err
	})
	if err == nil && problems != nil {
		return "", fault.New(fault.InvalidPayload, "The permission does not compile: %s.", strings.TrimSuffix(problems[0], "."))
	}
	return script, err
}
