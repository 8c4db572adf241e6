package filter

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/schema"
	"github.com/hookbus/hookbus/internal/spelling"
)

// Doubts says what in f looks like a mistake, given the schemas of the types that it is to
// read. The filter must pass [Check].
func Doubts(f Filter, schemas []*schema.Schema) (doubts []string) {
	if len(schemas) == 0 {
		return nil
	}
	described := slices.DeleteFunc(slices.Clone(schemas), saysNothing)
	paths := slices.Sorted(maps.Keys(f))
	for _, path := range paths {
		var places []*schema.Schema
		for _, s := range described {
			if at := s.At(path); at != nil {
				places = append(places, at)
			}
		}
		if len(places) > 0 {
			doubts = append(doubts, doubtValues(path, f[path], places)...)
		} else if meant := meantBy(path, described); meant != "" || len(described) == len(schemas) {
			// A type that says nothing may have any path, so only a likely slip is worth a doubt then.
			doubts = append(doubts, fmt.Sprintf("none of the endpoint's event types lists %q", path)+perhaps(strconv.Quote(meant), meant != ""))
		}
	}
	hasAll := func(s *schema.Schema) bool {
		return !slices.ContainsFunc(paths, func(path string) bool { return s.At(path) == nil })
	}
	if len(doubts) == 0 && !slices.ContainsFunc(schemas, hasAll) {
		return []string{"an event must satisfy every path, and none of the endpoint's event types lists them all"}
	}
	return doubts
}

func saysNothing(s *schema.Schema) bool { return len(s.Members) == 0 && s.Values == nil }

func perhaps(meant string, known bool) string {
	if !known {
		return ""
	}
	return " (did you mean " + meant + "?)"
}

// meantBy returns the listed path that one which is not listed is most likely to stand for, or "".
func meantBy(path string, schemas []*schema.Schema) string {
	var listed []string
	for _, s := range schemas {
		listed = append(listed, s.Paths()...)
	}
	slices.Sort(listed)
	listed = slices.Compact(listed)
	// The path may begin in the envelope, as "data.currency" does.
	for rest, more := path, true; more; _, rest, more = strings.Cut(rest, ".") {
		if meant := near(rest, listed); meant != "" {
			return meant
		}
	}
	// Or it may have missed the way to its member.
	names := make([]string, len(listed))
	for i, p := range listed {
		names[i] = lastName(p)
	}
	if i := slices.Index(names, near(lastName(path), names)); i >= 0 {
		return listed[i]
	}
	return ""
}

// near returns the candidate that a text is a small slip from, or "". Those of another length are
// not compared, so that a long text costs little.
func near(text string, candidates []string) string {
	most := min(2, len(text)/3)
	alike := slices.DeleteFunc(slices.Clone(candidates), func(c string) bool { return max(len(c)-len(text), len(text)-len(c)) > most })
	if best, edits := spelling.Nearest(text, alike); edits <= most {
		return best
	}
	return ""
}

func lastName(path string) string { return path[strings.LastIndex(path, ".")+1:] }

// doubtValues takes the schemas of what a path leads to, in each type that has it.
func doubtValues(path string, values []json.RawMessage, places []*schema.Schema) (doubts []string) {
	for _, value := range values {
		if allowed(value, places) {
			continue
		}
		if !slices.ContainsFunc(places, func(s *schema.Schema) bool { return s.Kind() != "object" }) {
			return []string{fmt.Sprintf("%q is an object (extend the path to one of its members)", path)}
		}
		var kinds, choices []string
		for _, s := range places {
			kinds, choices = append(kinds, s.Kind()), append(choices, s.Choices()...)
		}
		what := "a JSON " + strings.Join(slices.Compact(slices.Sorted(slices.Values(kinds))), " or ")
		if len(choices) > 0 {
			what = "one of " + strings.Join(slices.Compact(slices.Sorted(slices.Values(choices))), ", ")
		}
		meant := respelled(value, choices)
		doubts = append(doubts, fmt.Sprintf("%q is %s, and so never %s", path, what, clip([]byte(value)))+perhaps(meant, allowed([]byte(meant), places)))
	}
	return doubts
}

func allowed(value []byte, places []*schema.Schema) bool {
	return json.Valid(value) && slices.ContainsFunc(places, func(s *schema.Schema) bool { return s.MayEqual(value) })
}

// respelled returns a value as the choice that it is near to, or else with its quotes added or removed.
func respelled(value json.RawMessage, choices []string) string {
	switch choice := near(string(value), choices); {
	case choice != "":
		return choice
	case value[0] == '"':
		return string(unquote(value))
	case string(value) == "null":
		return ""
	}
	return strconv.Quote(string(value))
}
