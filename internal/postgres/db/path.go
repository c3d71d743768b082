package db

import (
	"strings"

	"github.com/daas-project/daas/internal/postgres/quote"
)

const widenPathSQL = "SELECT daas.widen_path()"

// underNarrowPath resets search_path before each statement, so that no user's function can shadow a built-in. The
// previous statement may have widened the path for an application's triggers; see sql/code/search_path.sql.
func underNarrowPath(statements []*Statement) []*Statement {
	all := make([]*Statement, 0, 2*len(statements))
	for _, statement := range statements {
		switch verb, _, _ := strings.Cut(statement.SQL, " "); verb {
		case "BEGIN", "SAVEPOINT", "RELEASE", "ROLLBACK":
		case "SET":
			// SET CONSTRAINTS fires deferred triggers.
			all = append(all, &Statement{SQL: quote.NarrowPathSQL, anyRole: true}, &Statement{SQL: widenPathSQL})
		default:
			all = append(all, &Statement{SQL: quote.NarrowPathSQL, anyRole: true})
		}
		all = append(all, statement)
	}
	return all
}
