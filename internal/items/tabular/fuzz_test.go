package tabular

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/fault"
)

// Any file is refused with a cause, or gives values that PostgreSQL can be sent.
func FuzzImport(f *testing.F) {
	for _, file := range []string{
		"id,name,unit_price,day\n1,\"a \"\"b\"\"\",1.50,2026-01-31\n",
		"\ufeffsep=;\r\nPrices\r\n\r\nName;Unit Price;At;Active\r\n'=1;1.234,5;31.01.2026 9:05;ja\r\n",
		"\xff\xfen\x00a\x00m\x00e\x00\n\x00\xe9\x00",
		"name\tday\topens\ttags\textra\tsize\n\xe9\t3 Feb 26\t9:30 PM\t\"[\"\"a\"\"]\"\t{}\tSmall\n",
		`[{"id": 1, "tags": ["a"], "extra": {"a": [1e400]}, "at": "2026-01-31T09:00:00+01:00"}]`,
		`{"data": [{"name": "\ud800"}]}`, "{\"name\": \"a\"}\n{\"stock\": \"1 000\"}\n",
	} {
		f.Add(file, "")
		f.Add(file, "decimal=comma&dateOrder=dmy&delimiter=semicolon")
	}
	f.Fuzz(func(t *testing.T, file, options string) {
		items, _, err := readItems(products, file, options)
		if err != nil {
			require.NotEmpty(t, fault.CodeOf(err), "%v", err)
		}
		for _, item := range items {
			for _, c := range item.Cells {
				if text, err := c.Field.Parse(c.Value); err == nil {
					require.True(t, utf8.ValidString(text) && !strings.Contains(text, "\x00"), "%q", text)
				}
			}
		}
	})
}
