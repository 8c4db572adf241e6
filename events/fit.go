package events

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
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
		got := schemaOfValue(data)
		if problem := got.misfit(t.shapeOf(e)); problem != "" && got.misfit(t.shapeOf(t.replaces.example)) == "" {
			return fmt.Errorf("it has the shape of the built-in %s, and %s", e.EventType(), problem)
		}
	}
	if err := json.Unmarshal(data, e); err != nil {
		return err
	}
	if t != nil && t.builtin && reflect.ValueOf(e).Elem().IsZero() && schemaOfValue(data).foreignTo(t.shapeOf(t.example)) {
		return fmt.Errorf("it has no member of the built-in %s (list its own struct in Config.Events)", e.EventType())
	}
	return nil
}

// foreignTo reports whether s has members, and want none of them.
func (s *schema) foreignTo(want *schema) bool {
	return len(s.Members) > 0 && !slices.ContainsFunc(s.Members, func(p property) bool { return want.member(p.name) != nil })
}

func (s *schema) member(name string) *schema {
	if i := slices.IndexFunc(s.Members, func(p property) bool { return p.name == name }); i >= 0 {
		return s.Members[i].schema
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
		got = schemaOfValue(data)
	}
	switch problem := got.misfit(t.shapeOf(t.example)); {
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
func (t *entry) shapeOf(e Event) *schema {
	kind := structOf(e)
	s, known := t.shapes.Load(kind)
	if !known {
		s, _ = t.shapes.LoadOrStore(kind, payloadSchema(kind))
	}
	return s.(*schema)
}

// structOf returns the Go type of an event, or the one that it points to.
func structOf(e Event) reflect.Type {
	kind := reflect.TypeOf(e)
	if kind.Kind() == reflect.Pointer {
		return kind.Elem()
	}
	return kind
}

// misfit says how s breaks want, or returns "" if it has each member that want requires,
// and none of another JSON type. What either leaves open is taken to fit.
func (s *schema) misfit(want *schema) string { return s.misfitAt("", want) }

func (s *schema) misfitAt(path string, want *schema) string {
	switch got, wanted := s.kind(), want.kind(); {
	case got == "" || wanted == "" || s.Values != nil && wanted == "object":
		return ""
	case got != wanted:
		return fmt.Sprintf("%q is a JSON %s where the type has a JSON %s", path, got, wanted)
	case s.Items != nil && want.Items != nil:
		return s.Items.misfitAt(path, want.Items)
	}
	for _, p := range want.Members {
		inner := strings.TrimPrefix(path+"."+p.name, ".")
		if own := s.member(p.name); own != nil {
			if problem := own.misfitAt(inner, p.schema); problem != "" {
				return problem
			}
		} else if slices.Contains(want.Required, p.name) {
			return fmt.Sprintf("%q is missing", inner)
		}
	}
	return ""
}

// kind returns the JSON type that s allows beside null, or "" if it allows any.
func (s *schema) kind() string {
	switch {
	case len(s.Type) == 0:
		return ""
	case s.Type[0] == "integer":
		return "number"
	}
	return s.Type[0]
}

// schemaOfValue describes one JSON value, down to its arrays. Null, and text that is not
// JSON, it leaves open.
func schemaOfValue(value json.RawMessage) *schema {
	var members map[string]json.RawMessage
	switch {
	case len(value) == 0 || value[0] == 'n':
		return new(schema)
	case value[0] == '"':
		return &schema{Type: kinds{"string"}}
	case value[0] == '[':
		return &schema{Type: kinds{"array"}}
	case value[0] == 't' || value[0] == 'f':
		return &schema{Type: kinds{"boolean"}}
	case value[0] == '-' || '0' <= value[0] && value[0] <= '9':
		return &schema{Type: kinds{"number"}}
	case json.Unmarshal(value, &members) != nil:
		return new(schema)
	}
	s := &schema{Type: kinds{"object"}}
	for name, member := range members {
		s.Members = append(s.Members, property{name, schemaOfValue(member)})
	}
	return s
}
