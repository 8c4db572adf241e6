// Package rawjson takes JSON apart without decoding it, so that every value keeps its spelling.
// The text must be valid, with no white space between tokens.
package rawjson

import (
	"bytes"
	"encoding/json"
	"iter"
)

// Kind returns the JSON type of a value, as JSON Schema names it. A number is never "integer".
func Kind(value []byte) string {
	if len(value) == 0 {
		return ""
	}
	switch value[0] {
	case '{':
		return "object"
	case '[':
		return "array"
	case '"':
		return "string"
	case 't', 'f':
		return "boolean"
	case 'n':
		return "null"
	}
	return "number"
}

// Members yields each name of an object, still in its quotes, with its value. Any other value has none.
func Members(object []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		if Kind(object) != "object" {
			return
		}
		for i := 1; i < len(object) && object[i] == '"'; {
			colon := StringEnd(object, i)
			end := valueEnd(object, colon+1)
			if !yield(object[i:colon], object[colon+1:end]) {
				return
			}
			i = end + 1
		}
	}
}

// Elements yields those of an array. Any other value has none.
func Elements(array []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if Kind(array) != "array" {
			return
		}
		for i := 1; i < len(array)-1; {
			end := valueEnd(array, i)
			if !yield(array[i:end]) {
				return
			}
			i = end + 1
		}
	}
}

// Member returns the value of an object's member, or nil if it has none or is not an object.
//
// It reads a payload as receivers do, which json.Unmarshal does not: letter case
// counts, and of two members with one name the last wins whole.
func Member(object []byte, name string) (last []byte) {
	for token, value := range Members(object) {
		if spells(token, name) {
			last = value
		}
	}
	return last
}

// spells reports whether a JSON string stands for s.
func spells(token []byte, s string) bool {
	if bytes.IndexByte(token, '\\') < 0 {
		return string(token[1:len(token)-1]) == s
	}
	return Unquote(token) == s
}

// Unquote returns the text of a valid JSON value that is a string, and "" for
// any other.
func Unquote(value []byte) string {
	if len(value) == 0 || value[0] != '"' {
		return ""
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return string(value[1 : len(value)-1])
	}
	var s string
	if err := json.Unmarshal(value, &s); err != nil {
		return ""
	}
	return s
}

// StringEnd returns the index just past the string that starts at text[i].
func StringEnd(text []byte, i int) int {
	for i++; text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i + 1
}

// valueEnd returns the index of the comma, brace or bracket that follows the
// value which starts at text[i].
func valueEnd(text []byte, i int) int {
	for depth := 0; ; i++ {
		switch text[i] {
		case '"':
			i = StringEnd(text, i) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth == 0 {
				return i
			}
			depth--
		case ',':
			if depth == 0 {
				return i
			}
		}
	}
}

// Separate appends a comma, unless an object or an array has just begun.
func Separate(out []byte) []byte {
	if last := out[len(out)-1]; last == '{' || last == '[' {
		return out
	}
	return append(out, ',')
}

// AppendName begins a member of the object that out ends in. The name has its quotes.
func AppendName(out, name []byte) []byte { return append(append(Separate(out), name...), ':') }
