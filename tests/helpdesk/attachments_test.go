package helpdesk_test

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/tests/internal/harness"
)

// upload stores a file and returns its id.
func upload(c *harness.Client, content string) string {
	c.T.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("file", "note.txt")
	require.NoError(c.T, err)
	_, err = part.Write([]byte(content))
	require.NoError(c.T, err)
	require.NoError(c.T, form.Close())
	return c.With("Content-Type", form.FormDataContentType()).Post("/files", &body).ID()
}

func (h *helpdesk) testAttachments(t *testing.T) {
	staff, customer, other := h.as(t, "globex-manager", globex), h.as(t, "freelancer", globex), h.as(t, "globex-customer", globex)
	reply, note, unattached, others := upload(staff, "reply"), upload(staff, "note"), upload(staff, "unattached"), upload(other, "others")
	const comment = `{"ticket": 3, "body": "See the file", "internal": %t, "attachments": [{"file": %q}]}`
	replyComment := staff.Post("/items/comments", fmt.Sprintf(comment, false, reply)).ID()
	noteComment := staff.Post("/items/comments", fmt.Sprintf(comment, true, note)).ID()
	other.Post("/items/comments", `{"ticket": 4, "body": "Mine", "attachments": [{"file": "`+others+`"}]}`).OK()
	// The freelancer uploaded this one, but at Acme.
	elsewhere := upload(h.as(t, "freelancer", acme), "elsewhere")

	assert.Equal(t, "note", staff.Get("/assets/"+note).OK().Body)
	assert.Equal(t, "others", staff.Get("/assets/"+others).OK().Body)
	assert.Equal(t, "reply", customer.Get("/assets/"+reply).OK().Body)
	assert.Equal(t, 404, h.as(t, "freelancer", acme).Get("/assets/"+reply).Status)
	link := customer.Post("/files/"+reply+"/url", nil).OK().At("data.url").String()
	assert.Equal(t, "reply", h.app.Client("").In(t).Get(link[len("/api"):]).OK().Body)

	sql := login(customer)
	own := customer.Post("/items/comments", `{"ticket": 3, "body": "Mine"}`).ID()
	const attachment, insert = `{"comment": %s, "file": %q}`, "INSERT INTO attachments (comment, file) VALUES (%s, '%s')"
	for _, file := range []string{note, unattached, others, elsewhere} {
		customer.Post("/items/attachments", fmt.Sprintf(attachment, own, file)).Refused(403, "FORBIDDEN")
		sql.Refused(fmt.Sprintf(insert, own, file), harness.Denied)
		assert.Equal(t, 404, customer.Get("/assets/"+file).Status)
		assert.Equal(t, 404, customer.Post("/files/"+file+"/url", nil).Status)
	}
	customer.Get("/items/attachments?fields=file").Gives(`[{"file": "` + reply + `"}]`)
	customer.Get("/files?fields=id").Gives(`[{"id": "` + reply + `"}]`)
	assert.JSONEq(t, `[{"content": "reply"}]`, sql.Rows("SELECT convert_from(bytes, 'UTF8') AS content FROM daas.file_chunks"))

	// A file of one's own goes on one's own comment, and on no other.
	mine := upload(customer, "mine")
	for _, comment := range []string{replyComment, noteComment} {
		customer.Post("/items/attachments", fmt.Sprintf(attachment, comment, mine)).Refused(403, "FORBIDDEN")
	}
	sql.Must(fmt.Sprintf(insert, own, mine))
	assert.Equal(t, "mine", staff.Get("/assets/"+mine).OK().Body)
	customer.Patch("/items/attachments?filter={}", `{"file": "`+note+`"}`).Refused(403, "FORBIDDEN")
}
