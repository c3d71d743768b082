package db

import (
	"strconv"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	preparedKey = "daas.prepared"
	// Each prepared statement holds a plan in the backend's memory.
	mostPrepared       = 256
	longestPreparedSQL = 16 << 10
)

// prepared are one connection's statements. PostgreSQL plans a statement on a table with RLS again
// whenever the role differs from the last time, so each profile has its own.
type prepared struct {
	statements *simplelru.LRU[preparedName, *pgconn.StatementDescription]
	generation int64
	count      int
	// closing are the statements to deallocate in the next pipeline.
	closing []string
}

type preparedName struct{ role, sql string }

func newPrepared() *prepared {
	p := &prepared{}
	p.statements, _ = simplelru.NewLRU(mostPrepared, func(_ preparedName, s *pgconn.StatementDescription) {
		p.closing = append(p.closing, s.Name)
	})
	return p
}

// preparedOn is nil for a connection on which nothing may be prepared.
func preparedOn(conn *pgconn.PgConn) *prepared {
	p, _ := conn.CustomData()[preparedKey].(*prepared)
	return p
}

// follow forgets the statements of an earlier generation, whose columns may have changed their types.
func (p *prepared) follow(generation int64) {
	if generation > p.generation {
		p.generation = generation
		p.statements.Purge()
	}
}

func (p *prepared) newName() string {
	p.count++
	return "daas_" + strconv.Itoa(p.count)
}
