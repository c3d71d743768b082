package policysync_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/policysync"
)

// A deployment step adds a table and a rule in SQL, looks at what a sync would do, and then syncs.
func ExampleSync() {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, databaseURL())
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, `
		CREATE TABLE posts (id int PRIMARY KEY, published boolean);
		WITH policy AS (INSERT INTO daas_policies (name) VALUES ('Reader') RETURNING id)
		INSERT INTO daas_permissions (policy, collection, action, permissions)
		SELECT id, 'posts', 'read', '{"published": {"_eq": true}}' FROM policy`)
	if err != nil {
		log.Panic(err)
	}

	for _, options := range []policysync.Options{{DryRun: true}, {}, {}} {
		report, err := policysync.Sync(ctx, conn, options)
		if err != nil {
			log.Panic(err)
		}
		script := strings.Join(report.Statements, ";\n")
		fmt.Printf("dry run: %t, creates RLS policies: %t, problems: %d\n",
			options.DryRun, strings.Contains(script, "CREATE POLICY"), len(report.Problems))
	}
	// Output:
	// dry run: true, creates RLS policies: true, problems: 0
	// dry run: false, creates RLS policies: true, problems: 0
	// dry run: false, creates RLS policies: false, problems: 0
}
