package spool

import (
	"io"
	"log/slog"
	"sync/atomic"

	"github.com/daas-project/daas/internal/base/background"
)

// Relay passes what is written to it on to a slower writer, and never waits for that writer.
type Relay struct {
	file    *File
	written atomic.Int64
	// wake signals the sender; it is closed after the last write.
	wake chan struct{}
	// done is closed when the sender has stopped, with err as the reason.
	done chan struct{}
	err  error
}

// NewRelay starts to send. Nothing else may write to `to` until Close has returned.
func NewRelay(to io.Writer) (*Relay, error) {
	file, err := New()
	if err != nil {
		return nil, err
	}
	r := &Relay{file: file, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(r.done)
		r.err = background.Call(slog.Default(), "relay", func() error { return r.send(to) })
	}()
	return r, nil
}

func (r *Relay) send(to io.Writer) error {
	buffer, sent := make([]byte, 64<<10), int64(0)
	for range r.wake {
		n, err := io.CopyBuffer(struct{ io.Writer }{to}, io.NewSectionReader(r.file.file, sent, r.written.Load()-sent), buffer)
		if err != nil {
			return err
		}
		sent += n
	}
	return nil
}

// Write fails once the other writer has.
func (r *Relay) Write(p []byte) (int, error) {
	n, err := r.file.Write(p)
	r.written.Store(r.file.size)
	select {
	case <-r.done:
		return n, r.err
	default:
	}
	select {
	case r.wake <- struct{}{}:
	default:
	}
	return n, err
}

// Close waits until everything has been passed on.
func (r *Relay) Close() error {
	close(r.wake)
	<-r.done
	r.file.Close()
	return r.err
}
