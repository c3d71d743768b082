package catalog

import (
	_ "embed"

	"github.com/jackc/pgx/v5"
)

//go:embed load_hooks.sql
var loadHooksFile string

// Hooks is what an application has attached to a collection that takes part in its writes.
type Hooks struct {
	// Any is whether there is a trigger, a rewrite rule, or a foreign key that acts on the table's own rows.
	Any bool
	// Before are the actions that have a row trigger which can leave the row out.
	Before []Action
	// Instead are the actions for which a rewrite rule does something else, and Ruled is whether there is any rule.
	Instead []Action
	Ruled   bool
	// Deferred is whether a trigger waits for the commit, and Deferrable whether a unique constraint can.
	Deferred, Deferrable bool
	// Triggers has the name of a trigger by that of its function.
	Triggers map[string]string
}

func (l *loader) scanHooks(pgx.Rows) error { return nil }
