package filter

import (
	"bytes"
	"encoding/json"
)

// A scanner steps through JSON that was checked when it was published. On any
// other text it promises only to stay in bounds.
type scanner struct {
	rest []byte
}

// peek drops any white space, and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; len(s.rest) > 0; s.rest = s.rest[1:] {
		if s.rest[0] > ' ' {
			return s.rest[0]
		}
	}
	return 0
}

// take consumes the next byte if it is b.
func (s *scanner) take(b byte) bool {
	if s.peek() != b {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

// value consumes the next value, and returns its text.
func (s *scanner) value() []byte {
	var n int
	switch s.peek() {
	case '"':
		n = stringLen(s.rest)
	case '{', '[':
		n = containerLen(s.rest)
	default:
		n = literalLen(s.rest)
	}
	text := s.rest[:n]
	s.rest = s.rest[n:]
	return text
}

func stringLen(text []byte) int {
	for i := 1; ; i++ {
		next := bytes.IndexByte(text[i:], '"')
		if next < 0 {
			return len(text)
		}
		i += next
		escaped := false
		for j := i - 1; text[j] == '\\'; j-- {
			escaped = !escaped
		}
		if !escaped {
			return i + 1
		}
	}
}

func containerLen(text []byte) int {
	for i, depth := 0, 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			i += stringLen(text[i:]) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(text)
}

func literalLen(text []byte) int {
	for i, b := range text {
		if b <= ' ' || b == ',' || b == '}' || b == ']' {
			return i
		}
	}
	return len(text)
}

// unquote returns the text of a JSON string. It allocates only if the string has
// an escape.
func unquote(token []byte) []byte {
	if len(token) < len(`""`) {
		return nil
	}
	if bytes.IndexByte(token, '\\') < 0 {
		return token[1 : len(token)-1]
	}
	var s string
	if json.Unmarshal(token, &s) != nil {
		return nil
	}
	return []byte(s)
}
