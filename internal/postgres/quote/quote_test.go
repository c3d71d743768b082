package quote_test

import (
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/internal/postgres/quote"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// Every string of up to three awkward pieces must come back from PostgreSQL as it went in.
func TestQuotedTextStaysText(t *testing.T) {
	conn, err := pgx.Connect(t.Context(), pgtest.Database(t).URL)
	require.NoError(t, err)
	defer conn.Close(t.Context())

	pieces := []string{"", "'", `"`, `\`, "$", "$daas", "$daas$", "{,}", "NULL", "\n--", "é"}
	for _, conforming := range []string{"on", "off"} {
		_, err := conn.Exec(t.Context(), "SET standard_conforming_strings = "+conforming)
		require.NoError(t, err)
		for i := range len(pieces) * len(pieces) * len(pieces) {
			n := len(pieces)
			text := pieces[i%n] + pieces[i/n%n] + pieces[i/n/n]
			values := []string{quote.Literal(text), quote.Body(text), "(" + quote.TextArray([]string{"", text}) + ")[2]"}
			result := conn.PgConn().ExecParams(t.Context(), "SELECT "+strings.Join(values, ", ")+" AS "+quote.Ident("x"+text), nil, nil, nil, nil).Read()
			require.NoError(t, result.Err, text)
			for _, value := range result.Rows[0] {
				require.Equal(t, text, string(value))
			}
			require.Equal(t, "x"+text, result.FieldDescriptions[2].Name)
		}
	}
}
