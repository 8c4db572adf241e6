package events

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/hookbus/hookbus/internal/schema"
)

const maxTypeLen = 128

// A Catalog is the set of event types that an application knows: built-in ones
// and its own. It never changes, and is safe for concurrent use. Make one with
// [NewCatalog] or [NewCatalogFrom].
type Catalog struct {
	types  map[string]*entry
	names  []string // sorted
	public *Catalog

	// version is zero if there are none. previous is the catalogue of the one before, or nil.
	version  Version
	previous *Catalog
}

// An entry is one type in a catalogue.
type entry struct {
	example     Event
	builtin     bool
	internal    bool
	lenient     bool   // toward a struct that does not fit: see [Encoded.Warning]
	description string // of a built-in type
	replaces    *entry // the built-in type whose name a custom one has
	// inherits says that the type has the built-in shape in another version, and so keeps its agent and subject.
	inherits bool
	// next is set on a shape that a later version has changed, whose example is then a zero value.
	next *step

	// shapes maps the reflect.Type of each struct seen under this name to its *schema.
	shapes sync.Map

	// Few processes ask for a type's Info, so it waits until one does.
	derive sync.Once
	info   Info
	schema *schema.Schema
	err    error
}

// Types returns the names of the types in c, sorted. It leaves out [MessageRejected], so
// unless the application has internal types, an endpoint can ask for each of them.
func (c *Catalog) Types() []string {
	return slices.DeleteFunc(slices.Clone(c.names), func(name string) bool { return name == MessageRejected{}.EventType() })
}

// Public returns the part of c that tenants may know of. Not even its errors tell an
// internal type from one that does not exist.
func (c *Catalog) Public() *Catalog { return c.public }

// IsInternal reports whether c has a type, and it is for the application alone.
func (c *Catalog) IsInternal(eventType string) bool {
	t := c.types[eventType]
	return t != nil && t.internal
}

// IsBuiltin reports whether c has a type as this package defines it: neither left out,
// nor replaced by the application's own.
func (c *Catalog) IsBuiltin(eventType string) bool {
	t := c.types[eventType]
	return t != nil && t.builtin
}

func (c *Catalog) lookUp(name string) (*entry, error) {
	if t, known := c.types[name]; known {
		return t, nil
	}
	switch {
	case slices.ContainsFunc(builtins(), func(s sample) bool { return s.example.EventType() == name }):
		return nil, fmt.Errorf("%w %s (choose a built-in type in Config.Builtins, or list your own in Config.Events)", ErrUnknownType, quote(name))
	case len(c.names) == 0:
		return nil, fmt.Errorf("%w %s: there are none (list a custom type in Config.Events)", ErrUnknownType, quote(name))
	}
	return nil, fmt.Errorf("%w %s: the nearest is %q (list a custom type in Config.Events)",
		ErrUnknownType, quote(name), nearest(name, c.names))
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
