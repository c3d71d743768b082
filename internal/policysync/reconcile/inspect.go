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

var queries = sqlfile.Statements(compile.ExpandPolicyPattern(inspectFile))

// inspection is what the database holds now.
type inspection struct {
	// objects gives each generated object's digest.
	objects map[compile.Ref]string
	// records are the rows of daas.generated.
	records map[string]record
	grants  map[compile.Privilege]heldPrivilege
	tables  map[string]compile.TableState
	// fieldRoles gives the policy roles in each.
	fieldRoles map[string]map[string]bool

	database     string
	grantConnect bool
	// closedSchemas are the served schemas on which PUBLIC has no USAGE. harmlessSchemas are from daas.harmless_schemas.
	closedSchemas, harmlessSchemas []string
	apiLogins, tableOwners         []string
	// privateRLS are the tables of the daas schema that have RLS. released are former collections on which
	// RLS must be turned off again. Both are read only by a full sync.
	privateRLS, released []string
}

type record struct{ source, result string }

type heldPrivilege struct {
	// collection is the one that the privilege is on, if any.
	collection       string
	whole, grantable bool
	columns          []string
}

func inspect(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog, s subset) (*inspection, error) {
	p := &inspection{
		objects: map[compile.Ref]string{}, records: map[string]record{}, grants: map[compile.Privilege]heldPrivilege{},
		tables: map[string]compile.TableState{}, fieldRoles: map[string]map[string]bool{},
	}
	batch := &pgx.Batch{}
	each(batch.Queue(queries["objects"], s.names, s.relations), p.scanObject)
	each(batch.Queue(queries["generated"]), p.scanRecord)
	each(batch.Queue(queries["grants"], catalog.SystemCollections(), s.names), p.scanGrant)
	each(batch.Queue(queries["table_states"], s.collections), func(rows pgx.Rows) error { return p.scanTableState(rows, cat) })
	each(batch.Queue(queries["field_roles"]), p.scanFieldRole)
	each(batch.Queue(queries["database"]), func(rows pgx.Rows) error {
		return rows.Scan(&p.database, &p.grantConnect, &p.closedSchemas, &p.apiLogins, &p.harmlessSchemas, &p.tableOwners)
	})
	if s.collections == nil {
		collect(batch.Queue(queries["private_rls"]), &p.privateRLS)
		collect(batch.Queue(queries["released"]), &p.released)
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

func (p *inspection) scanObject(rows pgx.Rows) error {
	var ref compile.Ref
	var digest string
	err := rows.Scan((*string)(&ref.Kind), &ref.Schema, &ref.Relation, &ref.Name, &digest)
	p.objects[ref] = digest
	return err
}

func (p *inspection) scanRecord(rows pgx.Rows) error {
	var object string
	var r record
	err := rows.Scan(&object, &r.source, &r.result)
	p.records[object] = r
	return err
}

func (p *inspection) scanGrant(rows pgx.Rows) error {
	var (
		kind, schema, name string
		privilege          compile.Privilege
		h                  heldPrivilege
	)
	err := rows.Scan(&kind, &schema, &name, &privilege.Name, &privilege.Role, &h.whole, &h.columns, &h.grantable)
	switch kind {
	case "SEQUENCE":
		privilege.On = kind + " " + name
	case "SCHEMA", "DATABASE":
		privilege.On = kind + " " + quote.Ident(name)
	default:
		privilege.On = kind + " " + catalog.Qualified(schema, name)
	}
	if kind == "TABLE" && schema != "daas" && schema != "daas_rules" {
		h.collection = catalog.NameOf(schema, name)
	}
	p.grants[privilege] = h
	return err
}

func (p *inspection) scanTableState(rows pgx.Rows, cat *catalog.Catalog) error {
	var (
		name, policy, owner string
		public, noUsage     bool
		s                   compile.TableState
	)
	err := rows.Scan(&name, &s.RowSecurity, &s.Secured, &s.Others, &public, &policy, &noUsage, &owner)
	switch c := cat.Collection(name); {
	case c == nil:
	case noUsage:
		s.Obstacle = fmt.Sprintf("DaaS cannot let its users into the schema; have its owner run: "+
			"GRANT USAGE ON SCHEMA %s TO %s WITH GRANT OPTION", quote.Ident(c.Schema), owner)
	case public && !c.System():
		s.Obstacle = fmt.Sprintf("PUBLIC holds a privilege on %s or one of its partitions, which would give users more "+
			"than their permissions; revoke it from PUBLIC and grant it to the roles that need it", c.SQL())
	case policy != "":
		s.Obstacle = fmt.Sprintf("the RLS policy %q on %s also applies to DaaS's users and would give them more "+
			"than their permissions; limit it to the roles that need it: %s", policy, c.SQL(), LimitPolicy(policy, c.SQL(), s.Others))
	}
	p.tables[name] = s
	return err
}

// LimitPolicy returns the statement that limits an application's RLS policy to the roles with a privilege on its table.
func LimitPolicy(policy, table string, roles []string) string {
	return "ALTER POLICY " + quote.Ident(policy) + " ON " + table + " TO " + cmp.Or(quote.Idents(roles), "CURRENT_USER")
}

func (p *inspection) scanFieldRole(rows pgx.Rows) error {
	var role, member string
	err := rows.Scan(&role, &member)
	if p.fieldRoles[role] == nil {
		p.fieldRoles[role] = map[string]bool{}
	}
	p.fieldRoles[role][member] = true
	return err
}
