package schema

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// Shadow returns the member of s that encoding/json would fill from a name in another letter
// case, or "". A receiver would not.
func (s *Schema) Shadow(name string) string {
	if s == nil || s.Member(name) != nil {
		return ""
	}
	if i := slices.IndexFunc(s.Members, func(p Property) bool { return strings.EqualFold(p.Name, name) }); i >= 0 {
		return s.Members[i].Name
	}
	return ""
}

// Exact returns a value without the members that have a [Schema.Shadow].
func (s *Schema) Exact(value []byte) []byte { return new(rewriter).write(nil, s, value) }

// Fill is Exact that also puts something other than zero in each place that is [Schema.Missing].
// Its numbers are multiples of unit, no two alike.
func (s *Schema) Fill(value []byte, unit int64) []byte {
	return (&rewriter{unit: unit}).write(nil, s, value)
}

// A rewriter fills nothing if its unit is zero.
type rewriter struct{ unit, filled int64 }

func (w *rewriter) write(out []byte, s *Schema, value []byte) []byte {
	switch kind := rawjson.Kind(value); {
	case s == nil:
	case kind == "null" && w.unit != 0 && !s.allows(kind):
		return w.write(out, s, w.sample(s))
	case kind == "array":
		out = append(out, '[')
		for element := range rawjson.Elements(value) {
			out = w.write(rawjson.Separate(out), s.Items, element)
		}
		return append(out, ']')
	case kind == "object":
		return w.writeObject(out, s, value)
	}
	return append(out, value...)
}

func (w *rewriter) writeObject(out []byte, s *Schema, object []byte) []byte {
	out = append(out, '{')
	for token, member := range rawjson.Members(object) {
		if name := rawjson.Unquote(token); s.Shadow(name) == "" {
			out = w.write(rawjson.AppendName(out, token), s.Inner(name), member)
		}
	}
	for _, name := range s.Required {
		if w.unit != 0 && rawjson.Member(object, name) == nil {
			token, _ := json.Marshal(name) // A string cannot fail.
			out = w.write(rawjson.AppendName(out, token), s.Member(name), w.sample(s.Member(name)))
		}
	}
	return append(out, '}')
}

func (w *rewriter) sample(s *Schema) []byte {
	switch kind := s.Kind(); {
	case kind == "object":
		return []byte(`{}`)
	case kind == "array" && s.Items != nil:
		return fmt.Appendf(nil, `[%s]`, w.sample(s.Items))
	case kind == "boolean":
		return []byte(`true`)
	case s.Format == "date-time":
		return []byte(`"2001-02-03T04:05:06Z"`)
	case s.Encoding == "base64":
		return []byte(`"AQ=="`)
	case kind == "string":
		w.filled++
		return fmt.Appendf(nil, `"%d"`, w.filled*w.unit) // It is also a decimal.
	}
	w.filled++
	return fmt.Append(nil, w.filled*w.unit)
}
