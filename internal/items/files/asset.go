package files

import (
	"context"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
)

// Asset is a stored file. Name and Type are empty if the caller may not read those fields.
type Asset struct {
	ID, Name, Type, SHA256 string
	Size                   int64
}

// Find returns a file that the caller can read.
func Find(ctx context.Context, request *executor.Request, access *catalog.Access, id string) (*Asset, error) {
	c := access.Catalog.Collection(catalog.Files)
	if err := access.Require(c, catalog.Read); err != nil {
		return nil, err
	}
	readable := func(name string) string {
		if f := c.Field(name); f != nil && access.Reads(f) {
			return "f." + f.SQL()
		}
		return "NULL"
	}
	var a *Asset
	statement := &db.Statement{
		SQL: "SELECT " + readable("filename_download") + ", " + readable("type") + `, c.sha256, c.size
			FROM ` + access.Source(c) + ` f JOIN daas.file_contents c ON c.file = f.id WHERE f.id = $1`,
		Args: db.Args(id),
		Row: func(r db.Row) (err error) {
			a = &Asset{ID: id, Name: string(r.Values[0]), Type: string(r.Values[1]), SHA256: string(r.Values[2])}
			a.Size, err = strconv.ParseInt(string(r.Values[3]), 10, 64)
			return err
		},
	}
	err := request.Run(ctx, executor.ReadPlan(func(session *db.Session) error { return session.Run(ctx, statement) }, c))
	if err == nil && a == nil {
		err = errNotFound(id)
	}
	return a, err
}

func errNotFound(id string) error {
	return fault.New(fault.NotFound, "There is no file %s with any content, or you may not see it.", fault.Excerpt(id))
}
