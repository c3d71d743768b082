package helpdesk_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

func (h *helpdesk) testReads(t *testing.T) {
	// The admin's role has no scope, and so is held in each organisation.
	const acmePeople = `["Acme Agent","Acme Customer","Acme Manager","Admin","Freelancer"]`
	for _, c := range []struct {
		name, organisation        string
		tickets, comments, people string
		readsCost                 bool
	}{
		{"acme-manager", acme, `[1,2]`, `[1,2]`, acmePeople, true},
		{"acme-agent", acme, `[1,2]`, `[1,2]`, acmePeople, true},
		{"acme-customer", acme, `[1,2]`, `[1]`, `["Acme Agent","Acme Customer","Acme Manager","Freelancer"]`, false},
		{"freelancer", acme, `[1,2]`, `[1,2]`, acmePeople, true},
		{"globex-manager", globex, `[3,4]`, `[3]`, `["Admin","Freelancer","Globex Customer","Globex Manager"]`, true},
		// The freelancer is an agent only at Acme, and so is no staff here.
		{"globex-customer", globex, `[4]`, `[]`, `["Globex Customer","Globex Manager"]`, false},
		{"freelancer", globex, `[3]`, `[]`, `["Freelancer","Globex Manager"]`, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			user := h.as(t, c.name, c.organisation)
			sql := login(user)
			for _, read := range []struct{ path, table, field, want string }{
				{"/items/tickets", "tickets", "id", c.tickets},
				{"/items/comments", "comments", "id", c.comments},
				{"/users", "daas_users", "first_name", c.people},
			} {
				assert.JSONEq(t, read.want, user.Get(read.path+"?sort="+read.field).OK().At("data.#."+read.field).Raw, read.path)
				assert.JSONEq(t, `[{"array":`+read.want+`}]`, sql.Rows(fmt.Sprintf("SELECT ARRAY(SELECT %s FROM %s ORDER BY 1)", read.field, read.table)))
			}
			assert.Equal(t, c.readsCost, user.Get("/items/tickets").OK().At("data.0.cost").Exists())
			if c.readsCost {
				sql.Must("SELECT cost FROM public.tickets")
			} else {
				user.Get("/items/tickets?filter[cost][_gt]=20").Refused(403, "FORBIDDEN")
				sql.Refused("SELECT cost FROM public.tickets", harness.Denied)
			}
		})
	}
	h.as(t, "acme-manager", globex).Get("/items/tickets").Refused(403, "FORBIDDEN_SCOPE")
}

func (h *helpdesk) testTwoOrganisations(t *testing.T) {
	agent := h.signIn(t, "freelancer@example.com", "helpdesk-password", acme)
	customer := agent.With("X-Resource-Uri", globex)
	assert.JSONEq(t, `["Acme","Globex"]`, agent.Get("/scope/available").OK().At("data.#.name").Raw)

	agent.Post("/items/comments?dry_run=true", `{"ticket": 1, "body": "A note", "internal": true}`).OK()
	agent.Patch("/items/tickets/1?dry_run=true", `{"cost": 1}`).OK()
	customer.Post("/items/comments", `{"ticket": 3, "body": "A note", "internal": true}`).Refused(403, "FORBIDDEN")
	customer.Patch("/items/tickets/3", `{"cost": 1}`).Refused(403, "FORBIDDEN")

	// Being an agent at Acme does not reach their ticket at Globex.
	assert.Equal(t, 404, agent.Get("/items/tickets/3").Status)
	assert.Equal(t, agent.Post("/items/comments", `{"ticket": 999, "body": "A note"}`).Refused(400, "INVALID_FOREIGN_KEY").Body,
		agent.Post("/items/comments", `{"ticket": 3, "body": "A note"}`).Body)
	sql := login(agent)
	sql.Must("SET daas.scope = '" + globex + "'")
	assert.Zero(t, sql.Must("UPDATE tickets SET cost = 0 WHERE id = 3"))
	sql.Refused("INSERT INTO comments (ticket, body) VALUES (3, 'A note')", "23503")
}

