package events

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"github.com/hookbus/hookbus/internal/schema"
)

// Two structs can answer to a built-in name: the built-in one and the application's.
// encoding/json reads either as the other without complaint, and leaves zero values.
// The checks here keep them apart.

// Decode reads a payload into e, which points to an event's struct, as [json.Unmarshal]
// does. If the application has replaced a built-in type, it refuses a payload that has
// the built-in shape and not e's, such as one that was published before the change. Nor
// does it read a built-in type from a payload that has only members of some other shape.
func (c *Catalog) Decode(data []byte, e Event) error {
	if isNil(e) {
		return errors.New("the event to decode into is nil")
	}
	t := c.types[e.EventType()]
	if t != nil && t.replaces != nil {
		got := schema.OfValue(data)
		if problem := got.Misfit(t.shapeOf(e)); problem != "" && got.Misfit(t.shapeOf(t.replaces.example)) == "" {
			return fmt.Errorf("it has the shape of the built-in %s, and %s", e.EventType(), problem)
		}
	}
	if err := json.Unmarshal(data, e); err != nil {
		return err
	}
	if t != nil && t.builtin && reflect.ValueOf(e).Elem().IsZero() && schema.OfValue(data).ForeignTo(t.shapeOf(t.example)) {
		return fmt.Errorf("it has no member of the built-in %s (list its own struct in Config.Events)", e.EventType())
	}
	return nil
}

// checkFit finds fault with a struct that has a built-in name, is not the catalogue's struct for
// that name, and cannot stand in for it. It goes by the struct's fields, so that all its
// values fare alike, and by the payload only if the fields say nothing.
func (t *entry) checkFit(e Event, data []byte) error {
	kind, listed := structOf(e), structOf(t.example)
	if !t.builtin && t.replaces == nil || kind == listed || kind == reflect.TypeFor[Raw]() || listed == reflect.TypeFor[Raw]() {
		return nil
	}
	got := t.shapeOf(e)
	if len(got.Members) == 0 {
		got = schema.OfValue(data)
	}
	switch problem := got.Misfit(t.shapeOf(t.example)); {
	case problem == "":
		return nil
	case t.builtin:
		return fmt.Errorf("%w: %v does not fit the built-in %v: %s (list it in Config.Events to replace that type)",
			ErrInvalidPayload, kind, listed, problem)
	default:
		return fmt.Errorf("%w: %v does not fit %v, which Config.Events lists under that name: %s", ErrInvalidPayload, kind, listed, problem)
	}
}

// shapeOf returns the schema of a struct that has t's name. It must not be modified.
func (t *entry) shapeOf(e Event) *schema.Schema {
	kind := structOf(e)
	s, known := t.shapes.Load(kind)
	if !known {
		s, _ = t.shapes.LoadOrStore(kind, payloadSchema(kind))
	}
	return s.(*schema.Schema)
}

// structOf returns the Go type of an event, or the one that it points to.
func structOf(e Event) reflect.Type {
	kind := reflect.TypeOf(e)
	if kind.Kind() == reflect.Pointer {
		return kind.Elem()
	}
	return kind
}
