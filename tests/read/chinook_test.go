package read

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

var chinookKeys = map[string]string{
	"album": "album_id", "artist": "artist_id", "customer": "customer_id", "employee": "employee_id", "genre": "genre_id",
	"invoice": "invoice_id", "invoice_line": "invoice_line_id", "media_type": "media_type_id", "playlist": "playlist_id",
	"playlist_track": "playlist_id, track_id", "track": "track_id",
}

func TestChinook(t *testing.T) {
	pgtest.Slow(t)
	t.Parallel()
	app := harness.Start(t, string(harness.ChinookFile(t, "chinook.sql")))
	users := app.ChinookRules()

	t.Run("recorded answers", func(t *testing.T) {
		lines := bytes.Split(bytes.TrimSpace(harness.ChinookFile(t, "answers.jsonl")), []byte("\n"))
		require.Len(t, lines, 167)
		for _, line := range lines {
			var want struct {
				Name, As, Path string
				Status         int
				Data           any
			}
			require.NoError(t, json.Unmarshal(line, &want))
			got := users[want.As].In(t).Get(strings.TrimPrefix(want.Path, "/api"))
			if assert.Equal(t, want.Status, got.Status, "%s: %s", want.Name, got) && want.Status == 200 {
				data := got.At("data").Value()
				if strings.Contains(want.Path, "avg") {
					want.Data, data = rounded(want.Data), rounded(data)
				}
				assert.Equal(t, want.Data, data, "%s: %s", want.Name, want.Path)
			}
		}
	})

	t.Run("a SQL login reads what the API gives", func(t *testing.T) {
		for name, user := range users {
			if name == "admin" {
				continue
			}
			user = user.In(t)
			login := user.Login()
			// Neither setting may make a difference.
			login.Must(fmt.Sprintf("SET daas.user_id = '%s'; SET TimeZone = 'Asia/Tokyo'", users["margaret"].ID))
			for table, key := range chinookKeys {
				query := "SELECT * FROM " + table + " ORDER BY " + key
				if answer := user.Get("/items/" + table + "?limit=-1"); answer.Status == 403 {
					login.Refused(query, harness.Denied)
				} else {
					require.JSONEq(t, answer.Data(), login.Rows(query), "%s reads %s", name, table)
				}
			}
		}
	})

	t.Run("fields that loop are refused by the limit", func(t *testing.T) {
		answer := app.Admin.In(t).Get("/items/genre?fields=tracks.genre_id.tracks.genre_id.tracks.name")
		require.Contains(t, answer.Refused(400, "LIMIT_EXCEEDED").Message(), "--max-nested-rows")
	})

	t.Run("a second sync issues no DDL", func(t *testing.T) {
		require.Empty(t, app.Sync().Statements)
		require.Empty(t, app.Sync().Problems)
	})
}

// rounded keeps ten significant digits of every number.
func rounded(v any) any {
	switch v := v.(type) {
	case float64:
		scale := math.Pow(10, 9-math.Floor(math.Log10(math.Abs(v))))
		return math.Round(v*scale) / scale
	case []any:
		for i := range v {
			v[i] = rounded(v[i])
		}
	case map[string]any:
		for name := range v {
			v[name] = rounded(v[name])
		}
	}
	return v
}
