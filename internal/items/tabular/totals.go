package tabular

import (
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

var (
	totalWords = wordSet("total totals sum sums subtotal overall all gesamt summe gesamtsumme insgesamt gesamtergebnis somme totaux " +
		"suma totales totale somma soma totaal som summa totalt razem итого всего 合计 合計 总计 總計 합계 σ ∑")
	// totalQualifiers may accompany a word for a total.
	totalQualifiers = wordSet("grand general général geral generale sub of the in year")
)

// readLabel reports whether text has a word for a total, and whether it has others too, as a title might.
func readLabel(text string) (total, others bool) {
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && r != '∑' }) {
		total, others = total || totalWords[word], others || !totalWords[word] && !totalQualifiers[word]
	}
	return total, others
}

// amount reads a cell as a number under a convention.
func amount(c cell, convention Convention) (float64, bool) {
	text := c.text
	if plain, point, _ := plainNumber(text); c.kind != numberCell && (!plain || point && convention == Comma) {
		text = numberAs(text, convention)
	}
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil
}

// findTotals returns the last row if its numbers are the sums of their columns and the rest is a label, and otherwise 0. It
// leaves errors in the file for prescan to report.
func findTotals(h *header, open func() rows) int {
	var last []cell
	items, row := &gridSource{rows: open(), header: h}, 0
	for {
		cells, err := items.nextCells()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0
		}
		last, row = append(last[:0], cells...), items.row
	}

	var numbers []int
	labelled, wordy, blanks := false, false, filled(last) < filled(h.cells)
	for i, c := range last {
		if c.text == "" || missingWord(c.text) {
			continue
		}
		if numberAs(c.text, Point)+numberAs(c.text, Comma) != "" {
			// A row that has a key is an item, though 3 is the sum of 1 and 2.
			if i < len(h.columns) && h.columns[i] != nil && h.columns[i].identifies() {
				return 0
			}
			numbers = append(numbers, i)
			continue
		}
		total, others := readLabel(c.text)
		if !total {
			return 0
		}
		labelled, wordy = true, wordy || others
	}
	// A title such as "Total Recall" needs more evidence than one matching sum.
	if !labelled || numbers == nil || wordy && len(numbers) < 2 && !blanks {
		return 0
	}
	if slices.ContainsFunc([]Convention{Point, Comma}, func(convention Convention) bool {
		return sumsUp(&gridSource{rows: open(), header: h}, row, last, numbers, convention)
	}) {
		return row
	}
	return 0
}

// sumsUp reports whether the cells of `last` at these positions are the sums of those above them.
func sumsUp(items *gridSource, lastRow int, last []cell, positions []int, convention Convention) bool {
	// size is the sum of the magnitudes, which bounds the error of adding floats.
	sums := make([]struct{ sum, size float64 }, len(positions))
	above := 0
	for ; ; above++ {
		cells, err := items.nextCells()
		if err != nil || items.row == lastRow {
			break
		}
		for n, i := range positions {
			if i < len(cells) {
				value, _ := amount(cells[i], convention)
				sums[n].sum, sums[n].size = sums[n].sum+value, sums[n].size+math.Abs(value)
			}
		}
	}
	for n, i := range positions {
		if total, ok := amount(last[i], convention); !ok || !(math.Abs(total-sums[n].sum) <= sums[n].size*1e-12) {
			return false
		}
	}
	return above > 0
}

// identifies reports whether the column is part of the key, or would be named as one.
func (c *column) identifies() bool {
	if c.guess != nil {
		return c.Field.Name == keyName
	}
	return c.Field.Collection != nil && c.Field.InKey()
}
