package transfer

import (
	"archive/zip"
	"bufio"
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

var (
	benchRows  = flag.Int("rows", 1_000_000, "rows that BenchmarkTransfer imports and exports; BenchmarkWorkbook takes a fifth")
	benchBytes = flag.Int64("bytes", 100<<20, "size of the file that BenchmarkTransfer moves")
)

// BenchmarkTransfer moves rows and a file through a `daas serve` process, as a user with a row filter and
// a preset. It reports the seconds of each step and the most memory that the process ever held.
func BenchmarkTransfer(b *testing.B) {
	db := pgtest.Database(b)
	process := harness.Launch(b, "--database-url", db.URL).Ready(b)
	app := harness.Attach(b, db, process.URL)
	app.SQL(`CREATE TABLE orders (
		id bigint PRIMARY KEY, customer text, total numeric(12, 2), paid boolean, placed timestamptz, note text, owner uuid)`)
	user := app.User("mover", app.Policy("own",
		`{"collection":"orders","action":"create","presets":{"owner":"$CURRENT_USER"}}`,
		`{"collection":"orders","action":"read","permissions":{"owner":{"_eq":"$CURRENT_USER"}}}`,
		`{"collection":"daas_files","action":"create"}`,
		`{"collection":"daas_files","action":"read","permissions":{"uploaded_by":{"_eq":"$CURRENT_USER"}}}`))
	atStart := peakMegabytes(b, process)

	seconds := map[string]float64{}
	step := func(name string, fn func()) {
		start := time.Now()
		fn()
		seconds[name] += time.Since(start).Seconds()
	}
	for b.Loop() {
		app.SQL("TRUNCATE orders")
		step("import", func() {
			user.With("Content-Type", "text/csv").Post("/utils/import/orders", orders(*benchRows)).Gives(counts(*benchRows, 0, 0))
		})
		step("export-csv", func() { require.Equal(b, *benchRows+1, countLines(b, user, "/utils/export/orders?format=csv")) })
		step("export-json", func() { require.Equal(b, *benchRows+2, countLines(b, user, "/utils/export/orders?format=json")) })

		sent, received, id := sha256.New(), sha256.New(), ""
		step("upload", func() {
			contentType, form := encodeForm(b, file("large.bin", "", "<content>"))
			head, tail, _ := strings.Cut(form, "<content>")
			content := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), *benchBytes), sent)
			id = user.With("Content-Type", contentType).Post("/files", io.MultiReader(strings.NewReader(head), content, strings.NewReader(tail))).ID()
		})
		step("download", func() {
			answer := open(b, user, "/assets/"+id)
			defer answer.Body.Close()
			_, err := io.Copy(received, answer.Body)
			require.NoError(b, err)
		})
		require.Equal(b, sent.Sum(nil), received.Sum(nil))
	}
	for name, total := range seconds {
		b.ReportMetric(total/float64(b.N), name+"-s")
	}
	b.ReportMetric(atStart, "start-MB")
	b.ReportMetric(peakMegabytes(b, process), "peak-MB")
}

// BenchmarkWorkbook imports a workbook as Excel writes it, with shared strings, into a collection that is made
// for it, and exports it again. It also times the refusal of one that unpacks past the limit.
func BenchmarkWorkbook(b *testing.B) {
	db := pgtest.Database(b)
	process := harness.Launch(b, "--database-url", db.URL).Ready(b)
	admin, rows := harness.Attach(b, db, process.URL).Admin, *benchRows/5
	book := excelize.NewFile()
	require.NoError(b, book.SetSheetRow("Sheet1", "A1", &[]string{"Order", "Customer", "Total", "Paid", "Placed", "Note"}))
	for i := range rows {
		require.NoError(b, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]any{
			i, fmt.Sprint("Zoë Müller ", i%5000), float64(i) / 100, i%3 == 0, time.Unix(1_700_000_000+int64(i)*60, 0).UTC(), fmt.Sprint("Leave at door ", i),
		}))
	}
	content, err := book.WriteToBuffer()
	require.NoError(b, err)
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	sheet, err := archive.Create("xl/worksheets/sheet1.xml")
	require.NoError(b, err)
	for spaces, i := bytes.Repeat([]byte(" "), 1<<20), 0; i <= 1024; i++ {
		_, _ = sheet.Write(spaces)
	}
	require.NoError(b, archive.Close())

	step := func(name string, fn func()) {
		start := time.Now()
		fn()
		b.ReportMetric(time.Since(start).Seconds(), name+"-s")
		b.ReportMetric(peakMegabytes(b, process), name+"-peak-MB")
	}
	for b.Loop() {
		step("refuse", func() {
			admin.Post("/utils/import/orders?create=true", bomb.String()).Refused(413, "CONTENT_TOO_LARGE")
		})
		step("import", func() { admin.Post("/utils/import/orders?create=true", content.String()).Gives(counts(rows, 0, 0)) })
		require.Less(b, peakMegabytes(b, process), 150.0)
		step("export", func() { admin.Get("/utils/export/orders?format=xlsx").OK() })
		admin.Delete("/collections/orders").OK()
	}
}

func orders(rows int) io.Reader {
	from, to := io.Pipe()
	go func() {
		out := bufio.NewWriter(to)
		fmt.Fprintln(out, "id,customer,total,paid,placed,note")
		for i := range rows {
			placed := time.Unix(1_700_000_000+int64(i)*60, 0).UTC().Format(time.RFC3339)
			fmt.Fprintf(out, "%d,Zoë Müller %d,%d.%02d,%t,%s,\"Leave at door %d, ring twice\"\n", i, i%5000, i%9000, i%100, i%3 == 0, placed, i%90)
		}
		to.CloseWithError(out.Flush())
	}()
	return from
}

func countLines(b *testing.B, c *harness.Client, path string) (n int) {
	answer := open(b, c, path)
	defer answer.Body.Close()
	scanner := bufio.NewScanner(answer.Body)
	for scanner.Scan() {
		n++
	}
	require.NoError(b, scanner.Err())
	return n
}

// peakMegabytes is the high-water mark of the process's resident memory, in units of 10^6 bytes.
func peakMegabytes(b *testing.B, p *harness.Process) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	if err != nil {
		b.Skip("the peak of memory is read from Linux's /proc")
	}
	kibibytes, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	require.NoError(b, err)
	return kibibytes * 1024 / 1e6
}
