package importfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/jsonhint"
	"github.com/hookbus/hookbus/internal/rawjson"
)

// maxColumns bounds the names that all objects have together.
const maxColumns = 256

// jsonStart does not match a title such as "[confidential]". It does look past a comment or a Markdown
// fence, so that the error is about those.
var jsonStart = regexp.MustCompile(`^(?:(?:[/#\x60].*)?\n)*(?:\{|\[\s*(?:[{\["\]]|null|$))`)

// readJSON takes arrays of objects, objects one after another, and objects that wrap such an array,
// as the pages of an API do.
func readJSON(text string) (table, error) {
	j := jsonReader{text: text, line: 1}
	for values := json.NewDecoder(strings.NewReader(text)); ; {
		var value json.RawMessage
		start := int(values.InputOffset())
		if err := values.Decode(&value); errors.Is(err, io.EOF) {
			return j.table, nil
		} else if err != nil {
			// Blank lines in place of what came before keep the position right.
			rest := strings.Repeat("\n", strings.Count(text[:start], "\n")) + text[start:]
			return table{}, fmt.Errorf("it is not valid JSON: %s", jsonhint.Syntax([]byte(rest)))
		}
		items := []item{{at: int(values.InputOffset()) - len(value), value: value}}
		if value[0] == '[' {
			items = items[0].parts()
		} else if wrapped := items[0].wrapped(); len(wrapped) == 1 {
			items = wrapped[0].parts()
		} else if len(wrapped) > 1 {
			return table{}, errors.New("it has several lists (keep only that of the endpoints)")
		}
		for _, it := range items {
			if j.add(it); len(j.headings) > maxColumns {
				return table{}, fmt.Errorf("its objects have more than %d different members (make it a list, with an object for each endpoint)", maxColumns)
			}
		}
	}
}

// item is a valid JSON value, with its offset in the file and any name that it has.
type item struct {
	at    int
	name  string
	value json.RawMessage
}

// parts returns the elements of an array, or the members of an object.
func (it item) parts() (parts []item) {
	d := json.NewDecoder(bytes.NewReader(it.value))
	opening, _ := d.Token()
	for (opening == json.Delim('[') || opening == json.Delim('{')) && d.More() {
		var part item
		if opening == json.Delim('{') {
			name, _ := d.Token()
			part.name, _ = name.(string)
		}
		_ = d.Decode(&part.value) // It is valid.
		part.at = it.at + int(d.InputOffset()) - len(part.value)
		parts = append(parts, part)
	}
	return parts
}

var listStart = regexp.MustCompile(`^\[\s*\{`)

// wrapped returns an object's lists of objects, unless it has a URL and so is an endpoint itself.
func (it item) wrapped() []item {
	parts := it.parts()
	if slices.ContainsFunc(parts, func(part item) bool {
		return strings.HasPrefix(rawjson.Unquote(part.value), "http") && named(part.name) == urlField
	}) {
		return nil
	}
	return slices.DeleteFunc(parts, func(part item) bool { return !listStart.Match(part.value) })
}

type jsonReader struct {
	table
	text string
	// line is that of the offset at.
	at, line int
}

// add makes a record of an object. A value that is no string stays JSON, as it would be in a cell.
func (j *jsonReader) add(it item) {
	j.at, j.line = it.at, j.line+strings.Count(j.text[j.at:it.at], "\n")
	rec := record{Place: Place{Line: j.line}}
	if n := len(j.records); n > 0 && j.records[n-1].Line == j.line {
		previous := &j.records[n-1]
		previous.Item = max(previous.Item, 1)
		rec.Item = previous.Item + 1
	}
	if it.value[0] != '{' {
		rec.err = errors.New("it is not an object")
		j.records = append(j.records, rec)
		return
	}
	for _, member := range it.parts() {
		i := slices.Index(j.headings, member.name)
		if i < 0 {
			if i, j.headings = len(j.headings), append(j.headings, member.name); i == maxColumns {
				return
			}
		}
		if rec.cells = append(rec.cells, make([]string, max(0, i+1-len(rec.cells)))...); rec.cells[i] != "" {
			rec.err = errors.New("it has a member twice")
		}
		switch rawjson.Kind(member.value) {
		case "string":
			rec.cells[i] = trim(rawjson.Unquote(member.value))
		case "null":
		default:
			rec.cells[i] = string(member.value)
		}
	}
	j.records = append(j.records, rec)
}
