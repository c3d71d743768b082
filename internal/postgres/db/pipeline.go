package db

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// pipeline is the statements of one round trip.
type pipeline struct {
	*pgconn.Pipeline
	session *Session
	conn    *pgconn.PgConn
	// cache is nil behind a pooler and on the owner's connections, where nothing is prepared.
	cache *statementCache
	// pending are the statements whose results have not come yet, and preparing the names given to the new ones among them.
	pending   []*Statement
	preparing []string
}

// pipeline sends the statements and reads their results.
func (s *Session) pipeline(ctx context.Context, conn *pgconn.PgConn, statements []*Statement) error {
	if s.identity.NarrowPath {
		statements = underNarrowPath(statements)
	}
	defer func(start time.Time) { s.took = time.Since(start) }(time.Now())
	p := pipeline{Pipeline: conn.StartPipeline(ctx), session: s, conn: conn, cache: statementCacheOf(conn), pending: statements}
	p.queue()
	err := p.Flush()
	if err == nil {
		err = p.receive()
	}
	if e, failed := errors.AsType[*pgconn.PgError](err); failed && p.cache != nil {
		// They may have been prepared before the error.
		p.cache.toDeallocate = append(p.cache.toDeallocate, p.preparing...)
		// "cached plan must not change result type"
		if e.Code == featureNotSupported && len(p.pending) > 0 {
			p.cache.statements.Remove(p.key(p.pending[0]))
		}
	}
	return cmp.Or(err, p.Close())
}

func (p *pipeline) key(statement *Statement) preparedKey {
	if statement.anyRole {
		return preparedKey{sql: statement.SQL}
	}
	return preparedKey{p.session.identity.Role, statement.SQL}
}

func (p *pipeline) queue() {
	if p.cache != nil {
		p.cache.setGeneration(p.session.identity.Generation)
		for _, name := range p.cache.toDeallocate {
			p.SendDeallocate(name)
		}
		p.cache.toDeallocate = nil
	}
	for _, statement := range p.pending {
		var formats []int16
		if statement.Binary {
			formats = []int16{1}
		}
		if p.cache == nil || statement.Once || len(statement.SQL) > maxPreparedSQL {
			p.SendQueryParams(statement.SQL, statement.Args, nil, formats, formats)
		} else if known, ok := p.cache.statements.Get(p.key(statement)); ok {
			p.SendQueryStatement(known, statement.Args, formats, formats)
		} else {
			name := p.cache.newName()
			p.preparing = append(p.preparing, name)
			p.SendPrepare(name, statement.SQL, nil)
			p.SendQueryPrepared(name, statement.Args, formats, formats)
		}
	}
	p.SendPipelineSync()
}

// receive reads the results up to the first error.
func (p *pipeline) receive() error {
	for {
		result, err := p.GetResults()
		if err != nil {
			return err
		}
		switch result := result.(type) {
		case *pgconn.StatementDescription:
			result.Name, p.preparing = p.preparing[0], p.preparing[1:]
			// Removing an older one has it deallocated.
			p.cache.statements.Remove(p.key(p.pending[0]))
			p.cache.statements.Add(p.key(p.pending[0]), result)
		case *pgconn.ResultReader:
			if err := p.readRows(p.pending[0], result); err != nil {
				return err
			}
			p.pending = p.pending[1:]
		case *pgconn.PipelineSync, nil:
			return nil
		}
	}
}

func (p *pipeline) readRows(statement *Statement, result *pgconn.ResultReader) error {
	for statement.Row != nil && result.NextRow() {
		p.session.delivered = true
		if err := statement.Row(Row{result.Values(), result.FieldDescriptions()}); err != nil {
			statement.aborted = true
			// Close the socket rather than read the rest of the result, which may be large.
			_ = p.conn.Conn().Close()
			return err
		}
	}
	tag, err := result.Close()
	statement.Affected = tag.RowsAffected()
	return err
}
