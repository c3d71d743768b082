package write

import (
	"context"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Conventions are hooks for input that does not map directly to columns, such as a user's list of roles.
type Conventions struct {
	// Shorthand maps a body member that is not a field to a to-many field and its value, or returns nil.
	Shorthand func(c *catalog.Collection, name string, v jsonv.Value) (*catalog.Field, jsonv.Value)
	// Children returns the elements of a list that is to replace an item's children.
	Children func(access *catalog.Access, r *catalog.Relation, list jsonv.Value, present Present) ([]jsonv.Value, error)
	// Hash returns what a hash field stores for a secret.
	Hash func(ctx context.Context, f *catalog.Field, secret string) (string, error)
}

// Present reads fields of the children that an item has now. It is nil if the user can see none.
type Present func(fields ...*catalog.Field) ([]Key, error)
