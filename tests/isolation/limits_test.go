package isolation_test

import (
	"slices"
	"strings"
)

// limit names the limit of the threat model by which the other tenant's steps may have changed a probe's outcome.
// It is empty if there is none.
//
// The other limits are kept to by what is drawn. Steps aimed at common tables are made between observations. No
// outcome that is compared has a number from a sequence, but for the ids of entries that the log already had. The own
// account of a person in two tenants is not read. A view that has a config takes its scope from its row's table.
func (w *world) limit(o *operation, was, is outcome, before, after observation) string {
	either := func(codes ...string) bool { return slices.Contains(codes, was.code) || slices.Contains(codes, is.code) }
	changedCommon := func(table string) bool {
		return slices.Contains(w.changed, table) && slices.Contains(w.commonTables(), table)
	}
	switch {
	case slices.ContainsFunc(o.reads, changedCommon):
		return "the rows of a common table are common"
	case o.takesGlobalKey && either("RECORD_NOT_UNIQUE", "23505"):
		return "a unique key without the scope can refuse a write"
	case o.removesCommonKey && either("CONFLICT", "23503", "23001"):
		return "a foreign key to a common row can refuse a write"
	case was.code == is.code && either("INVALID_FOREIGN_KEY", "23503") && slices.ContainsFunc(w.statements, checksEarly):
		return "a deferrable foreign key refuses a missing row sooner than another tenant's"
	case slices.Contains(before.inBoth, o.manages) && !slices.Contains(after.inBoth, o.manages):
		return "a manager can change an account once it has left the other tenant"
	}
	return ""
}

// checksEarly reports whether a statement adds a foreign key that is deferrable and initially immediate.
func checksEarly(statement string) bool {
	return strings.HasSuffix(statement, " DEFERRABLE") && !strings.HasSuffix(statement, " NOT DEFERRABLE")
}
