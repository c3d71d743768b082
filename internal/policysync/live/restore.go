package live

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
)

// restore recreates DaaS's objects and database roles if someone has dropped or altered them.
func (r *Rules) restore(ctx context.Context) error {
	var altered bool
	var roles string
	err := r.owner.QueryRow(ctx, "SELECT objects_print OPERATOR(pg_catalog.<>) daas.objects_print(), daas.roles_print() FROM daas.state").
		Scan(&altered, &roles)
	if err != nil || !altered && roles == r.rolesPrint {
		return err
	}
	var result *reconcile.Result
	err = r.transact(ctx, reconcile.Transact, func(tx pgx.Tx) (_ *catalog.Catalog, err error) {
		if result, err = reconcile.Restore(ctx, tx); result == nil {
			return nil, err
		}
		return result.Catalog, nil
	})
	if err != nil {
		return err
	}
	r.rolesPrint = roles
	if result != nil {
		logged := map[reconcile.Step]bool{}
		for _, step := range result.Steps {
			if kind := (reconcile.Step{Collection: step.Collection, Reason: step.Reason}); !logged[kind] {
				logged[kind] = true
				r.log.Warn("something of DaaS's was dropped or altered, and has been put back", "collection", step.Collection, "cause", step.Reason)
			}
		}
	}
	return nil
}
