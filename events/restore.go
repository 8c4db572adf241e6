package events

import (
	"bytes"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// maxWalk ends a walk that has found a cycle in fields that encoding/json
// ignores. No payload within the nesting limit comes near it.
const maxWalk = 1000

// separators unescapes U+2028 and U+2029. Its first pair steps over an escaped
// backslash, so that one followed by "u2028" is left alone.
var separators = strings.NewReplacer(`\\`, `\\`, `\u2028`, "\u2028", `\u2029`, "\u2029")

// restoreStrings deals with the two changes that encoding/json makes to strings
// and that cannot be turned off: it undoes the escaping of U+2028 and U+2029,
// and refuses an event whose invalid UTF-8 became U+FFFD.
//
// A json.RawMessage may spell the same things on purpose, so the text alone does
// not tell. Where it holds any of them, which is rare, the event's own strings
// decide.
func restoreStrings(text []byte, e Event) ([]byte, error) {
	escaped := bytes.Contains(text, []byte(`\u202`))
	replaced := bytes.Contains(text, []byte(`\ufffd`)) || bytes.Contains(text, []byte("\ufffd"))
	if !escaped && !replaced {
		return text, nil
	}

	own := make(map[string]bool)
	valid := true
	walkStrings(reflect.ValueOf(e), 0, func(s string) bool {
		if strings.ContainsAny(s, "\u2028\u2029") {
			own[s] = true
		}
		valid = utf8.ValidString(s)
		return valid
	})
	if !valid {
		return nil, fmt.Errorf("%w: a string is not valid UTF-8 (put binary data in a []byte)", ErrInvalidPayload)
	}

	restored := make([]byte, 0, len(text))
	for {
		start := bytes.IndexByte(text, '"')
		if start < 0 {
			return append(restored, text...), nil
		}
		end := rawjson.StringEnd(text, start)
		if token := text[start:end]; own[rawjson.Unquote(token)] {
			restored = append(restored, text[:start]...)
			restored = append(restored, separators.Replace(string(token))...)
		} else {
			restored = append(restored, text[:end]...)
		}
		text = text[end:]
	}
}

// walkStrings calls yield with each string in v that encoding/json quotes
// itself, until yield returns false. It reports whether it reached the end.
func walkStrings(v reflect.Value, depth int, yield func(string) bool) bool {
	if depth > maxWalk {
		return false
	}
	if kind := v.Kind(); (kind == reflect.Pointer || kind == reflect.Interface) && v.IsNil() {
		return true
	}
	if _, ok := as[json.Marshaler](v); ok {
		return true
	}
	if m, ok := as[encoding.TextMarshaler](v); ok {
		return yieldText(m, yield)
	}

	switch v.Kind() {
	case reflect.String:
		return yield(v.String())
	case reflect.Pointer, reflect.Interface:
		return walkStrings(v.Elem(), depth+1, yield)
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			if !walkStrings(v.Index(i), depth+1, yield) {
				return false
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			if !yieldKey(key, yield) || !walkStrings(value, depth+1, yield) {
				return false
			}
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			written := (field.IsExported() || field.Anonymous) && field.Tag.Get("json") != "-"
			if written && !walkStrings(value, depth+1, yield) {
				return false
			}
		}
	default:
	}
	return true
}

func yieldKey(key reflect.Value, yield func(string) bool) bool {
	if key.Kind() == reflect.String {
		return yield(key.String())
	}
	if key.Kind() == reflect.Pointer && key.IsNil() {
		return true
	}
	m, ok := as[encoding.TextMarshaler](key)
	return !ok || yieldText(m, yield)
}

func yieldText(m encoding.TextMarshaler, yield func(string) bool) bool {
	text, err := m.MarshalText()
	return err != nil || yield(string(text))
}

// as returns v, or its address, as the interface T.
func as[T any](v reflect.Value) (t T, ok bool) {
	if !v.CanInterface() {
		return t, false
	}
	if t, ok = reflect.TypeAssert[T](v); !ok && v.CanAddr() {
		return reflect.TypeAssert[T](v.Addr())
	}
	return t, ok
}
