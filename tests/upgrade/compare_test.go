package upgrade

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"
)

// restless members change without anyone's doing: a user's last request, and the id of a login's profile.
var restless = []string{"last_access", "granted"}

func assertHolds(t *testing.T, before, after map[string]gjson.Result, listsGrow bool) {
	t.Helper()
	for name, was := range before {
		assert.Empty(t, loss(was, after[name], listsGrow), name)
	}
}

// loss describes the first thing in `was` that `is` lacks or has otherwise. Objects may gain members. With
// listsGrow, lists may gain elements and change their order.
func loss(was, is gjson.Result, listsGrow bool) string {
	switch {
	case !is.Exists():
		return " is gone"
	case was.IsObject() && is.IsObject():
		members := is.Map()
		for name, member := range was.Map() {
			changes := members[name].Exists() && (slices.Contains(restless, name) || listsGrow && name == "total")
			if lost := loss(member, members[name], listsGrow); lost != "" && !changes {
				return "." + name + lost
			}
		}
	case was.IsArray() && is.IsArray() && (listsGrow || len(was.Array()) == len(is.Array())):
		elements := is.Array()
		for i, element := range was.Array() {
			if listsGrow && slices.ContainsFunc(elements, func(e gjson.Result) bool { return loss(element, e, true) == "" }) {
				continue
			}
			if lost := loss(element, is.Get(fmt.Sprint(i)), listsGrow); lost != "" {
				return fmt.Sprintf("[%d]%s, in %.300s", i, lost, element.Raw)
			}
		}
	case was.Type != is.Type || was.String() != is.String():
		return fmt.Sprintf(" was %.300s and is %.300s", was.Raw, is.Raw)
	}
	return ""
}

func TestLoss(t *testing.T) {
	for _, c := range []struct {
		was, is         string
		listsGrow, lost bool
	}{
		{`{"a":1}`, `{"b":2,"a":1}`, false, false},
		{`{"a":null}`, `{}`, false, true},
		{`{"a":1}`, `{"a":"1"}`, false, true},
		{`{"last_access":null}`, `{"last_access":"now"}`, false, false},
		{`{"last_access":null}`, `{}`, false, true},
		{`[1,2]`, `[2,1]`, false, true},
		{`[1]`, `[1,2]`, false, true},
		{`[{"a":1}]`, `[{"a":2},{"a":1,"b":1}]`, true, false},
		{`[1,2]`, `[2,3]`, true, true},
	} {
		assert.Equal(t, c.lost, loss(gjson.Parse(c.was), gjson.Parse(c.is), c.listsGrow) != "", "%+v", c)
	}
}
