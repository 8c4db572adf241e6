package events

import (
	"bytes"
	"encoding/json"
)

// member returns the value of an object's member, or nil if it has none or is
// not an object. The text must be valid JSON with no white space.
//
// It reads a payload as receivers do, which json.Unmarshal does not: letter case
// counts, and of two members with one name the last wins whole.
func member(object []byte, name string) []byte {
	if len(object) == 0 || object[0] != '{' {
		return nil
	}
	var value []byte
	for i := 1; i < len(object) && object[i] == '"'; {
		colon := stringEnd(object, i)
		end := valueEnd(object, colon+1)
		if spells(object[i:colon], name) {
			value = object[colon+1 : end]
		}
		i = end + 1
	}
	return value
}

// spells reports whether a JSON string stands for s.
func spells(token []byte, s string) bool {
	if bytes.IndexByte(token, '\\') < 0 {
		return string(token[1:len(token)-1]) == s
	}
	return unquote(token) == s
}

// unquote returns the text of a valid JSON value that is a string, and "" for
// any other.
func unquote(value []byte) string {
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

// stringEnd returns the index just past the string that starts at text[i].
func stringEnd(text []byte, i int) int {
	for i++; text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i + 1
}

// valueEnd returns the index of the comma or brace that ends the member whose
// value starts at text[i].
func valueEnd(text []byte, i int) int {
	for depth := 0; ; i++ {
		switch text[i] {
		case '"':
			i = stringEnd(text, i) - 1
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
