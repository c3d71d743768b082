package server

import (
	"cmp"
	"net/http"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/ruletools/explain"
)

const (
	defaultHolders, maxHolders = 25, 200
	whoTimeout                 = 2 * time.Second
)

func listHolders(c *call) error {
	q, err := c.query("collection", "item", "action", "limit", "page", "offset", "cursor")
	if err != nil {
		return err
	}
	parameters := c.r.URL.Query()
	search := explain.Search{
		Scope:      c.explainScope(),
		Collection: parameters.Get("collection"), Item: parameters.Get("item"), After: q.Cursor, Limit: defaultHolders,
		Action: cmp.Or(catalog.Action(parameters.Get("action")), catalog.Read),
	}
	if q.HasLimit {
		search.Limit = q.Limit
	}
	switch {
	case search.Collection == "":
		return fault.New(fault.InvalidQuery, "Give collection and action, and item if it is about one.")
	case search.Limit < 1 || search.Limit > maxHolders:
		return fault.New(fault.InvalidQuery, "The limit is from 1 to %d here; meta.next_cursor leads to the rest.", maxHolders)
	case q.Page > 0:
		search.Skip = (q.Page - 1) * search.Limit
	case parameters.Has("offset"):
		search.Skip = q.Offset
	default:
		// Only a client that follows the cursor can tell a short page from the last.
		search.Timeout = whoTimeout
	}
	holders, err := explain.Who(c.ctx, c.owner, search)
	if err != nil {
		return err
	}
	meta := map[string]any{"limit": search.Limit, "next_cursor": nil}
	if holders.Next != "" {
		meta["next_cursor"] = holders.Next
	}
	if holders.Scope != "" {
		meta["resource_uri"] = holders.Scope
	}
	return c.sendResult(http.StatusOK, object{"data": holders.Users}, meta)
}
