package events

import (
	"encoding/json"
	"maps"
	"slices"
)

// A schema is as much of JSON Schema as it takes to describe a Go type. The zero
// value allows anything.
type schema struct {
	Type     kinds      `json:"type,omitempty"`
	Format   string     `json:"format,omitempty"`
	Pattern  string     `json:"pattern,omitempty"`
	Encoding string     `json:"contentEncoding,omitempty"`
	Minimum  *int       `json:"minimum,omitempty"`
	Enum     []*string  `json:"enum,omitempty"` // nil stands for null
	Examples []*string  `json:"examples,omitempty"`
	Items    *schema    `json:"items,omitempty"`
	Members  properties `json:"properties,omitempty"`
	Required []string   `json:"required,omitempty"`
	Values   *schema    `json:"additionalProperties,omitempty"` // of a map
}

// kinds lists the JSON types that a value may have.
type kinds []string

// MarshalJSON writes a lone kind without the list, as most tools expect it.
func (k kinds) MarshalJSON() ([]byte, error) {
	if len(k) == 1 {
		return json.Marshal(k[0])
	}
	return json.Marshal([]string(k))
}

type property struct {
	name   string
	schema *schema
}

// properties is a JSON object that keeps the order of a struct's fields.
type properties []property

func (ps properties) MarshalJSON() ([]byte, error) {
	text := []byte{'{'}
	for i, p := range ps {
		name, err := json.Marshal(p.name)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			text = append(text, ',')
		}
		text = append(append(text, name...), ':')
		text = append(text, p.schema.text()...)
	}
	return append(text, '}'), nil
}

func (s *schema) text() json.RawMessage {
	text, _ := json.Marshal(s) // Strings, integers and lists of them cannot fail.
	return text
}

// property returns the schema of a member that s is known to have.
func (s *schema) property(name string) *schema {
	return s.Members[slices.IndexFunc(s.Members, func(p property) bool { return p.name == name })].schema
}

// orNull widens s to allow null, and returns it.
func (s *schema) orNull() *schema {
	if len(s.Type) > 0 && !slices.Contains(s.Type, "null") {
		s.Type = append(s.Type, "null")
		if s.Enum != nil {
			s.Enum = append(s.Enum, nil)
		}
	}
	return s
}

// admit widens the enumerations in s to the values that an example has for them.
// Nothing holds a custom event to the constants, and the zero value of its struct
// has an empty string in their place.
func (s *schema) admit(example json.RawMessage) {
	var (
		text     *string
		elements []json.RawMessage
		values   map[string]json.RawMessage
	)
	switch {
	case s.Enum != nil && json.Unmarshal(example, &text) == nil && text != nil:
		if !slices.ContainsFunc(s.Enum, func(v *string) bool { return v != nil && *v == *text }) {
			s.Enum = append(s.Enum, text)
		}
	case s.Items != nil && json.Unmarshal(example, &elements) == nil:
		for _, element := range elements {
			s.Items.admit(element)
		}
	case s.Values != nil && json.Unmarshal(example, &values) == nil:
		for _, key := range slices.Sorted(maps.Keys(values)) {
			s.Values.admit(values[key])
		}
	default:
		for _, p := range s.Members {
			p.schema.admit(member(example, p.name))
		}
	}
}

func oneOf[S ~string](values ...S) []*string {
	list := make([]*string, len(values))
	for i, v := range values {
		list[i] = new(string(v))
	}
	return list
}
