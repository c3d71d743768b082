package query

import (
	"maps"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// Merge reads parameters that came in several objects. One that is given twice is an error, since a filter
// must never be dropped in favour of another.
func Merge(objects ...jsonv.Value) (*Query, error) {
	members := map[string]string{}
	for _, object := range objects {
		if !object.IsNull() && !object.IsObject() {
			return nil, invalid("A query must be an object.")
		}
		for name, value := range object.Members() {
			member := jsonv.String(name).Raw() + ":" + value.Raw()
			if earlier, twice := members[name]; twice && earlier != member {
				return nil, invalid("The parameter %s is given twice.", fault.Excerpt(name))
			}
			members[name] = member
		}
	}
	return FromJSON(jsonv.Trusted("{" + strings.Join(slices.Collect(maps.Values(members)), ",") + "}"))
}
