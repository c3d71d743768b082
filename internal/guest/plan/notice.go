package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/schema/adoption"
)

// notices is a list that is never nil.
type notices []Notice

func (n *notices) add(notice Notice) { *n = append(*n, notice) }

// addFor adds a notice about some collections, unless there are none.
func (n *notices) addFor(collections []string, notice Notice) {
	notice.Collections = collections
	if len(collections) > 0 {
		n.add(notice)
	}
}

func (s *survey) adds() []Notice {
	n := notices{
		{Kind: "system", Message: "The schemas daas, daas_rules and daas_views, and in public the tables " +
			strings.Join(catalog.SystemCollections(), ", ") + " and daas_schema_version."},
		{Kind: "roles", Message: "Database roles named " + s.prefix + "*, of which one can log in; and a role and a schema for each SQL login."},
	}
	n.addFor(s.names(table.attached), Notice{Kind: "grants", Message: "Grants to DaaS's admins. A table's first permission also adds " +
		"grants, RLS policies and triggers, and turns row-level security on, with an RLS policy that keeps other roles' rows."})
	n.addFor(s.names(func(t table) bool { return t.attached() && t.Kind == "table" && !t.Chosen }), Notice{
		Kind: "log", Message: "A trigger that copies every role's writes to daas_activity, which takes time and space.",
		Remedy: "With --adopt none, or patterns, a table logs only the writes of DaaS's users.",
	})
	n.addFor(s.names(func(t table) bool { return t.attached() && t.Kind == "table" && t.Chosen }),
		Notice{Kind: "log", Message: "A trigger that copies the writes of DaaS's users to daas_activity."})
	n.addFor(s.names(func(t table) bool { return t.attached() && t.Kind != "table" }),
		Notice{Kind: "views", Message: "A view in daas_views, through which users read it."})
	return n
}

const withoutDaaS = `--exclude-schema=daas --exclude-schema='daas_*' --exclude-table='public.daas_*'`

func (s *survey) breaks() []Notice {
	n := notices{}
	for _, r := range s.roles {
		if backup, breaks := s.backup(r); breaks {
			n.add(backup)
		}
		// A public API sends no COPY, and must not be given BYPASSRLS.
		if !r.BypassRLS && !slices.Contains(s.publicAPI, r.Name) {
			n.addFor(s.served(r.Inserts, func(t table) bool { return t.gainsRLS() && !slices.Contains(r.Owns, t.OID) }), Notice{
				Kind: "copy", Role: r.Name, Message: "COPY FROM by " + r.SQL + " is refused once the table has a permission.",
				Remedy: "ALTER ROLE " + r.SQL + " BYPASSRLS; -- as a superuser. Or COPY into a temporary table, then INSERT ... SELECT.",
			})
		}
	}
	n.addFor(s.names(func(t table) bool { return t.attached() && t.gainsRLS() }), Notice{
		Kind: "new_grant", Message: "A role that is granted access after the table's first permission reads no rows until the next sync.",
		Remedy: "Run `daas sync` after the GRANT. A running server does it within two seconds.",
	})
	n.addFor(s.names(table.attached), Notice{
		Kind: "migration", Message: "Retyping or dropping a column, or dropping a table or view, is refused while a rule or a SQL login's view uses it.",
		Remedy: "Run the migration as `daas lift -- COMMAND`, or begin its transaction with SELECT daas.lift('collection').",
	})
	n.addFor(s.names(func(t table) bool { return t.attached() && t.Kind == "table" && t.Curves }), Notice{
		Kind: "curves", Message: "A logged write of a row with a curved geometry, such as a CIRCULARSTRING, fails: the log holds GeoJSON, which has no curves.",
		Remedy: "Adopt the table by name, so that your own writes are not logged, or set its meta.accountability to null.",
	})
	n.add(Notice{
		Kind: "schema_tools", Message: "A tool that compares public with a schema file, or dumps one, will find the daas_* tables, and may offer to drop them.",
		Remedy: "Tell it to ignore the tables daas_* and the schemas daas, daas_rules and daas_views.",
	})
	for _, publication := range s.publications {
		n.add(Notice{
			Kind: "publication",
			Message: fmt.Sprintf("The publication %q will hold DaaS's tables too, with password hashes and keys, "+
				"and a subscriber stops at a table that it lacks.", publication),
			Remedy: "Publish your tables by name, or create DaaS's tables on each subscriber.",
		})
	}
	return n
}

func (s *survey) backup(r role) (_ Notice, breaks bool) {
	notice := Notice{Kind: "pg_dump", Role: r.Name}
	filtered := len(s.served(r.Reads, func(t table) bool { return t.gainsRLS() && !slices.Contains(r.Owns, t.OID) })) > 0
	// With that option pg_dump silently leaves out the rows that the application's own RLS policies hide.
	caveat := ""
	if len(s.ownRLS) > 0 {
		caveat = " But --enable-row-security dumps only the rows that your own RLS policies show of " + some(s.ownRLS) + "."
	}
	switch {
	case !r.Login || r.IsUs || r.ReadsAll && r.BypassRLS || len(r.Reads) == 0 && !r.ReadsAll:
		return notice, false
	case r.ReadsAll:
		notice.Message = "Plain pg_dump by " + r.SQL + " fails, because DaaS's tables have row-level security."
		notice.Remedy = "Add --enable-row-security, or have a superuser run: ALTER ROLE " + r.SQL + " BYPASSRLS;"
		if caveat != "" {
			notice.Remedy = "ALTER ROLE " + r.SQL + " BYPASSRLS; -- as a superuser. Nothing else gives whole dumps of " + some(s.ownRLS) +
				", whose row-level security is your own."
		}
	case filtered && !r.BypassRLS:
		notice.Message = "Plain pg_dump by " + r.SQL + " fails, because it may not read DaaS's tables, and tables with a permission have row-level security."
		notice.Remedy = "Add --enable-row-security " + withoutDaaS + " for a dump without DaaS's users, files and rules." + caveat
	default:
		notice.Message = "Plain pg_dump by " + r.SQL + " fails, because it may not read DaaS's tables."
		notice.Remedy = "Add " + withoutDaaS + " for a dump without DaaS's users, files and rules."
	}
	return notice, true
}

