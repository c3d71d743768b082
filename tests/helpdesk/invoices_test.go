package helpdesk_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/tests/internal/harness"
)

// Both organisations write invoices at once, over HTTP and in SQL, among writes that are rolled back.
func (h *helpdesk) testInvoiceNumbers(t *testing.T) {
	const each = 10
	organisations := []struct {
		manager        *harness.Client
		ticket, seeded int
	}{{h.as(t, "acme-manager", acme), 1, 1}, {h.as(t, "globex-manager", globex), 4, 0}}

	var writers errgroup.Group
	for _, o := range organisations {
		sql := login(o.manager)
		insert := fmt.Sprintf("INSERT INTO invoices (ticket, amount) VALUES (%d, 5)", o.ticket)
		writers.Go(func() error {
			for range each {
				for _, statement := range []string{"BEGIN", insert, "ROLLBACK", insert} {
					if _, err := sql.Exec(statement); err != nil {
						return err
					}
				}
			}
			return nil
		})
		for range each {
			for _, path := range []string{"/items/invoices", "/items/invoices?dry_run=true"} {
				writers.Go(func() error {
					_, err := o.manager.Try(t.Context(), "POST", path, fmt.Sprintf(`{"ticket": %d, "amount": 5}`, o.ticket))
					return err
				})
			}
		}
	}
	require.NoError(t, writers.Wait())

	for _, o := range organisations {
		numbers := o.manager.Get("/items/invoices?sort=number&limit=100").OK().At("data.#.number").Array()
		require.Len(t, numbers, o.seeded+2*each)
		for i, number := range numbers {
			assert.EqualValues(t, i+1, number.Int())
		}
	}

	manager := organisations[0].manager
	manager.Post("/items/invoices", `{"ticket": 1, "amount": 5, "number": 500}`).Refused(403, "FORBIDDEN")
	manager.Delete("/items/invoices/1").Refused(403, "FORBIDDEN")
	login(manager).Refused("UPDATE private.invoice_counters SET last_number = 0", harness.Denied)
	h.as(t, "acme-agent", acme).Post("/items/invoices", `{"ticket": 1, "amount": 5}`).Refused(403, "FORBIDDEN")
	assert.EqualValues(t, 2*each, h.as(t, "globex-customer", globex).Get("/items/invoices").OK().At("meta.total").Int())
	h.as(t, "freelancer", globex).Get("/items/invoices").Gives(`[]`)
}
