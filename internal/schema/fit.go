package schema

import (
	"encoding/json"
	"fmt"
	"slices"
)

// Misfit says how s breaks want, or returns "" if it has each member that want requires,
// and none of another JSON type. What either leaves open is taken to fit.
func (s *Schema) Misfit(want *Schema) string { return s.misfitAt("", want) }

func (s *Schema) misfitAt(path string, want *Schema) string {
	switch got, wanted := s.Kind(), want.Kind(); {
	case got == "" || wanted == "" || s.Values != nil && wanted == "object":
		return ""
	case got != wanted:
		return fmt.Sprintf("%q is a JSON %s where the type has a JSON %s", path, got, wanted)
	case s.Items != nil && want.Items != nil:
		return s.Items.misfitAt(path, want.Items)
	}
	for _, p := range want.Members {
		inner := Join(path, p.Name)
		if own := s.Member(p.Name); own != nil {
			if problem := own.misfitAt(inner, p.Schema); problem != "" {
				return problem
			}
		} else if slices.Contains(want.Required, p.Name) {
			return fmt.Sprintf("%q is missing", inner)
		}
	}
	return ""
}

// Kind returns the JSON type that s allows beside null, or "" if it allows any.
func (s *Schema) Kind() string {
	switch {
	case len(s.Type) == 0:
		return ""
	case s.Type[0] == "integer":
		return "number"
	}
	return s.Type[0]
}

// OfValue describes one JSON value, down to its arrays. Null, and text that is not
// JSON, it leaves open.
func OfValue(value json.RawMessage) *Schema {
	var members map[string]json.RawMessage
	switch {
	case len(value) == 0 || value[0] == 'n':
		return new(Schema)
	case value[0] == '"':
		return &Schema{Type: Kinds{"string"}}
	case value[0] == '[':
		return &Schema{Type: Kinds{"array"}}
	case value[0] == 't' || value[0] == 'f':
		return &Schema{Type: Kinds{"boolean"}}
	case value[0] == '-' || '0' <= value[0] && value[0] <= '9':
		return &Schema{Type: Kinds{"number"}}
	case json.Unmarshal(value, &members) != nil:
		return new(Schema)
	}
	s := &Schema{Type: Kinds{"object"}}
	for name, member := range members {
		s.Members = append(s.Members, Property{name, OfValue(member)})
	}
	return s
}

// ForeignTo reports whether s has members, and want none of them.
func (s *Schema) ForeignTo(want *Schema) bool {
	return len(s.Members) > 0 && !slices.ContainsFunc(s.Members, func(p Property) bool { return want.Member(p.Name) != nil })
}
