package catalog

import (
	_ "embed"
	"slices"

	"github.com/jackc/pgx/v5"
)

//go:embed load_hooks.sql
var loadHooksFile string

// Hooks is what an application has attached to a collection that takes part in its writes.
type Hooks struct {
	// Any is whether there is a trigger, a rewrite rule, or a foreign key that acts on the table's own rows.
	Any bool
	// Late is whether some of that can act after a row has been returned, or for a statement that reaches no row.
	Late bool
	// Before are the actions in which a row trigger or a rewrite rule can leave a row out before it is written.
	Before []Action
	// Instead are the actions for which a rewrite rule does something else, and Ruled is whether there is any rule.
	Instead []Action
	Ruled   bool
	// Deferred is whether a trigger waits for the commit, and Deferrable whether a unique constraint can.
	Deferred, Deferrable bool
	// Triggers has the name of a trigger by that of its function.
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
	case "before", "before in a child":
		h.Before = append(h.Before, actions...)
	case "instead rule":
		h.Before, h.Instead, h.Ruled = append(h.Before, actions...), append(h.Instead, actions...), true
	case "also rule":
		h.Ruled = true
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

// Intercepts reports whether a row that the permissions let through may yet be left out of a write.
func (c *Collection) Intercepts(action Action) bool {
	return c.Storage != Table || slices.Contains(c.Hooks.Before, action)
}