func (s *survey) bypasses() []Notice {
	n := notices{}
	for _, r := range s.roles {
		notice := Notice{Kind: "other_role", Role: r.Name, Message: r.SQL + " keeps its access, and no permission applies to it."}
		if slices.Contains(s.publicAPI, r.Name) {
			notice.Kind, notice.Message = "public_api", notice.Message+" A public API runs as it. It gets nothing on what DaaS makes."
			notice.Remedy = "Revoke its privileges on each table that the other API should not serve."
		}
		n.addFor(s.served(slices.Concat(r.Reads, r.Inserts), anyTable), notice)
	}
	return n
}

func (s *survey) obstacles(lacks []db.UnmetRequirement) []Notice {
	n := notices{}
	for _, lack := range lacks {
		n.add(Notice{Kind: "start", Role: s.Role, Message: "DaaS cannot start: " + lack.Problem + ".", Remedy: strings.ToUpper(lack.Remedy[:1]) + lack.Remedy[1:]})
	}
	if s.Installed && s.installer != s.Role {
		n.add(Notice{Kind: "start", Message: fmt.Sprintf("DaaS was set up here by the role %q.", s.installer), Remedy: "Connect as that role."})
	}
	for _, name := range s.taken {
		n.add(Notice{Kind: "start", Message: "DaaS cannot start: it needs the name of " + name + ".", Remedy: "Rename it."})
	}
	if len(s.elsewhere) > 0 {
		n.add(Notice{
			Kind: "schemas", Message: "The tables of these schemas are not served: " + strings.Join(s.elsewhere, ", ") + ".",
			Remedy: "To serve them, start with " + adoption.SchemasFlag(s.Schemas, s.elsewhere),
		})
	}
	for _, pattern := range s.idle {
		n.add(Notice{Kind: "pattern", Message: fmt.Sprintf("The pattern %q matches no table.", pattern), Remedy: "Outside public, write schema.table, and name the schema in --schemas."})
	}
	for _, owner := range s.distinct(func(t table) (string, bool) { return t.Owner, !t.Owned }) {
		n.addFor(s.names(func(t table) bool { return t.Adopted && t.Owner == owner }), Notice{
			Kind: "owner", Message: "The items of a table that belongs to " + owner + " are not served.",
			Remedy: "GRANT " + owner + " TO " + s.me + "; -- it stays the owner. Or connect as that role.",
		})
	}
	for _, schema := range s.distinct(func(t table) (string, bool) { return t.Schema, !t.Enterable }) {
		n.addFor(s.names(func(t table) bool { return t.Adopted && t.Schema == schema }), Notice{
			Kind: "schema_usage", Message: "DaaS cannot let its users into the schema " + schema + ".",
			Remedy: "GRANT USAGE ON SCHEMA " + schema + " TO " + s.me + " WITH GRANT OPTION; -- as its owner",
		})
	}
	for _, t := range s.tables {
		n = append(n, t.obstacles()...)
	}
	return n
}

// distinct gathers a value of the adopted tables that have it.
func (s *survey) distinct(value func(table) (string, bool)) (values []string) {
	for _, t := range s.tables {
		if v, has := value(t); has && t.Adopted && !slices.Contains(values, v) {
			values = append(values, v)
		}
	}
	return values
}

func (t table) obstacles() (n notices) {
	add := func(kind, message, remedy string) {
		n.addFor([]string{t.Name}, Notice{Kind: kind, Message: message, Remedy: remedy})
	}
	if t.Shadowed {
		add("name", t.SQL+" cannot be served, because a relation in public has its name.", "Rename one of them.")
	}
	if !t.Adopted {
		return n
	}
	if t.PublicGrant {
		add("public_grant", t.SQL+" takes no permission while PUBLIC holds a privilege on it or one of its partitions.",
			"REVOKE ALL ON "+t.SQL+" FROM PUBLIC; -- after granting it to the roles that need it")
	}
	for _, policy := range t.OpenPolicies {
		add("public_policy", fmt.Sprintf("%s takes no permission while its RLS policy %q applies to every role.", t.SQL, policy),
			reconcile.LimitPolicy(policy, t.SQL, t.Grantees)+";")
	}
	if t.Forced {
		add("forced", t.SQL+" forces row-level security on its owner, so no rule can follow a relation into it.",
			"ALTER TABLE "+t.SQL+" NO FORCE ROW LEVEL SECURITY; -- unless the application relies on it")
	}
	return n
}
