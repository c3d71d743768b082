package catalog

import (
	_ "embed"
	"slices"

	"github.com/jackc/pgx/v5"
)

//go:embed load_hooks.sql
var loadHooksFile string

// Hooks describes the application's triggers, rewrite rules and constraints that take part in statements on a collection.
type Hooks struct {
	// Any is whether there is a trigger, a rewrite rule, or a foreign key that acts on the table's own rows.
	Any bool
	// Late is whether some of that can act after a row has been returned, or for a statement that reaches no row.
	Late bool
	// Before are the actions in which a row trigger or a rewrite rule can skip a row before it is written.
	Before []Action
	// Instead are the actions for which a rewrite rule does something else, and HasRules is whether there is any rule.
	Instead  []Action
	HasRules bool
	// Deferred is whether a trigger waits for the commit, and Deferrable whether a unique constraint can.
	Deferred, Deferrable bool
	// Volatile is whether it is a view that calls a VOLATILE function, so that reading it may write.
	Volatile bool
	// Triggers maps a function's name to the name of a trigger that calls it.
	Triggers map[string]string
}

func (l *loader) scanHooks(rows pgx.Rows) error {
	var (
		relation             uint32
		kind, name, function string
		actions              []Action
		deferred             bool
	)
	err := rows.Scan(&relation, &kind, &actions, &name, &function, &deferred)
	c := l.byOID[relation]
	if err != nil || c == nil {
		return err
	}
	h := &c.Hooks
	switch kind {
	case "deferrable":
		h.Deferrable = true
		return nil
	case "volatile":
		h.Volatile = true
		return nil
	case "before", "before in a child":
		h.Before = append(h.Before, actions...)
	case "instead rule":
		h.Before, h.Instead, h.HasRules = append(h.Before, actions...), append(h.Instead, actions...), true
	case "also rule":
		h.HasRules = true
	}
	h.Any, h.Late, h.Deferred = true, h.Late || kind != "before", h.Deferred || deferred
	if function != "" {
		if h.Triggers == nil {
			h.Triggers = map[string]string{}
		}
		h.Triggers[function] = name
	}
	// PostgreSQL calls a view's column updatable only if rows can be both updated and deleted.
	if c.Storage == View && (kind == "instead of" || kind == "instead rule") && !slices.Equal(actions, []Action{Delete}) {
		for _, f := range c.Columns() {
			f.Updatable = true
		}
	}
	return nil
}

// Intercepts reports whether a write may skip a row that the permissions allow.
func (c *Collection) Intercepts(action Action) bool {
	return c.Storage != Table || slices.Contains(c.Hooks.Before, action)
}
