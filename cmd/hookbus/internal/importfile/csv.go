package importfile

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

const (
	separators = ",;\t|"
	// The header is within so many lines and bytes of the start.
	maxTitleLines = 100
	maxTitleBytes = 64 << 10
)

func readCSV(text string, l layout) (t table, _ error) {
	rest, line, separator := findHeader(text, l)
	if rest == "" {
		return t, errors.New(`it has no header (begin it with a line such as "tenant,name,url,secret", or say which heading is which field with --column)`)
	}
	records := split(rest, line, separator)
	width := widthOf(records)
	for i, rec := range records {
		cut := i == len(records)-1 && len(rec.cells) < len(t.headings) && !strings.HasSuffix(text, "\n")
		shifted := len(rec.cells) > width && slices.ContainsFunc(rec.cells, hasURL)
		for len(rec.cells) > 0 && rec.cells[len(rec.cells)-1] == "" {
			rec.cells = rec.cells[:len(rec.cells)-1]
		}
		switch {
		case t.headings == nil && rec.err != nil:
			return t, errors.New("in its header, " + rec.err.Error())
		case t.headings == nil:
			t.headings = rec.cells
			continue
		case rec.err != nil:
		case strings.Trim(strings.Join(rec.cells, ""), "-=+:") == "": // It is empty, or a rule.
			continue
		case slices.Equal(rec.cells, t.headings): // Exports get joined.
			continue
		case l.isHeader(rec.cells) && !slices.ContainsFunc(rec.cells, hasURL):
			return t, fmt.Errorf("line %d is another header, which differs from the first (import each part by itself)", rec.Line)
		case cut && slices.ContainsFunc(rec.cells, hasURL):
			rec.err = errors.New("the file ends in the middle of it (if the row is whole, end it with a line break)")
		case shifted, len(rec.cells) > len(t.headings):
			rec.err = errors.New("it has more cells than the header (put a cell that has the separator in double quotes)")
		}
		t.records = append(t.records, rec)
	}
	return t, nil
}

// widthOf returns how many cells a row may have, empty ones included: as many as the header, unless
// a writer has ended every row with more separators. In a wider row, one has split a cell.
func widthOf(records []record) (width int) {
	header := len(records[0].cells)
	for _, rec := range records[1:] {
		if n := len(rec.cells); n >= header && slices.ContainsFunc(rec.cells, hasURL) {
			width = min(n, cmp.Or(width, n))
		}
	}
	return max(width, header)
}

// findHeader returns the text from the first line that has headings for the URL and another field.
func findHeader(text string, l layout) (rest string, line int, separator rune) {
	for line = 1; text != "" && line <= maxTitleLines; line++ {
		for _, separator := range separators {
			headings, _ := newCSV(text[:min(len(text), maxTitleBytes)], separator, true).Read()
			if !strings.HasPrefix(text, "\n") && l.isHeader(headings) {
				return text, line, separator
			}
		}
		_, text, _ = strings.Cut(text, "\n")
	}
	return "", 0, 0
}

func newCSV(text string, separator rune, lazy bool) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.TrimLeadingSpace = separator, -1, lazy, separator != '\t'
	return r
}

// split reads all records of a text that begins at a line. A quote that is never closed spoils only its own line.
func split(text string, line int, separator rune) (records []record) {
	for r := newCSV(text, separator, false); ; {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return records
		}
		var rec record
		if fault, ok := errors.AsType[*csv.ParseError](err); ok {
			var own string
			for range fault.StartLine {
				own, text, _ = strings.Cut(text, "\n")
			}
			line += fault.StartLine
			rec.Line, r = line-1, newCSV(text, separator, false)
			// Few writers quote a cell only for a quote inside it.
			if cells, _ = newCSV(own, separator, true).Read(); !errors.Is(err, csv.ErrBareQuote) || fault.Line != fault.StartLine {
				rec.err = errors.New(`a quoted cell does not end where it should (write a quote inside one as "")`)
			}
		} else {
			start, _ := r.FieldPos(0)
			rec.Line = line + start - 1
		}
		for _, cell := range cells {
			rec.cells = append(rec.cells, plain(cell))
		}
		records = append(records, rec)
	}
}

// guarded matches the two ways to keep a spreadsheet from taking a text for a number or a formula.
var guarded = regexp.MustCompile(`^(?:="([^"]*)"|'([-+=@].*|\d+))$`)

// plain returns what a cell stands for.
func plain(cell string) string {
	switch cell = trim(cell); {
	case cell == "NULL", cell == "null", cell == `\N`:
		return ""
	case strings.HasPrefix(cell, "="), strings.HasPrefix(cell, "'"):
		return guarded.ReplaceAllString(cell, "$1$2")
	}
	return cell
}
