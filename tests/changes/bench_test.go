package changes

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/daas-project/daas/tests/internal/harness"
)

const (
	messages = `CREATE TABLE messages (id serial PRIMARY KEY, owner uuid, sent bigint, text text); CREATE INDEX ON messages (owner)`
	// stage is how long each load lasts.
	stage = 5 * time.Second
)

// cpu is the time that these processes have used, from Linux's /proc.
func cpu(pids ...int) (total time.Duration) {
	for _, pid := range pids {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if _, after, found := strings.Cut(string(stat), ") "); found {
			for _, field := range strings.Fields(after)[11:13] {
				ticks, _ := strconv.Atoi(field)
				total += time.Duration(ticks) * 10 * time.Millisecond
			}
		}
	}
	return total
}

// megabytes is the most memory that a process has had, its code included.
func megabytes(pid int) (most float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	for _, match := range regexp.MustCompile(`Vm(?:HWM|RSS):\s*(\d+)`).FindAllSubmatch(status, -1) {
		kilobytes, _ := strconv.ParseFloat(string(match[1]), 64)
		most = max(most, kilobytes/1024)
	}
	return most
}

// The server is a process of its own. A delay runs from before the write is sent until its event has been read.
// PostgreSQL's time includes the writes themselves, which the stage with no subscriber shows alone.
func BenchmarkDelivery(b *testing.B) {
	const users = 2000
	db := harness.Start(b, messages)
	db.Admin.Post("/access", map[string]any{"policy": db.Policy("own", reads("messages", own, `["*"]`))}).OK()
	accounts := make([]map[string]string, users)
	for i := range accounts {
		accounts[i] = map[string]string{"email": fmt.Sprintf("u%d@example.com", i), "token": fmt.Sprintf("the-token-of-user-%d", i)}
	}
	ids := db.Admin.Post("/users?fields=id", accounts).OK().At("data.#.id").Array()
	write(b, db, "ANALYZE")
	process := harness.Launch(b, "--database-url="+db.DB.URL).Ready(b)
	app, server := harness.Attach(b, db.DB, process.URL), process.Cmd.Process.Pid
	backends := func() []int {
		rows, _ := app.Owner.Query(b.Context(), "SELECT pid FROM pg_stat_activity WHERE datname = current_database()")
		pids, err := pgx.CollectRows(rows, pgx.RowTo[int])
		require.NoError(b, err)
		return pids
	}

	delays, subscribed := make(chan time.Duration, 10_000), 0
	for _, load := range []struct{ subscribers, rate int }{{0, 200}, {200, 200}, {users, 200}, {users, 20}} {
		var joining errgroup.Group
		for joining.SetLimit(16); subscribed < load.subscribers; subscribed++ {
			client := app.Client(accounts[subscribed]["token"])
			joining.Go(func() error {
				stream, err := client.TrySubscribe(b.Context(), "messages")
				go func(err error) {
					for e := (harness.Event{}); err == nil; e, err = stream.Read() {
						if e.Name != "" {
							delays <- time.Since(time.Unix(0, gjson.Get(e.Data, "item.sent").Int()))
						}
					}
				}(err)
				return err
			})
		}
		require.NoError(b, joining.Wait())

		b.Run(fmt.Sprintf("subscribers=%d/writes=%d", load.subscribers, load.rate), func(b *testing.B) {
			writes, start, database, own := load.rate*int(stage.Seconds()), time.Now(), cpu(backends()...), cpu(server)
			var writing errgroup.Group
			for n := range writes {
				time.Sleep(time.Until(start.Add(stage * time.Duration(n) / time.Duration(writes))))
				writing.Go(func() error {
					_, err := app.Owner.Exec(b.Context(), "INSERT INTO messages (owner, sent, text) VALUES ($1, $2, 'Hello')",
						ids[n*7%max(1, load.subscribers)].String(), time.Now().UnixNano())
					return err
				})
			}
			require.NoError(b, writing.Wait())
			var took []time.Duration
			for late := time.After(time.Minute); load.subscribers > 0 && len(took) < writes; {
				select {
				case delay := <-delays:
					took = append(took, delay)
				case <-late:
					b.Fatalf("%d of %d events came", len(took), writes)
				}
			}
			if slices.Sort(took); took != nil {
				b.ReportMetric(took[writes/2].Seconds()*1000, "p50-ms")
				b.ReportMetric(took[writes*99/100].Seconds()*1000, "p99-ms")
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(megabytes(server), "server-MB")
			b.ReportMetric(100*(cpu(server)-own).Seconds()/stage.Seconds(), "server-%cpu")
			b.ReportMetric(100*(cpu(backends()...)-database).Seconds()/stage.Seconds(), "postgres-%cpu")
		})
	}
}

// It reports the time of writes through the API, over that in a database without what the feed adds to the
// log: the median of rounds in which the two take turns.
func BenchmarkWrites(b *testing.B) {
	with, without := harness.Start(b, messages), harness.Start(b, messages)
	write(b, without, "ALTER TABLE daas_activity DROP COLUMN daas_xid")
	for _, load := range []struct{ items, requests int }{{1, 100}, {1000, 1}} {
		body := "[" + strings.Repeat(`{"text":"Hello"},`, load.items-1) + `{"text":"Hello"}]`
		round := func(b *testing.B, app *harness.App) float64 {
			start := time.Now()
			for range load.requests {
				app.Admin.In(b).Post("/items/messages?fields=id", body).OK()
			}
			return time.Since(start).Seconds()
		}
		b.Run(fmt.Sprint("items=", load.items), func(b *testing.B) {
			ratios := make([]float64, 31)
			for i := range ratios {
				ratios[i] = round(b, with) / round(b, without)
			}
			slices.Sort(ratios)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ratios[len(ratios)/2], "ratio")
		})
	}
}
