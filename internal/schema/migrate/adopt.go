package migrate

import (
	"context"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/schema/adoption"
)

// Adopting runs System, and then records which tables the next sync adopts. Invalid settings change nothing.
func Adopting(ctx context.Context, owner *pgxpool.Pool, settings adoption.Settings) error {
	if err := settings.Check(ctx, owner); err != nil {
		return err
	}
	if err := System(ctx, owner); err != nil {
		return err
	}
	return settings.Save(ctx, owner)
}
