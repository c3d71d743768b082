// Package plan says what DaaS would do to a database, and to the others who use it. It only reads PostgreSQL's
// catalogs, so it works before the first start, as a role that could not make that start, and on a replica.
package plan

import (
	"context"
	_ "embed"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/db"
	"github.com/daas-project/daas/internal/postgres/publicapi"
	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
	"github.com/daas-project/daas/internal/ruletools/check"
	"github.com/daas-project/daas/internal/schema/adoption"
)

//go:embed plan.sql
var file string

var queries = sqlfile.Statements(file)

// Plan is what a start with some settings would do.
type Plan struct {
	Database string `json:"database"`
	Role     string `json:"role"`
	// Installed is whether DaaS is there already.
	Installed bool     `json:"installed"`
	Schemas   []string `json:"schemas"`
	Adopt     []string `json:"adopt"`
	// Adopted would be collections, and Left could be.
	Adopted []string `json:"adopted"`
	Left    []string `json:"left"`

	Adds []Notice `json:"adds"`
	// Breaks is what would stop working, and Bypasses who would not be held to the rules.
	Breaks   []Notice `json:"breaks"`
	Bypasses []Notice `json:"bypasses"`
	// Triggers would run under users' rules.
	Triggers []Notice `json:"triggers"`
	// Obstacles keep DaaS from starting, or a table from being served or from taking a permission.
	Obstacles []Notice `json:"obstacles"`
}

// Notice is one thing to know.
type Notice struct {
	Kind string `json:"kind"`
	// Role is the database role that it concerns, if only one.
	Role        string   `json:"role,omitempty"`
	Collections []string `json:"collections,omitempty"`
	Message     string   `json:"message"`
	// Remedy is SQL, a command or advice.
	Remedy string `json:"remedy,omitempty"`
}

// survey is what the notices are worked out from.
type survey struct {
	Plan
	// me is the quoted name of DaaS's role, and prefix starts those of the roles that it makes.
	me, prefix string
	// installer is the role that owns an installation, and taken the names that a new one needs and others have.
	installer string
	taken     []string
	// publications would send the system tables to their subscribers.
	publications []string
	// ownRLS are the tables whose rows the application's own RLS policies filter.
	ownRLS    []string
	elsewhere []string
	// idle are the patterns that match nothing.
	idle      []string
	tables    []table
	roles     []role
	publicAPI []string
}

// table is a relation that could be a collection.
type table struct {
	OID                              uint32
	Name, SQL, Kind, Schema, Owner   string
	Adopted, Chosen, Extension       bool
	Shadowed, Owned, Enterable       bool
	RowSecurity, Forced, PublicGrant bool
	// Curves is whether a column can hold a geometry that GeoJSON has no form for.
	Curves                 bool
	OpenPolicies, Grantees []string
}

// role is another application's, with the tables that it uses.
type role struct {
	Name, SQL                        string
	Login, BypassRLS, ReadsAll, IsUs bool
	Owns, Reads, Inserts             []uint32
}

// Make works out the plan. Empty settings are those stored in the database.
func Make(ctx context.Context, owner *pgxpool.Pool, settings adoption.Settings) (*Plan, error) {
	lacks, err := db.CheckRequirements(ctx, owner)
	if err != nil {
		return nil, err
	}
	if err := settings.Check(ctx, owner); err != nil {
		return nil, err
	}
	s := &survey{}
	var triggers []check.Finding
	err = pgx.BeginTxFunc(ctx, owner, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		if err := s.read(ctx, tx, settings); err != nil {
			return err
		}
		var oids []uint32
		var names []string
		for _, t := range s.tables {
			if t.Adopted && t.Kind == "table" {
				oids, names = append(oids, t.OID), append(names, t.Name)
			}
		}
		triggers, err = check.Triggers(ctx, tx, oids, names)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("inspect the database: %w", err)
	}
	s.Adopted = s.names(func(t table) bool { return t.Adopted })
	s.Left = s.names(func(t table) bool { return !t.Adopted && !t.Extension && !t.Shadowed })
	s.Adds, s.Breaks, s.Bypasses, s.Obstacles, s.Triggers = s.adds(), s.breaks(), s.bypasses(), s.obstacles(lacks), []Notice{}
	for _, f := range triggers {
		s.Triggers = append(s.Triggers, Notice{Kind: f.Kind, Collections: []string{f.Collection}, Message: f.Message, Remedy: f.Fix})
	}
	return &s.Plan, nil
}

func (s *survey) read(ctx context.Context, tx pgx.Tx, settings adoption.Settings) error {
	if _, err := tx.Exec(ctx, quote.FixedPathSQL+"; SET LOCAL jit = off"); err != nil {
		return err
	}
	var keepsSettings bool
	err := tx.QueryRow(ctx, queries["database"], catalog.SystemCollections()).Scan(
		&s.Database, &s.Role, &s.me, &s.prefix, &s.installer, &keepsSettings, &s.taken, &s.publications, &s.ownRLS)
	if err != nil {
		return err
	}
	s.Installed = s.installer != ""
	stored, choices, ruled, logins := adoption.Defaults(), "{}", []string{}, []string{}
	if s.installer == s.Role {
		if err := tx.QueryRow(ctx, queries["rules"]).Scan(&ruled, &logins); err != nil {
			return err
		}
	}
	if s.installer == s.Role && keepsSettings {
		if stored, err = adoption.Stored(ctx, tx); err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, queries["choices"]).Scan(&choices); err != nil {
			return err
		}
	}
	settings = settings.Over(stored)
	s.Schemas, s.Adopt = settings.Schemas, settings.Adopt
	matcher, err := settings.Matcher()
	if err != nil {
		return err
	}
	rows, _ := tx.Query(ctx, queries["tables"], s.Schemas, matcher, choices, ruled, catalog.SystemCollections(), logins)
	if s.tables, err = pgx.CollectRows(rows, pgx.RowToStructByPos[table]); err != nil {
		return err
	}
	oids := make([]uint32, len(s.tables))
	for i, t := range s.tables {
		oids[i] = t.OID
	}
	rows, _ = tx.Query(ctx, queries["roles"], oids, logins)
	if s.roles, err = pgx.CollectRows(rows, pgx.RowToStructByPos[role]); err != nil {
		return err
	}
	if s.idle, err = settings.Idle(ctx, tx); err != nil {
		return err
	}
	if s.elsewhere, err = adoption.Elsewhere(ctx, tx, s.Schemas); err != nil {
		return err
	}
	s.publicAPI, err = publicapi.Roles(ctx, tx)
	return err
}

// names is never nil.
func (s *survey) names(pick func(table) bool) []string {
	names := []string{}
	for _, t := range s.tables {
		if pick(t) {
			names = append(names, t.Name)
		}
	}
	return names
}

// served names the tables among these that DaaS would attach to and that `pick` picks.
func (s *survey) served(among []uint32, pick func(table) bool) []string {
	return s.names(func(t table) bool { return t.attached() && slices.Contains(among, t.OID) && pick(t) })
}

func (t table) attached() bool { return t.Adopted && t.Owned }

// gainsRLS reports whether it is DaaS that turns row-level security on, with the first permission.
func (t table) gainsRLS() bool { return t.Kind == "table" && !t.RowSecurity }

func anyTable(table) bool { return true }
