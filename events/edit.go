package events

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/internal/schema"
)

// An edit is what a conversion has done to one value of a payload. A struct holds less than
// the JSON that it is read from, so only the difference between the two structs is applied to that.
type edit struct {
	path string
	// given is the value in the payload, before the same as the first struct writes it, and
	// after as the second does.
	given, before, after []byte
	from, to             *schema.Schema
}

// apply appends the converted value.
func (e edit) apply(out []byte) ([]byte, error) {
	switch kind := rawjson.Kind(e.after); {
	case e.given != nil && bytes.Equal(e.before, e.after):
		return append(out, e.given...), nil
	case kind != rawjson.Kind(e.before) || kind != rawjson.Kind(e.given):
	case kind == "object":
		return e.applyToObject(out)
	case kind == "array":
		return e.applyToArray(out)
	}
	return append(out, e.after...), nil
}

func (e edit) applyToArray(out []byte) (_ []byte, err error) {
	given, before := slices.Collect(rawjson.Elements(e.given)), slices.Collect(rawjson.Elements(e.before))
	after := slices.Collect(rawjson.Elements(e.after))
	if len(after) != len(before) || len(after) != len(given) {
		return append(out, e.after...), nil
	}
	out = append(out, '[')
	for i := range after {
		element := edit{e.path, given[i], before[i], after[i], open(e.from).Items, open(e.to).Items}
		if out, err = element.apply(separate(out)); err != nil {
			return nil, err
		}
	}
	return append(out, ']'), nil
}

func (e edit) applyToObject(out []byte) (_ []byte, err error) {
	given, before, after := indexOf(e.given), indexOf(e.before), indexOf(e.after)
	// gone holds the members that only the first struct has, by value. One may have been renamed.
	gone := make(map[string][]string)
	for name, value := range before {
		if after[name] == nil {
			gone[string(value)] = append(gone[string(value)], name)
		}
	}
	// made says that the result has something which the function may have computed.
	made := false
	out = append(out, '{')
	for token, value := range rawjson.Members(e.after) {
		name := rawjson.Unquote(token)
		origin := name
		if former := gone[string(value)]; before[name] == nil && len(former) == 1 {
			origin = former[0]
		}
		same := bytes.Equal(before[origin], value)
		if made = made || !same || origin != name; same && origin == name && given[name] == nil {
			continue // It is the zero value of a member that the payload never had.
		}
		member := edit{schema.Join(e.path, name), given[origin], before[origin], value, inner(e.from, origin), inner(e.to, name)}
		if open(e.to).Values != nil {
			member.path = schema.Join(e.path, "*")
		}
		if out, err = member.apply(append(append(separate(out), token...), ':')); err != nil {
			return nil, err
		}
	}
	for _, name := range e.from.Lacking(e.given) {
		if made && !bytes.Equal(before[name], after[name]) {
			return nil, fmt.Errorf("the payload lacks %q", schema.Join(e.path, name))
		}
	}
	for token, value := range rawjson.Members(e.given) {
		// Neither struct has it, or both have left it out as empty.
		name := rawjson.Unquote(token)
		if before[name] == nil && after[name] == nil && (e.from.Member(name) == nil) == (e.to.Member(name) == nil) {
			out = append(append(append(separate(out), token...), ':'), value...)
		}
	}
	return append(out, '}'), nil
}

func indexOf(object []byte) map[string][]byte {
	index := make(map[string][]byte)
	for token, value := range rawjson.Members(object) {
		index[rawjson.Unquote(token)] = value
	}
	return index
}

// separate appends a comma, unless an object or an array has just begun.
func separate(out []byte) []byte {
	if last := out[len(out)-1]; last == '{' || last == '[' {
		return out
	}
	return append(out, ',')
}

func inner(s *schema.Schema, name string) *schema.Schema {
	return cmp.Or(s.Member(name), open(s).Values)
}

var anything schema.Schema

// open returns s, or for nil a schema that says nothing.
func open(s *schema.Schema) *schema.Schema { return cmp.Or(s, &anything) }
