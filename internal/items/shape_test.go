package items

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCutValues(t *testing.T) {
	for _, c := range []struct{ parameters, shape, values string }{
		{"sort=id&filter[a][_gt]=1&filter[b][c][_eq]=x+y%26", "sort=id&filter[a][_gt]&filter[b][c][_eq]&", "1|x y&"},
		{"filter%5B_or%5D%5B0%5D%5Ba%5D%5B_neq%5D=1", "filter%5B_or%5D%5B0%5D%5Ba%5D%5B_neq%5D&", "1"},
		{"filter[a][_in]=1,2&filter[a]=3&filter[b][_lt]=4", "filter[a][_in]=1,2&filter[a]=3&filter[b][_lt]&", "4"},
		{"filter[a][_eq]=1&filter[a][_eq]=2", "", ""},
		{"filter[a][_eq][_eq]=1", "", ""},
		{"filter[a][_eq]=%zz", "", ""},
		{"deep[a][_filter][b][_eq]=1", "", ""},
	} {
		shape, values := cutValues(c.parameters)
		if assert.Equal(t, c.values, strings.Join(values, "|"), c.parameters); values != nil {
			assert.Equal(t, c.shape, shape)
		}
	}
}
