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
	case e.given != nil && bytes.Equal(e.before, e.after) && !outgrows(e.given, e.from, e.to):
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
	renamed := e.renamed(before, after)
	out = append(out, '{')
	for token, value := range rawjson.Members(e.after) {
		name := rawjson.Unquote(token)
		if given[name] == nil && bytes.Equal(before[name], value) {
			continue // The payload never had it.
		}
		origin, moved := renamed[name]
		if !moved {
			origin = name
		}
		out = edit{given[origin], before[origin], value, e.from.Inner(origin), e.to.Inner(name)}.apply(rawjson.AppendName(out, token))
	}
	for token, value := range rawjson.Members(e.given) {
		// Neither struct has it, or both have left it out as empty.
		name := rawjson.Unquote(token)
		from, to := e.from.Member(name), e.to.Member(name)
		shadow := e.to.Shadow(name) // Go would read this one in place of what the function has made.
		shadows := shadow != "" && !bytes.Equal(before[shadow], after[shadow])
		if before[name] == nil && after[name] == nil && (from == nil) == (to == nil) && !shadows && !outgrows(value, from, to) {
			out = append(rawjson.AppendName(out, token), value...)
		}
	}
	return append(out, '}')
}

// outgrows reports whether a value's spelling suits the first schema and not the second, as 3.0 does an integer's.
func outgrows(value []byte, from, to *schema.Schema) bool {
	return from != nil && to != nil && to.Check(value) != nil && from.Check(value) == nil
}

// renamed maps each member that only the second struct has to one that only the first has: one with
// the same value, or else an object or array that begins with the same member, or else the next.
func (e edit) renamed(before, after map[string][]byte) map[string]string {
	origins, taken := make(map[string]string), make(map[string]bool)
	for _, signature := range []func([]byte) string{whole, firstName, brackets} {
		gone := make(map[string][]string)
		for token, value := range rawjson.Members(e.before) {
			if name, key := rawjson.Unquote(token), signature(value); after[name] == nil && !taken[name] && key != "" {
				gone[key] = append(gone[key], name)
			}
		}
		for token, value := range rawjson.Members(e.after) {
			name, key := rawjson.Unquote(token), signature(value)
			if _, found := origins[name]; !found && before[name] == nil && len(gone[key]) > 0 {
				origins[name], taken[gone[key][0]], gone[key] = gone[key][0], true, gone[key][1:]
			}
		}
	}
	return origins
}

func whole(value []byte) string { return string(value) }

// firstName returns how an object, or an array of them, begins, up to its first member's name.
func firstName(value []byte) string {
	if n := len(brackets(value)); n > 0 && value[n] == '"' {
		return string(value[:rawjson.StringEnd(value, n)])
	}
	return ""
}

// brackets returns those with which an object, or an array of them, begins.
func brackets(value []byte) string {
	if inner := bytes.TrimLeft(value, "["); inner[0] == '{' {
		return string(value[:len(value)-len(inner)+1])
	}
	return ""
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
