// Package sqlfile splits an embedded .sql file into its statements.
package sqlfile

import "strings"

// Statements returns the statements of a file by name. Each follows a line "-- name: its_name".
func Statements(file string) map[string]string {
	statements := map[string]string{}
	for _, part := range strings.Split(file, "-- name: ")[1:] {
		name, statement, _ := strings.Cut(part, "\n")
		statements[strings.TrimSpace(name)] = strings.TrimSuffix(strings.TrimSpace(statement), ";")
	}
	return statements
}
