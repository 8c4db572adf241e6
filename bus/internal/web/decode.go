package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode/utf8"
)

// Unmarshal reads a JSON object into v. Its errors call the text by name, and say
// which member or line is at fault.
//
// A byte-order mark is skipped, and a blank text stands for {}. Numbers keep their
// digits. A member that v lacks is refused, as is one that the object repeats: a
// misspelt "events" would otherwise subscribe an endpoint to everything.
func Unmarshal(name string, text []byte, v any) error {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if problem := encodingProblem(text); problem != "" {
		return Invalidf("%s %s; send JSON in UTF-8", name, problem)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		text = []byte("{}")
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		return Invalidf("%s is not JSON: %s", name, syntaxProblem(text, err))
	}
	if err := checkObject(name, text); err != nil {
		return err
	}
	if err := decodeStrictly(text, v); err != nil {
		return memberError(name, err)
	}
	return nil
}

// Optional is a member that may be left out, which is not the same as null: that
// sets it to its zero value.
type Optional[T any] struct {
	Value T
	Set   bool
}

// UnmarshalJSON implements [json.Unmarshaler].
func (o *Optional[T]) UnmarshalJSON(text []byte) error {
	o.Set = true
	return decodeStrictly(text, &o.Value)
}

// Apply stores the value in dst, unless the member was left out.
func (o Optional[T]) Apply(dst *T) {
	if o.Set {
		*dst = o.Value
	}
}

func decodeStrictly(text []byte, v any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	decoder.UseNumber()
	return decoder.Decode(v)
}

// encodingProblem says how a text is not UTF-8, or returns "".
func encodingProblem(text []byte) string {
	starts := func(mark string) bool { return bytes.HasPrefix(text, []byte(mark)) }
	// JSON starts with ASCII, which a wider encoding pads with zeros.
	zeros := bytes.Count(text[:min(len(text), 4)], []byte{0})
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"), zeros == 3:
		return "is in UTF-32"
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros == 2:
		return "is in UTF-16"
	case starts("\x1f\x8b"):
		return "is compressed with gzip"
	}
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		if r == utf8.RuneError && size == 1 {
			return fmt.Sprintf("is not UTF-8: the byte 0x%02X at %s may be from a code page such as Windows-1252", text[at], position(text, at))
		}
		at += size
	}
	return ""
}

// syntaxProblem says where a text stops being JSON, and why if the cause is a common one.
func syntaxProblem(text []byte, err error) string {
	syntax, ok := errors.AsType[*json.SyntaxError](err)
	if !ok || strings.HasPrefix(err.Error(), "unexpected end") {
		return "it ends too soon"
	}
	at := max(0, int(syntax.Offset)-1)
	r, _ := utf8.DecodeRune(text[at:])
	problem := fmt.Sprintf("unexpected %q at %s", r, position(text, at))
	switch before := bytes.TrimSpace(text[:at]); {
	case strings.ContainsRune("'‘’“”", r):
		problem += ` (use straight double quotes)`
	case r == '/' || r == '#':
		problem += " (JSON has no comments)"
	case (r == '}' || r == ']') && bytes.HasSuffix(before, []byte(",")):
		problem += " (remove the comma before it)"
	case json.Valid(before):
		problem += " (send one object, with nothing after it)"
	}
	return problem
}

func position(text []byte, at int) string {
	before := text[:at]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, utf8.RuneCount(line)+1)
}

// checkObject reports a valid text that is no object, or that repeats a member.
func checkObject(name string, text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if first, _ := decoder.Token(); first != json.Delim('{') {
		return Invalidf("%s must be a JSON object, in braces", name)
	}
	for seen := make(map[json.Token]bool); decoder.More(); {
		member, err := decoder.Token()
		if err != nil || decoder.Decode(new(json.RawMessage)) != nil {
			return io.ErrUnexpectedEOF
		}
		if seen[member] {
			return Invalidf("%s has the member %.80q twice", name, member)
		}
		seen[member] = true
	}
	return nil
}

func memberError(name string, err error) error {
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if e.Field == "" {
			e.Field = name
		}
		return Invalidf("%s: found %s where %s is expected", e.Field, foundName(e.Value), kindName(e.Type))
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
