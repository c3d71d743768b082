// Package sql embeds the system's SQL: tern migrations for its tables, and a tern code package for its
// functions, views and triggers.
package sql

import "embed"

// Migrations holds the system migrations and the code that they install, in the layout that tern reads.
//
//go:embed *.sql code/*.sql
var Migrations embed.FS
