package items

import "github.com/daas-project/daas/internal/items/read"

// Changes returns the plan of a subscription to the items that a read would give.
func (c Client) Changes(op *Operation) (*read.Changes, error) {
	return planUncached(c, op, (*read.Planner).Changes)
}
