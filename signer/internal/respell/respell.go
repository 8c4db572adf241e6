// Package respell writes JSON as another language would after parsing it. Where
// that round trip would lose something, it fails instead.
package respell

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// MaxDepth is how deep objects and arrays may nest. It bounds our own stack, and
// is well short of the depth at which Python gives up.
const MaxDepth = 128

// A Dialect is one language's spelling of JSON.
type Dialect int

const (
	// JavaScript is JSON.stringify(JSON.parse(text)).
	JavaScript Dialect = iota

	// Python is json.dumps(json.loads(text), separators=(",", ":")).
	Python

	// Go is what json.Marshal writes for a struct with the members in the order
	// given. A json.RawMessage keeps that spelling too.
	Go
)

// A NumberError reports a number whose value the dialect would not keep.
type NumberError struct {
	// Path leads to the number, as in "data.items[2].amount".
	Path string
}

func (e *NumberError) Error() string {
	return fmt.Sprintf("the number in member %q would change its value", e.Path)
}

// Respell returns text in the dialect's spelling. It fails if text is not JSON in
// UTF-8, nests deeper than MaxDepth, repeats a name within an object, or holds a
// number that would change its value, for which the error is a *NumberError.
func (d Dialect) Respell(text []byte) ([]byte, error) {
	if !utf8.Valid(text) || !json.Valid(text) {
		return nil, errors.New("the text is not JSON in UTF-8")
	}
	s := speller{dialect: d, in: text, out: make([]byte, 0, len(text))}
	if err := s.value(); err != nil {
		return nil, err
	}
	return s.out, nil
}

// A speller moves JSON from in to out. It relies on in being valid.
type speller struct {
	dialect Dialect
	in, out []byte
	path    []step // to the value being spelled
}

// A step leads to a member or, if name is empty, to an element.
type step struct {
	name  string // as spelled, in its quotes
	index int
}

// peek returns the first byte of the next token. Commas and colons say nothing
// in valid JSON, so they are skipped with the white space.
func (s *speller) peek() byte {
	for strings.IndexByte(" \t\r\n,:", s.in[0]) >= 0 {
		s.in = s.in[1:]
	}
	return s.in[0]
}

func (s *speller) copy(n int) {
	s.out, s.in = append(s.out, s.in[:n]...), s.in[n:]
}

func (s *speller) value() error {
	first := s.peek()
	if (first == '{' || first == '[') && len(s.path) == MaxDepth {
		return fmt.Errorf("objects and arrays are nested more than %d deep", MaxDepth)
	}
	switch first {
	case '{':
		return s.object()
	case '[':
		return s.array()
	case '"':
		s.string()
	case 't':
		s.copy(len("true"))
	case 'f':
		s.copy(len("false"))
	case 'n':
		s.copy(len("null"))
	default:
		return s.number()
	}
	return nil
}

func (s *speller) valueAt(to step) error {
	s.path = append(s.path, to)
	err := s.value()
	s.path = s.path[:len(s.path)-1]
	return err
}

func (s *speller) array() error {
	s.copy(len("["))
	for i := 0; s.peek() != ']'; i++ {
		if i > 0 {
			s.out = append(s.out, ',')
		}
		if err := s.valueAt(step{index: i}); err != nil {
			return err
		}
	}
	s.copy(len("]"))
	return nil
}

// A member is a name and a value that have been written to out[start:end].
type member struct {
	name       string // as spelled, in its quotes
	start, end int
}

func (s *speller) object() error {
	s.copy(len("{"))
	var members []member
	seen := make(map[string]bool)
	for s.peek() != '}' {
		if len(members) > 0 {
			s.out = append(s.out, ',')
		}
		start := len(s.out)
		s.string()
		// A string has one spelling in a dialect, so equal names now look equal.
		name := string(s.out[start:])
		if seen[name] {
			return fmt.Errorf("member %q is repeated", describe(append(s.path, step{name: name})))
		}
		seen[name] = true
		s.out = append(s.out, ':')
		if err := s.valueAt(step{name: name}); err != nil {
			return err
		}
		members = append(members, member{name, start, len(s.out)})
	}
	if s.dialect == JavaScript {
		s.moveIndexesFirst(members)
	}
	s.copy(len("}"))
	return nil
}

// moveIndexesFirst puts the members just written in the order of a JavaScript
// object: names that are array indexes, ascending, and then the rest as given.
func (s *speller) moveIndexesFirst(members []member) {
	byRank := func(a, b member) int { return cmp.Compare(a.rank(), b.rank()) }
	if slices.IsSortedFunc(members, byRank) {
		return
	}
	base := members[0].start
	written := bytes.Clone(s.out[base:])
	s.out = s.out[:base]
	slices.SortStableFunc(members, byRank)
	for i, m := range members {
		if i > 0 {
			s.out = append(s.out, ',')
		}
		s.out = append(s.out, written[m.start-base:m.end-base]...)
	}
}

// rank returns the array index that the member's name spells. Indexes stop one
// short of the largest uint32, which is therefore the rank of any other name.
func (m member) rank() uint64 {
	name := m.name[1 : len(m.name)-1]
	if name == "0" {
		return 0
	}
	if name != "" && '1' <= name[0] && name[0] <= '9' {
		if index, err := strconv.ParseUint(name, 10, 32); err == nil {
			return index
		}
	}
	return math.MaxUint32
}

// describe writes a path for an error. Names may come from a stranger, so a long
// path loses its start.
func describe(path []step) string {
	const limit = 200
	var b strings.Builder
	for i, to := range path {
		if to.name == "" {
			fmt.Fprintf(&b, "[%d]", to.index)
			continue
		}
		if i > 0 {
			b.WriteByte('.')
		}
		var name string
		_ = json.Unmarshal([]byte(to.name), &name) // valid, since we spelled it
		b.WriteString(name)
	}
	if b.Len() > limit {
		return "…" + strings.ToValidUTF8(b.String()[b.Len()-limit:], "")
	}
	return b.String()
}
