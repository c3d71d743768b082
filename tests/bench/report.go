package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// table is a table of the report, in Markdown.
type table struct {
	title   string
	columns []string
	rows    [][]string
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

func (t *table) print(w io.Writer) {
	if t.rows == nil {
		return
	}
	widths := make([]int, len(t.columns))
	for _, row := range append(t.rows, t.columns) {
		for i, cell := range row {
			widths[i] = max(widths[i], len([]rune(cell)))
		}
	}
	rule := make([]string, len(widths))
	for i, width := range widths {
		rule[i] = strings.Repeat("-", width)
	}
	fmt.Fprintf(w, "\n### %s\n\n", t.title)
	for _, row := range append([][]string{t.columns, rule}, t.rows...) {
		for i, cell := range row {
			fmt.Fprintf(w, "| %-*s ", widths[i], cell)
		}
		fmt.Fprintln(w, "|")
	}
}

func thousands(n int) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}

func megabytes(bytes int64) string { return fmt.Sprintf("%.0f", float64(bytes)/1e6) }

// ratio is the median of the rounds' ratios, with their range.
func ratio(c, other *contender) string { return spread(quotients(c.rates, other.rates)) }

func spread(ratios []float64) string {
	return fmt.Sprintf("%.2f (%.2f–%.2f)", median(ratios), slices.Min(ratios), slices.Max(ratios))
}

var figureColumns = []string{"Requests/s", "p50 ms", "p99 ms", "Server µs", "PostgreSQL µs", "Memory MB"}

// figures fills figureColumns. The figures of several contenders share a cell.
func figures(contenders ...*contender) []string {
	cells := make([]string, len(figureColumns))
	for _, c := range contenders {
		milliseconds := func(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()*1000) }
		each := func(cpu time.Duration) string { return thousands(int(cpu.Microseconds()) / len(c.latencies)) }
		for i, figure := range []string{
			thousands(int(median(c.rates))), milliseconds(c.percentile(50)), milliseconds(c.percentile(99)),
			each(c.serverCPU), each(c.postgresCPU), megabytes(c.memory),
		} {
			cells[i] = strings.TrimPrefix(cells[i]+" / "+figure, " / ")
		}
	}
	return cells
}
