package db

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// leg is the part of a pipeline from one Sync to the next: the statements of one session.
type leg struct {
	session *Session
	// cache is nil where nothing may be prepared.
	cache *prepared
	// statements are those whose results have not come yet, and preparing the names given to the new ones among them.
	statements []*Statement
	preparing  []string
}

func (s *Session) preparedName(statement *Statement) preparedName {
	if statement.anyRole {
		return preparedName{sql: statement.SQL}
	}
	return preparedName{s.identity.Role, statement.SQL}
}

// pipeline sends the statements and reads their results.
func (s *Session) pipeline(ctx context.Context, conn *pgconn.PgConn, cache *prepared, statements []*Statement) error {
	defer func(start time.Time) { s.took = time.Since(start) }(time.Now())
	p := conn.StartPipeline(ctx)
	l := s.queue(p, cache, statements)
	err := p.Flush()
	if err == nil {
		err = l.receive(p, conn)
	}
	return cmp.Or(err, p.Close())
}

// queue adds a leg to a pipeline, and sends nothing yet.
func (s *Session) queue(p *pgconn.Pipeline, cache *prepared, statements []*Statement) leg {
	if s.identity.NarrowPath {
		statements = underNarrowPath(statements)
	}
	l := leg{session: s, cache: cache, statements: statements}
	if cache != nil {
		cache.follow(s.identity.Generation)
		for _, name := range cache.closing {
			p.SendDeallocate(name)
		}
		cache.closing = nil
	}
	for _, statement := range statements {
		var formats []int16
		if statement.Binary {
			formats = []int16{1}
		}
		if cache == nil || statement.Once || len(statement.SQL) > longestPreparedSQL {
			p.SendQueryParams(statement.SQL, statement.Args, nil, formats, formats)
		} else if known, ok := cache.statements.Get(s.preparedName(statement)); ok {
			p.SendQueryStatement(known, statement.Args, formats, formats)
		} else {
			name := cache.newName()
			l.preparing = append(l.preparing, name)
			p.SendPrepare(name, statement.SQL, nil)
			p.SendQueryPrepared(name, statement.Args, formats, formats)
		}
	}
	p.SendPipelineSync()
	return l
}

// receive reads the leg's results. After an error the pipeline is good only for closing: pgx would describe later
// results by the statements that PostgreSQL skipped.
func (l *leg) receive(p *pgconn.Pipeline, conn *pgconn.PgConn) error {
	err := l.read(p, conn)
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	if !refused {
		return err
	}
	l.abandon()
	// "cached plan must not change result type"
	if l.cache != nil && refusal.Code == featureNotSupported && len(l.statements) > 0 {
		l.cache.statements.Remove(l.session.preparedName(l.statements[0]))
	}
	return err
}

func (l *leg) read(p *pgconn.Pipeline, conn *pgconn.PgConn) error {
	for {
		result, err := p.GetResults()
		if err != nil {
			return err
		}
		switch result := result.(type) {
		case *pgconn.StatementDescription:
			result.Name, l.preparing = l.preparing[0], l.preparing[1:]
			name := l.session.preparedName(l.statements[0])
			l.cache.statements.Remove(name)
			l.cache.statements.Add(name, result)
		case *pgconn.ResultReader:
			if err := l.statements[0].read(conn, result); err != nil {
				return err
			}
			l.statements = l.statements[1:]
		case *pgconn.PipelineSync, nil:
			return nil
		}
	}
}

// abandon gives up the statements that the leg may have prepared unheard.
func (l *leg) abandon() {
	if l.cache != nil {
		l.cache.closing = append(l.cache.closing, l.preparing...)
	}
}
