package live

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/catalog/catalogtest"
	"github.com/daas-project/daas/internal/policysync/compile"
)

func TestItemFiltersAreParsedOnceAndNameTheCompiledViews(t *testing.T) {
	snapshot := NewSnapshot(catalogtest.Blog())
	reading := func(rule string) *catalog.Permission {
		return &catalog.Permission{ID: "3", Policy: "own", Collection: "posts", Action: catalog.Read, Filter: jsonv.Trusted(rule)}
	}
	own := reading(`{"author":{"user":"$CURRENT_USER"}}`)
	parsed := snapshot.ItemFilter(own)
	require.NoError(t, parsed.Err)
	assert.Same(t, parsed, snapshot.ItemFilter(own))

	compiled, err := compile.Permission(snapshot.Catalog, own)
	require.NoError(t, err)
	var views []string
	for _, object := range compiled.Units[0].Objects {
		if object.Kind == compile.View {
			views = append(views, object.Name)
		}
	}
	require.Len(t, views, 1)
	assert.Equal(t, views, parsed.KeyViews)

	assert.Empty(t, snapshot.ItemFilter(reading(`{"author":{"name":"Ada"}}`)).KeyViews)
	assert.ErrorContains(t, snapshot.ItemFilter(reading(`{"gone":1}`)).Err, `no field "gone"`)
}
