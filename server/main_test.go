package server_test

import (
	"os"
	"testing"

	"github.com/daas-project/daas/internal/postgres/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// databaseURL gives an example an empty database.
func databaseURL() string { return pgtest.ExampleDatabase().URL }
