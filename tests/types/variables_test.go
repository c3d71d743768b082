package types

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/tests/internal/harness"
)

// ruleCase is a rule for every kind. Each user has that kind's second value in a field, and its third list in another.
type ruleCase struct {
	operator, field string
	condition       func(s sheet) string
}

var ruleCases = []ruleCase{
	{"_eq", "v", func(s sheet) string { return s.equal("v", s.of("v", 2)) }},
	{"_gt", "v", func(s sheet) string {
		if s.text == inJSON {
			// A variable in JSON counts as text, which has no order against other JSON.
			return none
		}
		return s.less("v", ">", s.of("v", 2))
	}},
	{"_in", "list", func(s sheet) string { return s.equal("v", s.of("v", 1)) }},
	{"_ncontains", "v", func(s sheet) string {
		switch {
		case s.holds != "":
			return "NOT v " + s.holds + " " + s.of("v", 2)
		case s.text == "" || s.searched == "" && s.text != inJSON:
			// Only a variable that is a string, a number or the like can be a pattern.
			return none
		case s.name == "citext" || s.name == "caseless":
			return "v NOT LIKE '%' || " + s.of("v", 2) + " || '%'"
		}
		return "strpos(" + s.asText("v", false) + ", " + s.asText(s.of("v", 2), false) + ") = 0"
	}},
}

func variables(t *testing.T, app *harness.App) {
	var columns, values []string
	for _, k := range kinds {
		columns = append(columns, "ADD v_"+k.name+" "+k.column(""), "ADD list_"+k.name+" "+k.column("[]"))
		s := sheet{kind: k}
		values = append(values, "v_"+k.name+" = "+s.of("v", 2), "list_"+k.name+" = "+s.of("list", 3))
	}
	var users []*harness.Client
	var logins []*harness.Login
	var permissions []string
	for _, c := range ruleCases {
		policy := app.Policy(c.operator)
		users = append(users, app.User(c.operator, policy).In(t))
		logins = append(logins, users[len(users)-1].Login())
		for _, k := range kinds {
			rule := fmt.Sprintf(`{"v":{%q:"$CURRENT_USER.%s_%s"}}`, c.operator, c.field, k.name)
			permissions = append(permissions, fmt.Sprintf("('%s', '%s', 'read', %s)", policy, k.table(), quote.Literal(rule)))
		}
	}
	_, err := app.Owner.Exec(t.Context(), "ALTER TABLE daas_users "+strings.Join(columns, ", ")+
		"; UPDATE daas_users SET "+strings.Join(values, ", ")+
		"; INSERT INTO daas_permissions (policy, collection, action, permissions) VALUES "+strings.Join(permissions, ", "))
	require.NoError(t, err)
	problems := app.Sync().Problems

	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			s := sheet{k, t, app, app.Admin.In(t)}
			for i, c := range ruleCases {
				filter := where(fmt.Sprintf(`{"v":{%q:"$CURRENT_USER.%s_%s"}}`, c.operator, c.field, k.name))
				clauses := "WHERE " + c.condition(s) + " ORDER BY id"
				s.agrees("v", filter, clauses)

				answer := users[i].In(t).Get("/items/" + k.table() + "?fields=id")
				rows, denied := logins[i].Query("SELECT id FROM " + k.table() + " ORDER BY id")
				if want, err := s.plain(clauses); err == nil {
					assert.Equal(t, want, ids(answer), "%s as a rule: %v", c.operator, denied)
					assert.Equal(t, want, gjson.Get(rows, "#.id").Raw, "%s over SQL: %v", c.operator, denied)
					continue
				}
				assert.Equal(t, 403, answer.Status, "%s as a rule", c.operator)
				assert.ErrorContains(t, denied, "permission denied", c.operator)
				assert.True(t, slices.ContainsFunc(problems, func(problem string) bool {
					return strings.Contains(problem, `"`+c.operator+`" on `+k.table()+" ") && strings.Contains(problem, `"v"`)
				}), "%s is not reported", c.operator)
			}
			s.otherVariables()
		})
	}
	t.Run("of another type", func(t *testing.T) { mixedVariables(t, app) })
}

// otherVariables tries variables of other types and collations, which must never make a statement fail.
func (s sheet) otherVariables() {
	for _, variable := range []string{"$NOW", "$CURRENT_USER.v_bigint", "$CURRENT_USER.v_caseless", "$CURRENT_USER.v_posix"} {
		for _, operator := range []string{"_eq", "_contains"} {
			if answer := s.get(where(fmt.Sprintf(`{"v":{%q:%q}}`, operator, variable))); answer.Status != 200 {
				s.refused(answer, "v", nil)
			}
		}
	}
}

func mixedVariables(t *testing.T, app *harness.App) {
	_, err := app.Owner.Exec(t.Context(), `UPDATE daas_users SET v_text = '10.5', list_text = '{9.500}', v_varchar = 'B_10', v_caseless = 'B_10',
		v_smallint = 15, v_timestamptz = '2026-01-04 23:00-02', v_numeric = 9.50`)
	require.NoError(t, err)
	for _, c := range []struct{ table, operator, variable, want string }{
		{"numeric", "_eq", "v_text", "[1,4]"},
		{"numeric", "_in", "list_text", "[2]"},
		{"jsonb", "_eq", "v_numeric", "[2]"},
		{"citext", "_eq", "v_varchar", "[1,2,4]"},
		{"text", "_eq", "v_caseless", "[]"},
		{"numbered", "_lt", "v_caseless", "[1,2,3,4]"},
		{"int8range", "_contains", "v_smallint", "[1,4]"},
		{"tstzrange", "_contains", "v_timestamptz", "[2]"},
		{"daterange", "_ncontains", "v_timestamptz", "[1,2,3,4]"},
	} {
		filter := fmt.Sprintf(`{"v":{%q:"$CURRENT_USER.%s"}}`, c.operator, c.variable)
		assert.Equal(t, c.want, ids(app.Admin.In(t).Get("/items/of_"+c.table+"?"+where(filter))), "%s %s", c.table, filter)
	}
	assert.Equal(t, "[2]", ids(app.Admin.In(t).Get("/items/of_tstzrange?"+where(`{"v":{"_contains":"$NOW(+50 years)"}}`))))
}
