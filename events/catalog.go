package events

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

const maxTypeLen = 128

// A Catalog is the set of event types that an application knows: the built-in
// ones and its own. It never changes, and is safe for concurrent use. Make one
// with [NewCatalog].
type Catalog struct {
	types map[string]origin
	names []string // sorted
}

type origin int

const (
	originBuiltin origin = iota
	originCustom
)

// NewCatalog returns a catalogue of the built-in types and those of the custom
// events, whose values are ignored.
//
// The name of a type is at most 128 bytes: words of ASCII letters, digits,
// underscores and hyphens, joined by dots. It must not be taken already or
// start with "hookbus.".
func NewCatalog(custom ...Event) (*Catalog, error) {
	c := &Catalog{types: make(map[string]origin)}
	for _, e := range builtin() {
		c.types[e.EventType()] = originBuiltin
	}
	for i, e := range custom {
		if isNil(e) {
			return nil, fmt.Errorf("custom event at index %d is nil; pass a zero value of its struct", i)
		}
		name := e.EventType()
		if err := c.add(name); err != nil {
			return nil, fmt.Errorf("custom event %T: type %s %w", e, quote(name), err)
		}
	}
	c.names = slices.Sorted(maps.Keys(c.types))
	return c, nil
}

// Types returns the names of all the types in c, sorted.
func (c *Catalog) Types() []string { return slices.Clone(c.names) }

func (c *Catalog) add(name string) error {
	from, taken := c.types[name]
	switch {
	case len(name) > maxTypeLen:
		return fmt.Errorf("is longer than %d bytes", maxTypeLen)
	case !wellFormed(name):
		return errors.New(`must be words of ASCII letters, digits, "_" and "-", joined by dots`)
	case Reserved(name):
		return fmt.Errorf("starts with %q, which is reserved for the bus's own events", reservedPrefix)
	case taken && from == originBuiltin:
		return errors.New("is built in; publish it without listing it, or choose another name")
	case taken:
		return errors.New("is listed twice")
	}
	c.types[name] = originCustom
	return nil
}

func wellFormed(name string) bool {
	for word := range strings.SplitSeq(name, ".") {
		if word == "" || strings.ContainsFunc(word, notInWord) {
			return false
		}
	}
	return true
}

func notInWord(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && r != '_' && r != '-'
}

func isNil(e Event) bool {
	v := reflect.ValueOf(e)
	return !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil()
}

// quote quotes a name for an error. The name may come from outside, so it is
// cut to the length of the longest valid one.
func quote(name string) string {
	return fmt.Sprintf("%.*q", maxTypeLen, name)
}
