package adoption

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/model/catalog"
)

// Summary counts the application's tables and views that are served.
type Summary struct {
	Tables, Views int
	// Logged is the number of tables with a logging trigger, and LoggedForAll of those that log every role's writes.
	Logged, LoggedForAll int
	// Left is the number of relations that could be adopted.
	Left int
	Settings
	// Elsewhere are the schemas that have tables and are not served, and Idle the patterns that match nothing.
	Elsewhere, Idle []string `db:"-"`
}

// Summarize looks at a database that has been synced.
func Summarize(ctx context.Context, owner Querier) (Summary, error) {
	rows, _ := owner.Query(ctx, queries["summary"], catalog.SystemCollections())
	s, err := pgx.CollectOneRow(rows, pgx.RowToStructByPos[Summary])
	if err == nil {
		s.Elsewhere, err = Elsewhere(ctx, owner, s.Schemas)
	}
	if err == nil {
		s.Idle, err = s.Settings.Idle(ctx, owner)
	}
	return s, err
}

// Attached says, in three lines, what a first start did to existing tables. It is empty if there were none.
func (s Summary) Attached() string {
	if s.Tables+s.Views == 0 {
		return ""
	}
	log := fmt.Sprintf("%s a trigger that logs the writes of DaaS's users", count(s.Logged, "table has", "tables have"))
	if s.LoggedForAll > 0 {
		log = fmt.Sprintf("%s a trigger that logs every role's writes", count(s.LoggedForAll, "table has", "tables have"))
	}
	return fmt.Sprintf("Adopted %s and %s: admins have grants on them, and %s.\n"+
		"Backups by other roles need new options, and a table's first rule turns on row-level security; `daas plan` says what that affects.\n"+
		"To let the tables go, start with `--adopt none`; `daas uninstall` removes all of DaaS and leaves your data.\n",
		count(s.Tables, "table", "tables"), count(s.Views, "view", "views"), log)
}

// Hints say how to serve what is not served.
func (s Summary) Hints() (text string) {
	if s.Left > 0 {
		text += fmt.Sprintf("%s not adopted. To serve one, name it in --adopt or POST /api/collections/NAME/adopt.\n",
			count(s.Left, "table or view is", "tables and views are"))
	}
	for _, pattern := range s.Idle {
		text += fmt.Sprintf("The pattern %q of --adopt matches no table.\n", pattern)
	}
	if len(s.Elsewhere) > 0 {
		text += fmt.Sprintf("Other schemas have tables that are not served. To serve them, start with %s\n", SchemasFlag(s.Schemas, s.Elsewhere))
	}
	return text
}

var plainWord = regexp.MustCompile(`^[\w,]+$`)

// SchemasFlag formats the flag that serves all these schemas, for a shell.
func SchemasFlag(schemas ...[]string) string {
	list := strings.Join(slices.Concat(schemas...), ",")
	if !plainWord.MatchString(list) {
		list = "'" + strings.ReplaceAll(list, "'", `'\''`) + "'"
	}
	return "--schemas " + list
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}

// Elsewhere names the schemas, beside these, that have tables. It needs none of DaaS's tables.
func Elsewhere(ctx context.Context, owner Querier, served []string) ([]string, error) {
	rows, _ := owner.Query(ctx, queries["elsewhere"], served)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}
