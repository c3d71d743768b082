package auth

import (
	"context"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Made by libargon2 and by libxcrypt, for the password above.
const (
	foreignArgon  = "$argon2id$v=19$m=4096,t=3,p=4$UwGzUlmMXSvC/5y1CVR5IA$v+nLWEKNHmzfBhAbjNzw7IMmT4QIgbuOg4S72vzntIY"
	foreignBcrypt = "$2b$04$Zq3bT8mWc1RkPx7uHs5LdePJYEb8YRj058NPWoYU3E7hWWJvJ1G/2"
)

func TestHashes(t *testing.T) {
	own, err := HashPassword(t.Context(), password)
	require.NoError(t, err)
	assert.True(t, strings.HasPrefix(own, "$argon2id$v=19$m=19456,t=2,p=1$"), own)
	again, err := HashPassword(t.Context(), password)
	require.NoError(t, err)
	assert.NotEqual(t, own, again)

	for _, hash := range []string{own, foreignArgon, foreignBcrypt, "$2a" + foreignBcrypt[3:], "$2y" + foreignBcrypt[3:]} {
		assert.True(t, IsHash(hash), hash)
		assert.True(t, matches(hash, password), hash)
		assert.False(t, matches(hash, password+"!"), hash)
	}
	for _, text := range []string{
		"", password, "$argon2id$", own + "\n", foreignBcrypt[:59],
		strings.Replace(own, "m=19456", "m=4194304", 1),
		strings.Replace(own, "t=2", "t=0", 1),
		strings.Replace(own, "t=2", "t=99", 1),
		strings.Replace(own, "p=1", "p=0", 1),
		strings.Replace(own, "argon2id", "argon2i", 1),
		strings.Replace(foreignBcrypt, "$04$", "$31$", 1),
	} {
		assert.False(t, IsHash(text), text)
	}
	assert.False(t, matches(password, password))
}

func TestHashingGivesItsMemoryBack(t *testing.T) {
	atOnce(4, func(int) {
		_, err := HashPassword(t.Context(), password)
		assert.NoError(t, err)
	})
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	assert.Less(t, heap.HeapSys-heap.HeapReleased, uint64(argonMemory<<10))
}

func TestHashingWaitsForItsTurn(t *testing.T) {
	for range cap(hashSlots) {
		require.NoError(t, acquireHashSlot(t.Context()))
		defer releaseHashSlot()
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := HashPassword(ctx, password)
	assert.ErrorIs(t, err, context.Canceled)
}
