// Package searchindex maintains a trigram index on each searchable text field. Sync cannot, since it is one transaction and
// an index that is built inside one blocks writes. Search gives the same results without the indexes.
package searchindex

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/live"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed searchindex.sql
var statementsFile string

var statements = sqlfile.Statements(statementsFile)

// errRetryLater means that another server is building, the catalog is stale, or the build gave way to a lock request.
var errRetryLater = errors.New("put off")

// Maintain builds and drops indexes until ctx ends: when the catalog changes, and every minute for new partitions.
func Maintain(ctx context.Context, owner *pgxpool.Pool, rules *live.Rules, log *slog.Logger) {
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	var (
		generation int64
		due        time.Time
		lastError  string
	)
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		cat := rules.Snapshot().Catalog
		if cat.Lifted || cat.Generation == generation && time.Now().Before(due) {
			continue
		}
		err := reconcile(ctx, owner, cat, log)
		generation, due = cat.Generation, time.Now().Add(time.Minute)
		switch {
		case errors.Is(err, errRetryLater):
			due = time.Now().Add(2 * time.Second)
		case err != nil && ctx.Err() == nil && err.Error() != lastError:
			lastError = err.Error()
			log.Warn("search has no index, and scans", "error", lastError)
		}
	}
}

// index is a wanted or an existing index.
type index struct {
	name string
	// table is the OID of the table or partition that it is on.
	table uint32
	// tableName and expression are set for a wanted index.
	tableName, expression string
	// qualified, the name with its schema, and valid are set for an existing index.
	qualified string
	valid     bool
}

func reconcile(ctx context.Context, pool *pgxpool.Pool, cat *catalog.Catalog, log *slog.Logger) error {
	var wanted, present []index
	inspect := func() error {
		return pgx.BeginTxFunc(ctx, db.Owner{Pool: pool}, pgx.TxOptions{}, func(tx pgx.Tx) (err error) {
			if wanted, err = wantedIndexes(ctx, tx, cat); err == nil {
				present, err = presentIndexes(ctx, tx)
			}
			return err
		})
	}
	err := inspect()
	if missing, stale := difference(wanted, present); err != nil || len(missing)+len(stale) == 0 {
		return err
	}
	b := &builder{pool: pool, log: log}
	defer b.close(ctx)
	if err := b.open(ctx, cat.Generation); err != nil {
		return err
	}
	// Another server may have built them before this one got the lock.
	if err := inspect(); err != nil {
		return err
	}
	missing, stale := difference(wanted, present)
	for _, i := range stale {
		if err := b.alter(ctx, i.table, "DROP INDEX CONCURRENTLY IF EXISTS "+i.qualified); err != nil {
			return err
		}
	}
	for _, i := range missing {
		if err := b.create(ctx, i); err != nil {
			return err
		}
		log.Info("built an index for search", "table", i.tableName, "index", i.name)
	}
	// Force a reload, since the schema's digest does not cover the indexes of partitions.
	_, err = b.work.Exec(ctx, "UPDATE daas.state SET dirty = true")
	return err
}

// difference counts an index whose build was interrupted as both missing and stale.
func difference(wanted, present []index) (missing, stale []index) {
	missing = slices.DeleteFunc(slices.Clone(wanted), func(w index) bool {
		return slices.ContainsFunc(present, func(p index) bool { return p.name == w.name && p.valid })
	})
	stale = slices.DeleteFunc(slices.Clone(present), func(p index) bool {
		return p.valid && slices.ContainsFunc(wanted, func(w index) bool { return p.name == w.name })
	})
	return missing, stale
}

func wantedIndexes(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) (wanted []index, err error) {
	for _, c := range cat.Collections {
		for _, f := range c.Columns() {
			if c.Storage != catalog.Table || !filter.Searchable(f) || !f.Type.Collatable() {
				continue
			}
			i := index{expression: filter.Folded(f.SQL(), f.Type)}
			rows, _ := tx.Query(ctx, statements["leaves"], c.OID)
			_, err := pgx.ForEachRow(rows, []any{&i.table, &i.tableName}, func() error {
				sum := sha256.Sum256([]byte(i.tableName + i.expression))
				i.name = "daas_search_" + hex.EncodeToString(sum[:8])
				wanted = append(wanted, i)
				return nil
			})
			if err != nil {
				return nil, fmt.Errorf("find the partitions of %q: %w", c.Name, err)
			}
		}
	}
	return wanted, nil
}

func presentIndexes(ctx context.Context, tx pgx.Tx) ([]index, error) {
	rows, _ := tx.Query(ctx, statements["present"])
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (i index, err error) {
		err = row.Scan(&i.qualified, &i.name, &i.table, &i.valid)
		return i, err
	})
}
