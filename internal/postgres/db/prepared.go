package db

import (
	"strconv"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	statementCacheKey = "daas.prepared"
	// Each prepared statement holds a plan in the backend's memory.
	maxPrepared    = 256
	maxPreparedSQL = 16 << 10
)

// statementCache holds one connection's prepared statements. PostgreSQL plans a statement on a table with RLS again
// whenever the role differs from the last time, so each profile has its own.
type statementCache struct {
	statements *simplelru.LRU[preparedKey, *pgconn.StatementDescription]
	generation int64
	count      int
	// toDeallocate are the statements to deallocate in the next pipeline.
	toDeallocate []string
}

type preparedKey struct{ role, sql string }

func newStatementCache() *statementCache {
	p := &statementCache{}
	p.statements, _ = simplelru.NewLRU(maxPrepared, func(_ preparedKey, s *pgconn.StatementDescription) {
		p.toDeallocate = append(p.toDeallocate, s.Name)
	})
	return p
}

// statementCacheOf is nil for a connection on which nothing may be prepared.
func statementCacheOf(conn *pgconn.PgConn) *statementCache {
	p, _ := conn.CustomData()[statementCacheKey].(*statementCache)
	return p
}

// setGeneration forgets the statements of an earlier generation, whose columns may have changed their types.
func (p *statementCache) setGeneration(generation int64) {
	if generation > p.generation {
		p.generation = generation
		p.statements.Purge()
	}
}

func (p *statementCache) newName() string {
	p.count++
	return "daas_" + strconv.Itoa(p.count)
}
