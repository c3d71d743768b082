package server

import (
	"crypto/rand"
	"net/http"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

func randomString(c *call) error {
	const alphabet, maxLength = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", 500
	q, err := c.query("length")
	if err != nil {
		return err
	}
	length := 32
	if given := q.Parameters.Get("length"); given.Exists() {
		if length, err = strconv.Atoi(given.Text()); err != nil || length < 1 || length > maxLength {
			return fault.New(fault.InvalidQuery, "length takes a whole number from 1 to %d, not %s.", maxLength, fault.Excerpt(given.Text()))
		}
	}
	text := make([]byte, length)
	rand.Read(text)
	for i, b := range text {
		// 64 divides 256, so no character is favoured.
		text[i] = alphabet[int(b)%len(alphabet)]
	}
	return c.sendData(http.StatusOK, jsonv.String(string(text)))
}
