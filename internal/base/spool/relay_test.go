package spool

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRelayDoesNotWaitForItsReader(t *testing.T) {
	from, to := io.Pipe()
	relay, err := NewRelay(to)
	require.NoError(t, err)
	var want []byte
	for i := range 1000 {
		part := bytes.Repeat([]byte{byte(i)}, i)
		want = append(want, part...)
		_, err := relay.Write(part)
		require.NoError(t, err)
	}
	go func() { to.CloseWithError(relay.Close()) }()
	got, err := io.ReadAll(from)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestRelayReportsAReaderThatHasGone(t *testing.T) {
	from, to := io.Pipe()
	require.NoError(t, from.Close())
	relay, err := NewRelay(to)
	require.NoError(t, err)
	for err == nil {
		_, err = relay.Write([]byte("x"))
	}
	require.ErrorIs(t, err, io.ErrClosedPipe)
	require.ErrorIs(t, relay.Close(), io.ErrClosedPipe)
}
