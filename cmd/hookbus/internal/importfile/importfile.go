// Package importfile reads a list of endpoints, as a database, a spreadsheet or another sender of
// webhooks has saved it.
//
// CSV and JSON each become a table of texts. Its headings are then matched to fields, and each row
// is read by itself, so that a bad one spoils no other. Any cell may hold a secret, if only by a
// slip, so no error or warning quotes one.
package importfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/internal/store"
)

// Options say what a list leaves open.
type Options struct {
	// Columns maps a heading to its field, or to "" if its column is to be ignored.
	Columns map[string]string
	// Defaults maps a field to its text in the rows that have none.
	Defaults map[string]string
	// NewSecrets accepts a row without a secret.
	NewSecrets bool
}

// A List is what a file holds.
type List struct {
	Rows []Row
	// Warnings say what was passed over or assumed.
	Warnings []string
}

// A Place is where a row begins.
type Place struct {
	// Line counts from 1.
	Line int `json:"line"`
	// Item counts the rows of a line from 1, if it has several, as in JSON without line breaks.
	Item int `json:"item,omitempty"`
}

func (p Place) String() string {
	if p.Item == 0 {
		return fmt.Sprintf("line %d", p.Line)
	}
	return fmt.Sprintf("line %d, item %d", p.Line, p.Item)
}

// A Row is an endpoint, or why it is none.
type Row struct {
	At       Place
	Endpoint api.Import
	Err      error
}

// table is a file without its syntax.
type table struct {
	headings []string
	records  []record
}

// record has a cell for each heading, or fewer.
type record struct {
	Place
	cells []string
	err   error
}

// Read returns an error only if it can make nothing of the file as a whole.
func Read(file []byte, o Options) (list List, err error) {
	var r reader
	if r.layout, err = newLayout(o); err != nil {
		return list, err
	}
	text, guessed := decode(file)
	r.newSecrets, r.guessed = o.NewSecrets, guessed
	var t table
	switch start := strings.TrimSpace(text); {
	case start == "":
		err = errors.New("it is empty")
	case strings.Contains(start[:min(len(start), 16)], "\x00"):
		err = errors.New("it is a workbook, an archive, or text in an unmarked wide encoding (save it as CSV in UTF-8)")
	case jsonStart.MatchString(start):
		t, err = readJSON(text)
	default:
		t, err = readCSV(text, r.layout)
	}
	if err != nil {
		return list, err
	}
	if list.Warnings, err = r.match(t.headings); err != nil {
		return List{}, err
	}
	if guessed {
		list.Warnings = append(list.Warnings, "the file is not in UTF-8, so its descriptions are read as Windows-1252")
	}
	var passed []Place
	for _, rec := range t.records {
		row := Row{At: rec.Place, Err: rec.err}
		if row.Err == nil {
			row.Endpoint, row.Err = r.endpoint(rec.cells)
		}
		if errors.Is(row.Err, errNoEndpoint) {
			passed = append(passed, row.At)
		} else {
			list.Rows = append(list.Rows, row)
		}
	}
	if len(list.Rows) == 0 {
		return List{}, errors.New("it has no endpoints")
	}
	list.warnOf("has no endpoint, or a deleted one", passed)
	list.dropRepeats()
	list.refuseSurplus()
	return list, nil
}

// decode reports whether it had to guess the encoding.
func decode(file []byte) (text string, guessed bool) {
	unmarked := encoding.Nop
	if guessed = !utf8.Valid(file) && !bytes.HasPrefix(file, []byte("\xff\xfe")) && !bytes.HasPrefix(file, []byte("\xfe\xff")); guessed {
		unmarked = charmap.Windows1252
	}
	decoded, _, _ := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), file) // It replaces what it cannot read.
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(decoded), "\ufeff")), guessed
}

// dropRepeats leaves one row for each name. Rows that share one and differ are all bad, since
// nothing says which is right.
func (l *List) dropRepeats() {
	first := make(map[[2]string]int, len(l.Rows))
	kept := l.Rows[:0]
	var dropped []Place
	for _, row := range l.Rows {
		key := [2]string{row.Endpoint.Tenant, row.Endpoint.Name}
		switch i, seen := first[key]; {
		case row.Err != nil:
		case !seen:
			first[key] = len(kept)
		case reflect.DeepEqual(kept[i].Endpoint, row.Endpoint):
			dropped = append(dropped, row.At)
			continue
		default:
			const clash = "%v has the same tenant and name, and differs (give each endpoint a name of its own)"
			kept[i].Err, row.Err = fmt.Errorf(clash, row.At), fmt.Errorf(clash, kept[i].At)
		}
		kept = append(kept, row)
	}
	l.Rows = kept
	l.warnOf("repeats an earlier one", dropped)
}

// refuseSurplus finds what a dry run would not, since that stores nothing to count.
func (l *List) refuseSurplus() {
	counts := make(map[string]int)
	for i, row := range l.Rows {
		if row.Err == nil {
			if counts[row.Endpoint.Tenant]++; counts[row.Endpoint.Tenant] > store.MaxEndpoints {
				l.Rows[i].Err = store.ErrTooManyEndpoints
			}
		}
	}
}

func (l *List) warnOf(why string, places []Place) {
	const shown = 10
	for _, at := range places[:min(len(places), shown)] {
		l.Warnings = append(l.Warnings, fmt.Sprintf("%v is passed over, since it %s", at, why))
	}
	if len(places) > shown {
		l.Warnings = append(l.Warnings, fmt.Sprintf("and so are %d more", len(places)-shown))
	}
}
