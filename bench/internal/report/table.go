package report

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// labelColumns is how many of a table's columns say what a row is. The rest hold
// figures, and are aligned to the right.
const labelColumns = 2

// A table is a Markdown table that also lines up in a terminal.
type table struct{ rows [][]string }

func newTable(headings ...string) *table { return &table{rows: [][]string{headings}} }

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

// String returns a blank line and the table, or nothing if it has only headings.
func (t *table) String() string {
	if len(t.rows) == 1 {
		return ""
	}
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	rule := make([]string, len(widths))
	for i, width := range widths {
		if i < labelColumns {
			rule[i], widths[i] = strings.Repeat("-", width), -width
		} else {
			rule[i] = strings.Repeat("-", width-1) + ":"
		}
	}

	var b strings.Builder
	b.WriteString("\n")
	for _, row := range slices.Concat(t.rows[:1], [][]string{rule}, t.rows[1:]) {
		for i, cell := range row {
			fmt.Fprintf(&b, "| %*s ", widths[i], cell)
		}
		b.WriteString("|\n")
	}
	return b.String()
}
