package helpdesk_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/tests/internal/harness"
)

func (h *helpdesk) testManager(t *testing.T) {
	manager := h.as(t, "acme-manager", acme)
	roles := map[string]string{}
	for _, role := range manager.Get("/roles").OK().At("data").Array() {
		roles[role.Get("name").String()] = role.Get("id").String()
	}
	account := func(name, role string) string {
		return fmt.Sprintf(`{"email": "%s@example.com", "password": "a-new-password", "roles": [%q]}`, name, roles[role])
	}
	give := func(user, role string) string {
		return fmt.Sprintf(`{"user_id": %q, "role_id": %q}`, user, roles[role])
	}

	manager.Post("/users", account("new-customer", "Customer")).OK()
	customer := h.signIn(t, "new-customer@example.com", "a-new-password", acme)
	ticket := customer.Post("/items/tickets", `{"subject": "My first"}`).ID()
	customer.Get("/items/tickets?fields=subject").Gives(`[{"subject": "My first"}]`)

	manager.Post("/users", account("new-agent", "Agent")).OK()
	agent := h.signIn(t, "new-agent@example.com", "a-new-password", acme)
	agent.Patch("/items/tickets/"+ticket, `{"assignee": "`+agent.ID+`"}`).OK()
	agent.With("X-Resource-Uri", globex).Get("/items/tickets").Refused(403, "FORBIDDEN_SCOPE")
	agent.Post("/users", account("refused", "Customer")).Refused(403, "FORBIDDEN")
	manager.Post("/users", account("refused", "Administrator")).Refused(403, "FORBIDDEN")

	t.Run("an agent who becomes a customer loses their note's file", func(t *testing.T) {
		agent := agent.In(t)
		file := upload(agent, "note")
		agent.Post("/items/comments", `{"ticket": 1, "body": "A note", "internal": true, "attachments": [{"file": "`+file+`"}]}`).OK()
		manager.In(t).Patch("/users/"+agent.ID, `{"roles": ["`+roles["Customer"]+`"]}`).OK()
		agent.Get("/items/tickets").Gives(`[]`)
		own := agent.Post("/items/comments", `{"ticket": `+agent.Post("/items/tickets", `{"subject": "Mine"}`).ID()+`, "body": "Mine"}`).ID()
		assert.Equal(t, 409, agent.Post("/items/attachments", `{"comment": `+own+`, "file": "`+file+`"}`).Status)
		assert.Equal(t, 404, agent.Get("/assets/"+file).Status)
	})

	t.Run("the people of Globex are out of reach", func(t *testing.T) {
		manager, outsider, freelancer := manager.In(t), h.as(t, "globex-customer", globex), h.as(t, "freelancer", globex)
		assert.Equal(t, 404, manager.Get("/users/"+outsider.ID).Status)
		assert.Equal(t, 404, manager.Patch("/users/"+outsider.ID, `{"first_name": "Changed"}`).Status)
		manager.Post("/items/daas_user_roles", give(outsider.ID, "Customer")).Refused(403, "FORBIDDEN")
		manager.Post("/items/tickets", `{"subject": "For an outsider", "customer": "`+outsider.ID+`"}`).Refused(400, "INVALID_FOREIGN_KEY")
		manager.Patch("/users/"+freelancer.ID, `{"password": "taken-over"}`).Refused(403, "FORBIDDEN")

		sql := login(manager)
		assert.Zero(t, sql.Must("UPDATE daas_users SET first_name = 'Changed' WHERE id = '"+outsider.ID+"'"))
		assert.Zero(t, sql.Must("DELETE FROM daas_user_roles WHERE resource_uri = '"+globex+"'"))
		sql.Refused(fmt.Sprintf("INSERT INTO daas_user_roles (user_id, role_id, resource_uri) VALUES ('%s', '%s', '%s')",
			freelancer.ID, roles["Agent"], globex), harness.Denied)

		// Taking their roles away at Acme leaves the freelancer a customer at Globex.
		manager.Patch("/users/"+freelancer.ID, `{"roles": []}`).OK()
		freelancer.With("X-Resource-Uri", acme).Get("/items/tickets").Refused(403, "FORBIDDEN_SCOPE")
		freelancer.Get("/items/tickets?fields=id").Gives(`[{"id": 3}]`)
	})
}