func (h *helpdesk) testReport(t *testing.T) {
	for _, c := range []struct{ manager, organisation, want string }{
		{"acme-manager", acme, `[{"status": "closed", "tickets": 1, "cost": 15}, {"status": "open", "tickets": 1, "cost": 40}]`},
		{"globex-manager", globex, `[{"status": "open", "tickets": 1, "cost": 90}, {"status": "solved", "tickets": 1, "cost": 25}]`},
	} {
		manager := h.as(t, c.manager, c.organisation)
		manager.Get("/items/ticket_report?sort=status").Gives(c.want)
		assert.JSONEq(t, c.want, login(manager).Rows("SELECT * FROM ticket_report ORDER BY status"))
	}
	for _, name := range []string{"acme-agent", "acme-customer"} {
		user := h.as(t, name, acme)
		user.Get("/items/ticket_report").Refused(403, "FORBIDDEN")
		login(user).Refused("SELECT * FROM public.ticket_report", harness.Denied)
	}
}

func (h *helpdesk) testCustomerWrites(t *testing.T) {
	customer, other := h.as(t, "globex-customer", globex), h.as(t, "freelancer", globex)
	customer.Post("/items/tickets?fields=customer,status", `{"subject": "By HTTP"}`).Gives(`{"customer": "` + customer.ID + `", "status": "open"}`)
	customer.Post("/items/comments?fields=author,internal", `{"ticket": 4, "body": "Thanks"}`).Gives(`{"author": "` + customer.ID + `", "internal": false}`)
	customer.Post("/items/tickets", `{"subject": "Forged", "customer": "`+other.ID+`"}`).Refused(403, "FORBIDDEN")
	customer.Post("/items/comments", `{"ticket": 3, "body": "Not my ticket"}`).Refused(403, "FORBIDDEN")
	h.as(t, "acme-customer", acme).Post("/items/comments", `{"ticket": 2, "body": "It is closed"}`).Refused(403, "FORBIDDEN")

	sql := login(customer)
	sql.Must("INSERT INTO tickets (subject) VALUES ('By SQL')")
	customer.Get("/items/tickets?filter[subject]=By SQL&fields=customer").Gives(`[{"customer": "` + customer.ID + `"}]`)
	sql.Refused("INSERT INTO comments (ticket, body) VALUES (3, 'Not my ticket')", harness.Denied)
	sql.Refused("INSERT INTO comments (ticket, body, internal) VALUES (4, 'A note', true)", harness.Denied)
	sql.Refused("UPDATE public.tickets SET cost = 0", harness.Denied)
}

// Each role tries every change of status, over HTTP and in SQL.
func (h *helpdesk) testStatusChanges(t *testing.T) {
	statuses := []string{"open", "pending", "solved", "closed"}
	agentChanges := []string{"open>pending", "open>solved", "pending>open", "pending>solved", "solved>open", "solved>closed"}
	admin, customer := h.as(t, "admin", acme), h.as(t, "acme-customer", acme)
	tickets := map[string]string{}
	for _, status := range statuses {
		tickets[status] = admin.Post("/items/tickets", map[string]string{"subject": status, "status": status, "customer": customer.ID}).ID()
	}
	for name, allowed := range map[string][]string{
		"acme-customer": {"open>closed", "pending>open", "pending>closed", "solved>open", "solved>closed"},
		"acme-agent":    agentChanges,
		"acme-manager":  append(slices.Clone(agentChanges), "closed>open"),
	} {
		user := h.as(t, name, acme)
		sql := login(user)
		var byHTTP, bySQL []string
		for _, from := range statuses {
			for _, to := range statuses {
				if from == to {
					continue
				}
				answer := user.Patch("/items/tickets/"+tickets[from]+"?dry_run=true", map[string]string{"status": to})
				require.Contains(t, []int{200, 400, 403}, answer.Status, answer.String())
				if answer.Status == 200 {
					byHTTP = append(byHTTP, from+">"+to)
				}
				sql.Must("BEGIN")
				changed, _ := sql.Exec(fmt.Sprintf("UPDATE tickets SET status = '%s' WHERE id = %s", to, tickets[from]))
				sql.Must("ROLLBACK")
				if changed == 1 {
					bySQL = append(bySQL, from+">"+to)
				}
			}
		}
		assert.ElementsMatch(t, allowed, byHTTP, name)
		assert.ElementsMatch(t, allowed, bySQL, name)
	}
}
