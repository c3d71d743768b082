package policysync_test

import (
	"context"
	"os"
	"testing"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/server"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// databaseURL gives an example a database that DaaS has set up, and that no server follows.
func databaseURL() string {
	url := pgtest.ExampleDatabase().URL
	daas, err := server.New(context.Background(), server.Config{DatabaseURL: url})
	if err != nil {
		panic(err)
	}
	daas.Close()
	return url
}
