package respell

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Every dialect writes each of escaped as a backslash and the letter below it.
const (
	escaped       = "\"\\\b\f\n\r\t"
	escapeLetters = `"\bfnrt`
)

func (s *speller) string() {
	s.copy(len(`"`))
	for s.in[0] != '"' {
		r, size := decodeRune(s.in)
		s.in = s.in[size:]
		s.out = s.dialect.appendRune(s.out, r)
	}
	s.copy(len(`"`))
}

// decodeRune reads one character from inside a JSON string. Half of a surrogate
// pair on its own is returned as it is, so that it is not lost.
func decodeRune(in []byte) (r rune, size int) {
	const unitSize = len(`\u0000`)
	switch {
	case in[0] != '\\':
		return utf8.DecodeRune(in)
	case in[1] == '/':
		return '/', 2
	case in[1] != 'u':
		return rune(escaped[strings.IndexByte(escapeLetters, in[1])]), 2
	}
	r = decodeUnit(in)
	if next := in[unitSize:]; next[0] == '\\' && next[1] == 'u' {
		if pair := utf16.DecodeRune(r, decodeUnit(next)); pair != utf8.RuneError {
			return pair, 2 * unitSize
		}
	}
	return r, unitSize
}

// decodeUnit reads the \u escape that in starts with.
func decodeUnit(in []byte) rune {
	unit, _ := strconv.ParseUint(string(in[2:6]), 16, 16) // four hex digits, in valid JSON
	return rune(unit)
}

func (d Dialect) appendRune(out []byte, r rune) []byte {
	switch {
	case r < ' ' || r == '"' || r == '\\':
		if i := strings.IndexByte(escaped, byte(r)); i >= 0 {
			return append(out, '\\', escapeLetters[i])
		}
		return appendUnit(out, r)
	case d == Go && strings.ContainsRune("<>&\u2028\u2029", r):
		return appendUnit(out, r)
	case r <= '~' || d != Python && !utf16.IsSurrogate(r):
		return utf8.AppendRune(out, r)
	case r > 0xffff:
		high, low := utf16.EncodeRune(r)
		return appendUnit(appendUnit(out, high), low)
	default:
		return appendUnit(out, r)
	}
}

func appendUnit(out []byte, unit rune) []byte {
	const hex = "0123456789abcdef"
	return append(out, '\\', 'u', hex[unit>>12], hex[unit>>8&0xf], hex[unit>>4&0xf], hex[unit&0xf])
}
