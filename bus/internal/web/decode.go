package web

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"

	"github.com/hookbus/hookbus/internal/jsonhint"
)

// Unmarshal reads a JSON object into v. Its errors call the text by name, and say
// which member or line is at fault.
//
// A byte-order mark is skipped, as is all else that [Trim] would take, and a blank
// text stands for {}. Numbers keep their digits. A member that v lacks is refused, as
// is one that the object repeats: a misspelt "events" would otherwise subscribe an
// endpoint to everything.
func Unmarshal(name string, text []byte, v any) error {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if problem := jsonhint.Encoding(text); problem != "" {
		return Invalidf("%s %s; send JSON in UTF-8", name, problem)
	}
	text = bytes.TrimRightFunc(text, invisible)
	// Line breaks stay, so that an error counts lines as the sender does.
	start := len(text) - len(bytes.TrimLeftFunc(text, invisible))
	text = append(bytes.Map(plainSpace, text[:start]), text[start:]...)
	if len(text) == 0 {
		text = []byte("{}")
	}
	if problem := jsonhint.Syntax(text); problem != "" {
		return Invalidf("%s is not JSON: %s", name, problem)
	}
	if bytes.TrimSpace(text)[0] != '{' {
		return Invalidf("%s must be a JSON object, in braces", name)
	}
	if err := decodeStrictly(text, v); err != nil {
		return memberError(name, reflect.TypeOf(v).Elem(), err)
	}
	return nil
}

func plainSpace(r rune) rune {
	if r == '\n' {
		return r
	}
	return ' '
}

// Optional is a member that may be left out, which is not the same as null: that
// sets it to its zero value.
type Optional[T any] struct {
	Value T
	Set   bool
}

// pointZero matches a whole number as Python writes a float.
var pointZero = regexp.MustCompile(`^(-?\d+)\.0+$`)

// UnmarshalJSON implements [json.Unmarshaler].
func (o *Optional[T]) UnmarshalJSON(text []byte) error {
	o.Set = true
	if whole := pointZero.FindSubmatch(text); whole != nil && reflect.TypeFor[T]().Kind() == reflect.Int {
		text = whole[1]
	}
	return decodeStrictly(text, &o.Value)
}

// Apply stores the value in dst, unless the member was left out.
func (o Optional[T]) Apply(dst *T) {
	if o.Set {
		*dst = o.Value
	}
}

// twice starts the Value of a [json.UnmarshalTypeError] for a repeated member. That is
// the one kind of error to which package json adds where it was found.
const twice = "twice "

func decodeStrictly(text []byte, v any) error {
	t := reflect.TypeOf(v).Elem()
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if member, ok := repeatedMember(text, t.Kind()); ok {
		return &json.UnmarshalTypeError{Value: twice + member, Type: t}
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	decoder.UseNumber()
	return decoder.Decode(v)
}

// repeatedMember finds a member that would overwrite another in a struct or a map.
func repeatedMember(text []byte, into reflect.Kind) (string, bool) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if first, _ := decoder.Token(); first != json.Delim('{') || into != reflect.Struct && into != reflect.Map {
		return "", false
	}
	for seen := make(map[string]bool); decoder.More(); {
		token, _ := decoder.Token()
		member, ok := token.(string)
		if !ok || decoder.Decode(new(json.RawMessage)) != nil {
			break
		}
		key := member
		if into == reflect.Struct {
			key = strings.ToLower(member) // Fields match in any letter case.
		}
		if seen[key] {
			return member, true
		}
		seen[key] = true
	}
	return "", false
}

// memberPath drops from a path the names of t's embedded structs, which JSON lacks.
func memberPath(t reflect.Type, path string) string {
	if first, rest, ok := strings.Cut(path, "."); ok && t.Kind() == reflect.Struct {
		if field, ok := t.FieldByName(first); ok && field.Anonymous {
			return memberPath(t, rest)
		}
	}
	return path
}

func memberError(name string, t reflect.Type, err error) error {
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		name = cmp.Or(memberPath(t, e.Field), name)
		if member, ok := strings.CutPrefix(e.Value, twice); ok {
			return Invalidf("%s has the member %.80q twice", name, member)
		}
		return Invalidf("%s: found %s where %s is expected", name, foundName(e.Value), kindName(e.Type))
	}
	if member, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		return Invalidf("%s has the unknown member %.80s", name, member)
	}
	return Invalidf("%s: %v", name, err)
}

// foundName rewords [json.UnmarshalTypeError.Value].
func foundName(value string) string {
	switch value {
	case "array", "object":
		return "an " + value
	case "bool":
		return "a boolean"
	case "string", "number":
		return "a " + value
	}
	return fmt.Sprintf("the %.40s", value)
}

func kindName(t reflect.Type) string {
	switch v := reflect.Zero(t); {
	case v.CanInt(), v.CanUint():
		return "a whole number"
	case v.CanFloat():
		return "a number"
	case t.Kind() == reflect.String:
		return "a string"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Slice:
		return "an array"
	}
	return "an object"
}
