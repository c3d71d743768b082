package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// client is one keep-alive connection. It shares the machine with what it measures, and net/http's own
// client would cost as much as the floor does, which would make every ratio look better.
type client struct {
	net.Conn
	reader *bufio.Reader
}

func dial(p *process) (*client, error) {
	conn, err := net.Dial("tcp", p.address)
	if err != nil {
		return nil, err
	}
	return &client{conn, bufio.NewReaderSize(conn, 16<<10)}, conn.SetDeadline(time.Now().Add(10 * time.Minute))
}

// wire spells a request for a server. The floor gets the token too, and ignores it.
func (r request) wire(p *process) []byte {
	path := r.daasPath
	if p.floor {
		path = r.floorPath
	}
	head := fmt.Sprintf("%s %s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n", r.method, path, p.address, r.user.token())
	if r.body != "" {
		head += fmt.Sprintf("Content-Type: application/json\r\nContent-Length: %d\r\n", len(r.body))
	}
	return []byte(head + "\r\n" + r.body)
}

// exchange copies the answer's body to `body`. Any refusal is an error.
func (c *client) exchange(wire []byte, body io.Writer) error {
	if _, err := c.Write(wire); err != nil {
		return err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= 300 {
		line, _, _ := bytes.Cut(wire, []byte("\r"))
		text, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %s: %s", line, response.Status, text)
	}
	_, err = io.Copy(body, response.Body)
	return err
}

// contender is a server with a workload, and what has been measured of it.
type contender struct {
	site   *site
	server *process
	// script is the requests, drawn beforehand. They are sent in turn, and next is the first not yet sent.
	script [][]byte
	next   int
	scans  bool

	// rates are the requests a second of each round.
	rates                  []float64
	latencies              []time.Duration
	serverCPU, postgresCPU time.Duration
	// memory is the most that the server had resident at the end of a round.
	memory int64
}

func newContender(s *site, server *process, w workload) *contender {
	const mostBytes = 32 << 20
	// A small site is only there to show that the benchmark runs.
	mostRequests := 50_000
	if s.posts > 0 && s.posts < 10_000 {
		mostRequests = 500
	}
	c, random := &contender{site: s, server: server, scans: w.scans}, rand.New(rand.NewPCG(1, 2))
	if server.floor {
		// Or it would find in the cache the very rows that DaaS has just read, or leave them there.
		random = rand.New(rand.NewPCG(3, 4))
	}
	for size := 0; len(c.script) < mostRequests && size < mostBytes; {
		r := w.draw(random, s.posts)
		wire := r.wire(server)
		c.script, size = append(c.script, wire), size+len(wire)
	}
	return c
}

// drive keeps each connection busy until `more` says no, and returns how long each request took.
func (c *contender) drive(ctx context.Context, connections int, more func(sent int) bool) ([]time.Duration, error) {
	group, ctx := errgroup.WithContext(ctx)
	latencies := make([][]time.Duration, connections)
	for i := range connections {
		group.Go(func() error {
			conn, err := dial(c.server)
			if err != nil {
				return err
			}
			defer conn.Close()
			for n := i; more(n) && ctx.Err() == nil; n += connections {
				start := time.Now()
				if err := conn.exchange(c.script[(c.next+n)%len(c.script)], io.Discard); err != nil {
					return err
				}
				latencies[i] = append(latencies[i], time.Since(start))
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	all := slices.Concat(latencies...)
	c.next += len(all)
	return all, err
}

func (c *contender) round(ctx context.Context, o *options, recorded bool) error {
	connections := o.Connections
	if c.scans {
		connections = min(connections, 2)
	}
	server, postgres, start := cpuTime(c.server.pid()), cpuTime(c.site.postmaster), time.Now()
	latencies, err := c.drive(ctx, connections, func(sent int) bool { return sent == 0 || time.Since(start) < o.Round })
	if recorded {
		c.rates = append(c.rates, float64(len(latencies))/time.Since(start).Seconds())
		c.latencies = append(c.latencies, latencies...)
		c.serverCPU += cpuTime(c.server.pid()) - server
		c.postgresCPU += cpuTime(c.site.postmaster) - postgres
		c.memory = max(c.memory, resident(c.server.pid()))
	}
	return err
}

// race measures the contenders in turns, after a round to warm up. The order is reversed each time, so that
// a machine that grows faster or slower favours nobody.
func race(ctx context.Context, o *options, contenders ...*contender) error {
	contenders = slices.Clone(contenders)
	for round := range o.Rounds + 1 {
		for _, c := range contenders {
			if err := c.round(ctx, o, round > 0); err != nil {
				return err
			}
		}
		slices.Reverse(contenders)
	}
	return nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// timeInTurns gives the milliseconds that each job took in each round, after one to warm up.
func timeInTurns(rounds int, jobs []func() error) ([][]float64, error) {
	times := make([][]float64, len(jobs))
	for round := range rounds + 1 {
		for i, job := range jobs {
			start := time.Now()
			if err := job(); err != nil {
				return nil, err
			}
			if round > 0 {
				times[i] = append(times[i], time.Since(start).Seconds()*1000)
			}
		}
	}
	return times, nil
}

// quotients divides one series of figures by another, round by round.
func quotients(figures, others []float64) []float64 {
	ratios := make([]float64, len(figures))
	for i, figure := range figures {
		ratios[i] = figure / others[i]
	}
	return ratios
}

func (c *contender) percentile(p int) time.Duration {
	slices.Sort(c.latencies)
	return c.latencies[len(c.latencies)*p/100]
}
