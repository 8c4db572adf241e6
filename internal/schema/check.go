package schema

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// The functions here take valid JSON without white space. They name a member by its dotted
// path, with "*" for any key of a map, and so repeat nothing of the payload.

// Check says how a value breaks s, or returns nil.
func (s *Schema) Check(value []byte) error { return s.check("", value) }

func (s *Schema) check(path string, value []byte) error {
	if problem := s.fault(value); problem != "" {
		return fmt.Errorf("%q %s", path, problem)
	}
	if rawjson.Kind(value) == "object" {
		for _, name := range s.Required {
			if rawjson.Member(value, name) == nil {
				return fmt.Errorf("%q is missing", Join(path, name))
			}
		}
		for token := range rawjson.Members(value) {
			if name := s.Shadow(rawjson.Unquote(token)); name != "" {
				return fmt.Errorf("%q is also there in another letter case", Join(path, name))
			}
		}
	}
	var err error
	s.descend(path, value, func(inner *Schema, path string, value []byte) {
		if err == nil {
			err = inner.check(path, value)
		}
	})
	return err
}

// descend calls visit with each member or element of a value that s describes.
func (s *Schema) descend(path string, value []byte, visit func(inner *Schema, path string, value []byte)) {
	if s.Items != nil {
		for element := range rawjson.Elements(value) {
			visit(s.Items, path, element)
		}
	}
	if len(s.Members) == 0 && s.Values == nil {
		return
	}
	for token, member := range rawjson.Members(value) {
		name := rawjson.Unquote(token)
		if inner := s.Member(name); inner != nil {
			visit(inner, Join(path, name), member)
		} else if s.Values != nil {
			visit(s.Values, Join(path, "*"), member)
		}
	}
}

// fault says what is wrong with a value, without looking inside it.
func (s *Schema) fault(value []byte) string {
	kind := rawjson.Kind(value)
	whole := kind == "number" && !bytes.ContainsAny(value, ".eE")
	if !s.allows(kind) && (!whole || !s.allows("integer")) {
		return fmt.Sprintf("is a JSON %s, and must be of the type %s", kind, strings.Join(s.Type, " or "))
	}
	if kind == "number" && s.Minimum != nil {
		if n, _ := strconv.ParseFloat(string(value), 64); n < float64(*s.Minimum) { // One that is out of range is infinite.
			return fmt.Sprint("is less than ", *s.Minimum)
		}
	}
	if kind != "string" {
		return ""
	}
	switch text := rawjson.Unquote(value); {
	case !s.lists(text):
		return "is not one of " + strings.Join(s.Choices(), ", ")
	case s.Pattern != "" && !compiled(s.Pattern).MatchString(text):
		return "does not match the pattern " + s.Pattern
	case s.Format == "date-time" && fails(time.Parse(time.RFC3339, text)):
		return "is not a time in RFC 3339"
	case s.Encoding == "base64" && fails(base64.StdEncoding.DecodeString(text)):
		return "is not base64"
	}
	return ""
}

func (s *Schema) allows(kind string) bool { return len(s.Type) == 0 || slices.Contains(s.Type, kind) }

// lists reports whether s has a string in its enumeration, or has none.
func (s *Schema) lists(text string) bool {
	return s.Enum == nil || slices.ContainsFunc(s.Enum, func(v *string) bool { return v != nil && *v == text })
}

// MayEqual reports whether the type and the enumeration of s allow a value, however a number is spelled.
func (s *Schema) MayEqual(value []byte) bool {
	kind := rawjson.Kind(value)
	return (s.allows(kind) || kind == s.Kind()) && (kind != "string" || s.lists(rawjson.Unquote(value)))
}

// Choices returns the strings of the enumeration, quoted.
func (s *Schema) Choices() (values []string) {
	for _, v := range s.Enum {
		if v != nil {
			values = append(values, strconv.Quote(*v))
		}
	}
	return values
}

func fails[T any](_ T, err error) bool { return err != nil }

// patterns maps the few patterns that schemas are derived with to their *regexp.Regexp.
var patterns sync.Map

func compiled(pattern string) *regexp.Regexp {
	re, known := patterns.Load(pattern)
	if !known {
		re, _ = patterns.LoadOrStore(pattern, regexp.MustCompile(pattern))
	}
	return re.(*regexp.Regexp)
}

// Missing returns the paths of the places that encoding/json would leave zero for want of a value:
// required members that are absent, and those or elements that are a null which it cannot hold.
// Like that package, it takes a name in any letter case.
func (s *Schema) Missing(value []byte) (paths []string) {
	note := func(path string) {
		if !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	var visit func(s *Schema, path string, value []byte)
	visit = func(s *Schema, path string, value []byte) {
		for _, name := range s.lacking(value) {
			note(Join(path, name))
		}
		s.descend(path, value, func(inner *Schema, path string, value []byte) {
			if rawjson.Kind(value) != "null" {
				visit(inner, path, value)
			} else if len(s.Members) == 0 && !inner.allows("null") {
				note(path)
			}
		})
	}
	visit(s, "", value)
	return paths
}

// lacking is [Schema.Missing] for an object's own members.
func (s *Schema) lacking(object []byte) []string {
	if len(s.Required) == 0 || rawjson.Kind(object) != "object" {
		return nil
	}
	lacking := slices.Clone(s.Required)
	for token, value := range rawjson.Members(object) {
		given := rawjson.Unquote(token)
		lacking = slices.DeleteFunc(lacking, func(name string) bool {
			return strings.EqualFold(name, given) && (rawjson.Kind(value) != "null" || s.Member(name).allows("null"))
		})
	}
	return lacking
}

// Join returns the path of a member of what another path leads to.
func Join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}
