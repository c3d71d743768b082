package harness

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// Event is a server-sent event. One with no name only moves the position.
type Event struct{ Name, ID, Data string }

// String is the event as tests spell it: its name and key, and its item if it has one.
func (e Event) String() string {
	text := e.Name
	for _, part := range gjson.GetMany(e.Data, "key", "item") {
		if part.Type != gjson.Null {
			text += " " + part.Raw
		}
	}
	return text
}

// Stream is a subscription to changes. It reads nothing until it is asked to.
type Stream struct {
	t     testing.TB
	lines *bufio.Reader
	// Close hangs up.
	Close func()
	// LastID is what an EventSource would resume with.
	LastID string
}

// Subscribe follows a path under /api/changes until the test ends.
func (c *Client) Subscribe(path string) *Stream {
	c.T.Helper()
	s, err := c.TrySubscribe(c.T.Context(), path)
	require.NoError(c.T, err)
	c.T.Cleanup(s.Close)
	return s
}

// TrySubscribe is Subscribe for goroutines. It returns a refusal as a *Refusal.
func (c *Client) TrySubscribe(ctx context.Context, path string) (_ *Stream, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer func() {
		if err != nil {
			cancel()
		}
	}()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.App.URL+"/api/changes/"+strings.ReplaceAll(path, " ", "%20"), nil)
	if err != nil {
		return nil, err
	}
	if request.Header = c.Header.Clone(); c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := http.DefaultClient.Do(request) //nolint:bodyclose // The end of ctx closes it.
	if err != nil {
		return nil, err
	}
	if response.Header.Get("Content-Type") != "text/event-stream" {
		body, _ := io.ReadAll(response.Body)
		return nil, &Refusal{&Response{t: c.T, request: "GET /changes/" + path, Status: response.StatusCode, Header: response.Header, Body: string(body)}}
	}
	s := &Stream{t: c.T, lines: bufio.NewReader(response.Body), Close: cancel, LastID: c.Header.Get("Last-Event-ID")}
	// A stream opens with its position.
	_, err = s.Read()
	return s, err
}

// Read returns what comes next, with or without a name.
func (s *Stream) Read() (e Event, err error) {
	for {
		line, err := s.lines.ReadString('\n')
		if err != nil {
			return e, err
		}
		switch name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": "); {
		case line == "\n":
			if e.ID != "" {
				s.LastID = e.ID
			}
			return e, nil
		case name == "event":
			e.Name = value
		case name == "id":
			e.ID = value
		case name == "data":
			e.Data = value
		case line[0] != ':':
			return e, fmt.Errorf("a stream has the line %q", line)
		}
	}
}

// await returns the next event that has a name, and hangs up if none comes.
func (s *Stream) await() (e Event, err error) {
	defer time.AfterFunc(time.Minute, s.Close).Stop()
	for e.Name == "" && err == nil {
		e, err = s.Read()
	}
	return e, err
}

// Next waits for an event.
func (s *Stream) Next() Event {
	s.t.Helper()
	e, err := s.await()
	require.NoError(s.t, err, "no event came")
	return e
}

// Gets fails the test unless these are the next events.
func (s *Stream) Gets(events ...string) {
	s.t.Helper()
	for _, want := range events {
		require.Equal(s.t, want, s.Next().String())
	}
}

// Ends fails the test unless the server ends the stream with no further event.
func (s *Stream) Ends() {
	s.t.Helper()
	e, err := s.await()
	require.ErrorIs(s.t, err, io.EOF, "came instead: %s", e)
}
