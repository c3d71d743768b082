// Package advisory warns of PostgreSQL versions on which a SQL login can bypass row-level security.
package advisory

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// fixedIn gives, by major version, the first minor version with no known vulnerability.
var fixedIn = map[int]int{15: 20, 16: 16, 17: 12, 18: 7}

// Warning says what is wrong with a version, and what to install.
type Warning struct{ Message, Fix string }

// For returns the warning for a server_version_num, or nil.
func For(version int) *Warning {
	major, minor := version/10000, version%10000
	if minor >= fixedIn[major] {
		return nil
	}
	return &Warning{
		Message: fmt.Sprintf("On PostgreSQL %d.%d a SQL login can read hidden rows (CVE-2026-120154) and drop the RLS policies of others "+
			"(CVE-2026-116311). The API is not affected.", major, minor),
		Fix: fmt.Sprintf("Install PostgreSQL %d.%d or later.", major, fixedIn[major]),
	}
}

// Of returns the warning for the server behind a pool or transaction, or nil.
func Of(ctx context.Context, db interface {
	QueryRow(context.Context, string, ...any) pgx.Row
}) (*Warning, error) {
	var version int
	if err := db.QueryRow(ctx, "SELECT pg_catalog.current_setting('server_version_num')::int").Scan(&version); err != nil {
		return nil, err
	}
	return For(version), nil
}
