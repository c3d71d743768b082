// Package syscode installs the functions, views and triggers of sql/code, and tells whether a database
// holds them as they are written there.
package syscode

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	tern "github.com/jackc/tern/v2/migrate"

	"github.com/daas-project/daas/internal/postgres/sqlfile"
	"github.com/daas-project/daas/sql"
)

//go:embed syscode.sql
var file string

var queries = sqlfile.Statements(file)

// Text is the whole code package as one script.
var Text = sync.OnceValue(func() string {
	code, err := tern.LoadCodePackage(sql.Migrations)
	if err != nil {
		panic(err)
	}
	text, err := code.Eval(nil)
	if err != nil {
		panic(err)
	}
	return text
})

var source = sync.OnceValue(func() string {
	sum := sha256.Sum256([]byte(Text()))
	return hex.EncodeToString(sum[:12])
})

// Current reports whether Install last put this code into the database, and nobody has altered it since.
func Current(ctx context.Context, tx pgx.Tx) (current bool, err error) {
	err = tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM daas.settings WHERE name = 'code' AND value = $1 || ("+queries["digest"]+"))",
		source()).Scan(&current)
	return current, err
}

// Altered reports whether Install last put this code into the database, and someone has altered it since.
// Code that another binary has installed is left to that one.
func Altered(ctx context.Context, tx pgx.Tx) (altered bool, err error) {
	err = tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM daas.settings WHERE name = 'code' AND starts_with(value, $1) AND value <> $1 || ("+
		queries["digest"]+"))", source()).Scan(&altered)
	return altered, err
}

// Install replaces the code. It leaves the transaction's search path at pg_catalog.
func Install(ctx context.Context, tx pgx.Tx) error {
	if _, err := tx.Exec(ctx, Text()); err != nil {
		return fmt.Errorf("install the system's functions: %w", err)
	}
	return Record(ctx, tx)
}

// Record stores the digest of code that has just been installed, for Current and Altered.
func Record(ctx context.Context, tx pgx.Tx) error {
	_, err := tx.Exec(ctx, "INSERT INTO daas.settings SELECT 'code', $1 || ("+queries["digest"]+
		") ON CONFLICT (name) DO UPDATE SET value = excluded.value", source())
	return err
}

// Trigger is a trigger that the code creates on a system table.
type Trigger struct{ Table, Name, SQL string }

var triggerStatement = regexp.MustCompile(`(?m)^CREATE (?:OR REPLACE|CONSTRAINT) TRIGGER (\S+)[^;]*?\sON ([\w.]+)[^;]*`)

// Triggers lists the triggers that the code makes.
func Triggers() (triggers []Trigger) {
	for _, m := range triggerStatement.FindAllStringSubmatch(Text(), -1) {
		triggers = append(triggers, Trigger{Table: m[2], Name: strings.Trim(m[1], `"`), SQL: m[0]})
	}
	return triggers
}
