package reconcile

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/compile"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed inspect.sql
var inspectFile string

var queries = sqlfile.Statements(inspectFile)

// present is what the database holds now.
type present struct {
	// objects gives each generated object's digest.
	objects map[compile.Ref]string
	// records are the rows of daas.generated.
	records      map[string]record
	grants       map[compile.Privilege]held
	surroundings map[string]compile.Surroundings
	// fieldRoles gives the policy roles in each.
	fieldRoles map[string]map[string]bool

	database     string
	grantConnect bool
	// closedSchemas are the served ones that users can enter only by a grant of ours.
	closedSchemas, harmlessSchemas []string
	apiLogins, tableOwners         []string
	// sealed are the tables of the daas schema that have RLS, and letGo those to turn it off on. Both are
	// read only for the whole database.
	sealed, letGo []string
}

type record struct{ source, result string }

type held struct {
	// collection is the one that the privilege is on, if any.
	collection       string
	whole, grantable bool
	columns          []string
}

func inspect(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog, s scope) (*present, error) {
	p := &present{
		objects: map[compile.Ref]string{}, records: map[string]record{}, grants: map[compile.Privilege]held{},
		surroundings: map[string]compile.Surroundings{}, fieldRoles: map[string]map[string]bool{},
	}
	var system []string
	for _, c := range cat.Collections {
		if c.System() {
			system = append(system, c.Name)
		}
	}
	batch := &pgx.Batch{}
	each(batch.Queue(queries["objects"], s.names, s.relations), p.scanObject)
	each(batch.Queue(queries["generated"]), p.scanRecord)
	each(batch.Queue(queries["grants"], system, s.names), p.scanGrant)
	each(batch.Queue(queries["surroundings"], s.collections), func(rows pgx.Rows) error { return p.scanSurroundings(rows, cat) })
	each(batch.Queue(queries["field_roles"]), p.scanFieldRole)
	each(batch.Queue(queries["database"]), func(rows pgx.Rows) error {
		return rows.Scan(&p.database, &p.grantConnect, &p.closedSchemas, &p.apiLogins, &p.harmlessSchemas, &p.tableOwners)
	})
	if s.collections == nil {
		collect(batch.Queue(queries["sealed"]), &p.sealed)
		collect(batch.Queue(queries["let_go"]), &p.letGo)
	}
	if err := tx.SendBatch(ctx, batch).Close(); err != nil {
		return nil, fmt.Errorf("inspect the generated objects: %w", err)
	}
	return p, nil
}

func each(query *pgx.QueuedQuery, scan func(pgx.Rows) error) {
	query.Query(func(rows pgx.Rows) error {
		for rows.Next() {
			if err := scan(rows); err != nil {
				return err
			}
		}
		return rows.Err()
	})
}

func collect(query *pgx.QueuedQuery, list *[]string) {
	query.Query(func(rows pgx.Rows) (err error) {
		*list, err = pgx.CollectRows(rows, pgx.RowTo[string])
		return err
	})
}

func (p *present) scanObject(rows pgx.Rows) error {
	var ref compile.Ref
	var digest string
	err := rows.Scan((*string)(&ref.Kind), &ref.Schema, &ref.Relation, &ref.Name, &digest)
	p.objects[ref] = digest
	return err
}

func (p *present) scanRecord(rows pgx.Rows) error {
	var object string
	var r record
	err := rows.Scan(&object, &r.source, &r.result)
	p.records[object] = r
	return err
}

func (p *present) scanGrant(rows pgx.Rows) error {
	var (
		kind, schema, name string
		privilege          compile.Privilege
		h                  held
	)
	err := rows.Scan(&kind, &schema, &name, &privilege.Name, &privilege.Role, &h.whole, &h.columns, &h.grantable)
	switch kind {
	case "SEQUENCE":
		privilege.On = kind + " " + name
	case "SCHEMA", "DATABASE":
		privilege.On = kind + " " + quote.Ident(name)
	default:
		privilege.On = kind + " " + compile.Qualified(schema, name)
	}
	if kind == "TABLE" && schema != "daas" && schema != "daas_rules" {
		h.collection = catalog.NameOf(schema, name)
	}
	p.grants[privilege] = h
	return err
}

func (p *present) scanSurroundings(rows pgx.Rows, cat *catalog.Catalog) error {
	var (
		name, policy, owner string
		public, shut        bool
		s                   compile.Surroundings
	)
	err := rows.Scan(&name, &s.RowSecurity, &s.Secured, &s.Others, &public, &policy, &shut, &owner)
	switch c := cat.Collection(name); {
	case c == nil:
	case shut:
		s.Obstacle = fmt.Sprintf("DaaS cannot let its users into the schema; have its owner run: "+
			"GRANT USAGE ON SCHEMA %s TO %s WITH GRANT OPTION", quote.Ident(c.Schema), owner)
	case public && !c.System():
		s.Obstacle = fmt.Sprintf("PUBLIC holds a privilege on %s or one of its partitions, which would give users more "+
			"than their permissions; revoke it from PUBLIC and grant it to the roles that need it", c.SQL())
	case policy != "":
		s.Obstacle = fmt.Sprintf("the RLS policy %q on %s also applies to DaaS's users and would give them more "+
			"than their permissions; limit it to the roles that need it: %s", policy, c.SQL(), LimitPolicy(policy, c.SQL(), s.Others))
	}
	p.surroundings[name] = s
	return err
}

// LimitPolicy is the statement that keeps an application's RLS policy to the roles that have a privilege on its table.
func LimitPolicy(policy, table string, roles []string) string {
	return "ALTER POLICY " + quote.Ident(policy) + " ON " + table + " TO " + cmp.Or(quote.Idents(roles), "CURRENT_USER")
}

func (p *present) scanFieldRole(rows pgx.Rows) error {
	var role, member string
	err := rows.Scan(&role, &member)
	if p.fieldRoles[role] == nil {
		p.fieldRoles[role] = map[string]bool{}
	}
	p.fieldRoles[role][member] = true
	return err
}
