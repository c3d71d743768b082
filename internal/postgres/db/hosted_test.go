package db

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAReplicaKeepsThePrimarysTLS(t *testing.T) {
	for _, c := range []struct{ replica, primary, want string }{
		{"postgres://replica", "postgres://o@primary/d?sslmode=require", "postgres://replica?sslmode=require"},
		{"postgres://replica/d?port=1", "host=primary sslmode = 'verify-full'", "postgres://replica/d?port=1&sslmode=verify-full"},
		{"host=replica", "postgres://primary?sslmode=require", "host=replica sslmode='require'"},
		{"postgres://replica?sslmode=disable", "postgres://primary?sslmode=require", "postgres://replica?sslmode=disable"},
		{"postgres://replica", "password='sslmode=require'", "postgres://replica"},
	} {
		for _, variable := range tlsVariables {
			t.Setenv(variable, "")
		}
		assert.Equal(t, c.want, inheritTLS(c.replica, c.primary))
	}
}
