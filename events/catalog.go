package events

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
)

const maxTypeLen = 128

// A Catalog is the set of event types that an application knows: the built-in
// ones and its own. It never changes, and is safe for concurrent use. Make one
// with [NewCatalog].
type Catalog struct {
	types map[string]*entry
	names []string // sorted
}

// An entry is one type in a catalogue.
type entry struct {
	example     Event
	builtin     bool
	description string // of a built-in type

	// Few processes ask for a type's Info, so it waits until one does.
	derive sync.Once
	info   Info
	err    error
}

// NewCatalog returns a catalogue of the built-in types and those of the custom
// events. Each of these is also its type's example, and must not be modified
// afterwards; see [Catalog.Describe].
//
// The name of a type is at most 128 bytes: words of ASCII letters, digits,
// underscores and hyphens, joined by dots. It must not be taken already or
// start with "hookbus.".
func NewCatalog(custom ...Event) (*Catalog, error) {
	c := &Catalog{types: make(map[string]*entry)}
	for _, b := range builtins() {
		c.types[b.example.EventType()] = &entry{example: b.example, builtin: true, description: b.description}
	}
	for i, e := range custom {
		if isNil(e) {
			return nil, fmt.Errorf("custom event at index %d is nil; pass a zero value of its struct", i)
		}
		name := e.EventType()
		if err := c.add(name, e); err != nil {
			return nil, fmt.Errorf("custom event %T: type %s %w", e, quote(name), err)
		}
	}
	c.names = slices.Sorted(maps.Keys(c.types))
	return c, nil
}

// Types returns the names of all the types in c, sorted.
func (c *Catalog) Types() []string { return slices.Clone(c.names) }

func (c *Catalog) lookUp(name string) (*entry, error) {
	if t, known := c.types[name]; known {
		return t, nil
	}
	return nil, fmt.Errorf("%w %s: the nearest is %q (list a custom type in Config.Events)",
		ErrUnknownType, quote(name), nearest(name, c.names))
}

func (c *Catalog) add(name string, example Event) error {
	other, taken := c.types[name]
	switch {
	case len(name) > maxTypeLen:
		return fmt.Errorf("is longer than %d bytes", maxTypeLen)
	case !wellFormed(name):
		return errors.New(`must be words of ASCII letters, digits, "_" and "-", joined by dots`)
	case Reserved(name):
		return fmt.Errorf("starts with %q, which is reserved for the bus's own events", reservedPrefix)
	case taken && other.builtin:
		return errors.New("is built in; publish it without listing it, or choose another name")
	case taken:
		return errors.New("is listed twice")
	}
	c.types[name] = &entry{example: example}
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
