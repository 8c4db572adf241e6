package events

import (
	"bytes"
	"slices"

	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/internal/schema"
)

// An edit is what a conversion has done to one value of a payload. A struct holds less than
// the JSON that it is read from, so only the difference between the two structs is applied to that.
type edit struct {
	// given is the value in the payload, before the same as the first struct writes it, and
	// after as the second does.
	given, before, after []byte
	// from and to are nil where the structs say nothing.
	from, to *schema.Schema
}

// apply appends the converted value.
func (e edit) apply(out []byte) []byte {
	switch kind := rawjson.Kind(e.after); {
	case e.given != nil && bytes.Equal(e.before, e.after):
		return append(out, e.given...)
	case kind != rawjson.Kind(e.before) || kind != rawjson.Kind(e.given):
	case kind == "object":
		return e.applyToObject(out)
	case kind == "array":
		return e.applyToArray(out)
	}
	return append(out, e.after...)
}

func (e edit) applyToArray(out []byte) []byte {
	given, before := slices.Collect(rawjson.Elements(e.given)), slices.Collect(rawjson.Elements(e.before))
	after := slices.Collect(rawjson.Elements(e.after))
	if len(after) != len(before) || len(after) != len(given) {
		return append(out, e.after...)
	}
	out = append(out, '[')
	for i := range after {
		out = edit{given[i], before[i], after[i], items(e.from), items(e.to)}.apply(rawjson.Separate(out))
	}
	return append(out, ']')
}

func (e edit) applyToObject(out []byte) []byte {
	given, before, after := indexOf(e.given), indexOf(e.before), indexOf(e.after)
	// gone holds the members that only the first struct has, by value. One may have been renamed.
	gone := make(map[string][]string)
	for name, value := range before {
		if after[name] == nil {
			gone[string(value)] = append(gone[string(value)], name)
		}
	}
	out = append(out, '{')
	for token, value := range rawjson.Members(e.after) {
		name := rawjson.Unquote(token)
		if given[name] == nil && bytes.Equal(before[name], value) {
			continue // The payload never had it.
		}
		origin := name
		if former := gone[string(value)]; before[name] == nil && len(former) == 1 {
			origin = former[0]
		}
		out = edit{given[origin], before[origin], value, e.from.Inner(origin), e.to.Inner(name)}.apply(rawjson.AppendName(out, token))
	}
	for token, value := range rawjson.Members(e.given) {
		// Neither struct has it, or both have left it out as empty.
		name := rawjson.Unquote(token)
		if before[name] == nil && after[name] == nil && (e.from.Member(name) == nil) == (e.to.Member(name) == nil) {
			out = append(rawjson.AppendName(out, token), value...)
		}
	}
	return append(out, '}')
}

func indexOf(object []byte) map[string][]byte {
	index := make(map[string][]byte)
	for token, value := range rawjson.Members(object) {
		index[rawjson.Unquote(token)] = value
	}
	return index
}

func items(s *schema.Schema) *schema.Schema {
	if s == nil {
		return nil
	}
	return s.Items
}
