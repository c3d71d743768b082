package write

import (
	"context"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Conventions are the ways of taking input that a collection's columns do not show.
type Conventions struct {
	// Shorthand reads a member that is no field as the value of a to-many field. It returns nil if it knows none.
	Shorthand func(c *catalog.Collection, name string, v jsonv.Value) (*catalog.Field, jsonv.Value)
	// Children returns the elements of a list that is to replace an item's children.
	Children func(access *catalog.Access, r *catalog.Relation, list jsonv.Value, present Present) ([]jsonv.Value, error)
	// Hash returns what a hash field stores for a secret.
	Hash func(ctx context.Context, f *catalog.Field, secret string) (string, error)
}

// Present reads fields of the children that an item has now. It is nil if the user can see none.
type Present func(fields ...*catalog.Field) ([]Key, error)
