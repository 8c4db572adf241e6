// Package schema is as much of JSON Schema as it takes to describe a Go type, and to hold a
// payload to that description.
package schema

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// A Schema describes a JSON value. The zero value allows anything.
type Schema struct {
	Type     Kinds      `json:"type,omitempty"`
	Format   string     `json:"format,omitempty"`
	Pattern  string     `json:"pattern,omitempty"`
	Encoding string     `json:"contentEncoding,omitempty"`
	Minimum  *int       `json:"minimum,omitempty"`
	Enum     []*string  `json:"enum,omitempty"` // nil stands for null
	Examples []*string  `json:"examples,omitempty"`
	Items    *Schema    `json:"items,omitempty"`
	Members  Properties `json:"properties,omitempty"`
	Required []string   `json:"required,omitempty"`
	Values   *Schema    `json:"additionalProperties,omitempty"` // of a map
}

// Kinds lists the JSON types that a value may have.
type Kinds []string

// MarshalJSON writes a lone kind without the list, as most tools expect it.
func (k Kinds) MarshalJSON() ([]byte, error) {
	if len(k) == 1 {
		return json.Marshal(k[0])
	}
	return json.Marshal([]string(k))
}

// UnmarshalJSON reverses MarshalJSON.
func (k *Kinds) UnmarshalJSON(text []byte) error {
	if rawjson.Kind(text) == "string" {
		*k = Kinds{rawjson.Unquote(text)}
		return nil
	}
	return json.Unmarshal(text, (*[]string)(k))
}

// A Property is a member that an object may have.
type Property struct {
	Name   string
	Schema *Schema
}

// Properties is a JSON object that keeps the order of a struct's fields.
type Properties []Property

// MarshalJSON writes the object.
func (ps Properties) MarshalJSON() ([]byte, error) {
	text := []byte{'{'}
	for i, p := range ps {
		name, err := json.Marshal(p.Name)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			text = append(text, ',')
		}
		text = append(append(text, name...), ':')
		text = append(text, p.Schema.Text()...)
	}
	return append(text, '}'), nil
}

// UnmarshalJSON reverses MarshalJSON.
func (ps *Properties) UnmarshalJSON(text []byte) error {
	var object bytes.Buffer
	if err := json.Compact(&object, text); err != nil {
		return err
	}
	*ps = nil
	for name, value := range rawjson.Members(object.Bytes()) {
		p := Property{rawjson.Unquote(name), new(Schema)}
		if err := json.Unmarshal(value, p.Schema); err != nil {
			return err
		}
		*ps = append(*ps, p)
	}
	return nil
}

// Text returns s as JSON.
func (s *Schema) Text() json.RawMessage {
	text, _ := json.Marshal(s) // Strings, integers and lists of them cannot fail.
	return text
}

// Member returns the schema of a member that s lists, or nil. A nil schema lists none.
func (s *Schema) Member(name string) *Schema {
	if s != nil {
		for _, p := range s.Members {
			if p.Name == name {
				return p.Schema
			}
		}
	}
	return nil
}

// Inner is Member that also knows the values of a map.
func (s *Schema) Inner(name string) *Schema {
	if member := s.Member(name); member != nil || s == nil {
		return member
	}
	return s.Values
}

// At returns the schema of what a filter's dotted path leads to, through any arrays. It is nil
// if s lists no such member, and open if s does not say.
func (s *Schema) At(path string) *Schema {
	for name := range strings.SplitSeq(path, ".") {
		switch s = s.element(); {
		case s.Values != nil:
			s = s.Values
		case s.Kind() == "" || s.Kind() == "object" && len(s.Members) == 0:
			return new(Schema)
		default:
			if s = s.Member(name); s == nil {
				return nil
			}
		}
	}
	return s.element()
}

// Paths returns each path for which [Schema.At] finds a listed member that is no object.
func (s *Schema) Paths() (paths []string) {
	for _, p := range s.element().Members {
		if p.Schema.element().Kind() != "object" {
			paths = append(paths, p.Name)
		}
		for _, inner := range p.Schema.Paths() {
			paths = append(paths, Join(p.Name, inner))
		}
	}
	return paths
}

func (s *Schema) element() *Schema {
	for s.Items != nil {
		s = s.Items
	}
	return s
}

// OrNull widens s to allow null, and returns it.
func (s *Schema) OrNull() *Schema {
	if len(s.Type) > 0 && !slices.Contains(s.Type, "null") {
		s.Type = append(s.Type, "null")
		if s.Enum != nil {
			s.Enum = append(s.Enum, nil)
		}
	}
	return s
}

// Admit widens the enumerations in s to the values that an example has for them.
// Nothing holds a custom event to the constants, and the zero value of its struct
// has an empty string in their place.
func (s *Schema) Admit(example json.RawMessage) {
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
			s.Items.Admit(element)
		}
	case s.Values != nil && json.Unmarshal(example, &values) == nil:
		for _, key := range slices.Sorted(maps.Keys(values)) {
			s.Values.Admit(values[key])
		}
	default:
		for _, p := range s.Members {
			p.Schema.Admit(rawjson.Member(example, p.Name))
		}
	}
}

// OneOf returns an enumeration.
func OneOf[S ~string](values ...S) []*string {
	list := make([]*string, len(values))
	for i, v := range values {
		list[i] = new(string(v))
	}
	return list
}
