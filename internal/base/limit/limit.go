// Package limit holds the bounds on what one request may ask for.
package limit

import (
	"cmp"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
)

// Limits are the settings; the tags make them flags of the command line.
type Limits struct {
	MaxBody             int64         `default:"10485760" help:"Maximum size of a JSON body, in bytes."`
	MaxURL              int           `default:"262144" name:"max-url" help:"Maximum length of a URL, in bytes."`
	MaxFilterDepth      int           `default:"32" help:"Maximum nesting depth of a filter."`
	MaxFilterConditions int           `default:"1000" help:"Maximum number of conditions in a filter."`
	MaxIn               int           `default:"10000" help:"Maximum number of values in an _in list."`
	MaxRelationDepth    int           `default:"8" help:"Maximum depth of relations in a request."`
	MaxRelations        int           `default:"64" help:"Maximum number of relations in a request."`
	MaxBatch            int           `default:"10000" help:"Maximum number of items written by a request."`
	MaxNestedRows       int           `default:"100000" help:"Maximum number of nested rows in a response."`
	MaxFile             int64         `default:"104857600" help:"Maximum size of a file, in bytes."`
	MaxImport           int64         `default:"1073741824" help:"Maximum size of an import, in bytes."`
	StatementTimeout    time.Duration `default:"30s" help:"Maximum time that a SQL statement may run."`
}

// Default returns the limits that apply when none is set.
func Default() Limits {
	return Limits{
		MaxBody: 10 << 20, MaxURL: 256 << 10,
		MaxFilterDepth: 32, MaxFilterConditions: 1000, MaxIn: 10_000,
		MaxRelationDepth: 8, MaxRelations: 64, MaxBatch: 10_000, MaxNestedRows: 100_000,
		MaxFile: 100 << 20, MaxImport: 1 << 30, StatementTimeout: 30 * time.Second,
	}
}

// OrDefault fills in the limits that are not set.
func (l Limits) OrDefault() Limits {
	d := Default()
	return Limits{
		cmp.Or(l.MaxBody, d.MaxBody), cmp.Or(l.MaxURL, d.MaxURL),
		cmp.Or(l.MaxFilterDepth, d.MaxFilterDepth), cmp.Or(l.MaxFilterConditions, d.MaxFilterConditions), cmp.Or(l.MaxIn, d.MaxIn),
		cmp.Or(l.MaxRelationDepth, d.MaxRelationDepth), cmp.Or(l.MaxRelations, d.MaxRelations),
		cmp.Or(l.MaxBatch, d.MaxBatch), cmp.Or(l.MaxNestedRows, d.MaxNestedRows),
		cmp.Or(l.MaxFile, d.MaxFile), cmp.Or(l.MaxImport, d.MaxImport), cmp.Or(l.StatementTimeout, d.StatementTimeout),
	}
}

// Exceeded is the error for a request that holds more than `limit` of something.
func Exceeded(what string, limit int, flag string) error {
	return fault.New(fault.LimitExceeded, "The limit is %d %s (--%s).", limit, what, flag)
}

// Budget counts the relations that one request follows, in all of its parameters.
type Budget struct {
	Limits
	relations int
}

// Follow accounts for a relation that lies `depth` relations from the request's collection.
func (b *Budget) Follow(depth int) error {
	b.relations++
	if depth > b.MaxRelationDepth {
		return Exceeded("relations in a path", b.MaxRelationDepth, "max-relation-depth")
	}
	if b.relations > b.MaxRelations {
		return Exceeded("relations in a request", b.MaxRelations, "max-relations")
	}
	return nil
}
