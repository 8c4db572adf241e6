package schema

import (
	"strconv"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// Fill returns a value with something other than zero in each member that is [Schema.Missing].
func (s *Schema) Fill(value []byte) []byte { return s.appendFilled(nil, value) }

func (s *Schema) appendFilled(out, value []byte) []byte {
	switch kind := rawjson.Kind(value); {
	case s == nil || kind != "array" && kind != "object":
		return append(out, value...)
	case kind == "array":
		out = append(out, '[')
		for element := range rawjson.Elements(value) {
			out = s.Items.appendFilled(rawjson.Separate(out), element)
		}
		return append(out, ']')
	}
	out = append(out, '{')
	for name, member := range rawjson.Members(value) {
		out = s.Inner(rawjson.Unquote(name)).appendFilled(rawjson.AppendName(out, name), member)
	}
	for _, name := range s.lacking(value) {
		out = s.Member(name).appendFilled(rawjson.AppendName(out, []byte(strconv.Quote(name))), s.Member(name).sample())
	}
	return append(out, '}')
}

// sample returns a value of s's type that no usual arithmetic takes for zero.
func (s *Schema) sample() []byte {
	switch kind := s.Kind(); {
	case kind == "object":
		return []byte(`{}`)
	case kind == "array" && s.Items != nil:
		return append(append([]byte(`[`), s.Items.sample()...), ']')
	case kind == "boolean":
		return []byte(`true`)
	case kind != "string":
		return []byte(`101`)
	case s.Format == "date-time":
		return []byte(`"2001-02-03T04:05:06Z"`)
	}
	return []byte(`"1010"`) // It is also a decimal, and base64.
}
