package advisory

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFor(t *testing.T) {
	for version, install := range map[int]string{150018: "15.20", 150019: "15.20", 160015: "16.16", 170000: "17.12", 180006: "18.7"} {
		require.Equal(t, "Install PostgreSQL "+install+" or later.", For(version).Fix)
	}
	for _, version := range []int{150020, 160016, 170012, 180007, 180010, 190000} {
		require.Nil(t, For(version), version)
	}
}
