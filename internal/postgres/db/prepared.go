package db

import (
	"strconv"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	preparedData = "daas.prepared"
	// Each prepared statement holds a plan in the backend's memory.
	maxPrepared    = 256
	maxPreparedSQL = 16 << 10
)

// prepared are one connection's statements. PostgreSQL plans a statement on a table with RLS again
// whenever the role differs from the last time, so each profile has its own.
type prepared struct {
	statements *simplelru.LRU[preparedKey, *pgconn.StatementDescription]
	generation int64
	count      int
	// closing are the statements to deallocate in the next pipeline.
	closing []string
}

type preparedKey struct{ role, sql string }

func newPrepared() *prepared {
	p := &prepared{}
	p.statements, _ = simplelru.NewLRU(maxPrepared, func(_ preparedKey, s *pgconn.StatementDescription) {
		p.closing = append(p.closing, s.Name)
	})
	return p
}

// preparedOn is nil for a connection on which nothing may be prepared.
func preparedOn(conn *pgconn.PgConn) *prepared {
	p, _ := conn.CustomData()[preparedData].(*prepared)
	return p
}

// setGeneration forgets the statements of an earlier generation, whose columns may have changed their types.
func (p *prepared) setGeneration(generation int64) {
	if generation > p.generation {
		p.generation = generation
		p.statements.Purge()
	}
}

func (p *prepared) newName() string {
	p.count++
	return "daas_" + strconv.Itoa(p.count)
}
