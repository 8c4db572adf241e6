// Package jsonval compares and edits JSON by its value, without knowing its members.
package jsonval

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
)

// A Fingerprint stands for a value. It does not depend on white space, on the order of
// members, or on how strings and numbers are spelled.
type Fingerprint [sha256.Size]byte

// FingerprintOf returns the fingerprint of a text. What is not JSON counts by its bytes.
func FingerprintOf(text []byte) Fingerprint {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var value any
	if decoder.Decode(&value) == nil {
		if canonical, err := json.Marshal(respell(value)); err == nil {
			text = canonical
		}
	}
	return sha256.Sum256(text)
}

// Equal reports whether two texts have the same value.
func Equal(a, b []byte) bool { return bytes.Equal(a, b) || FingerprintOf(a) == FingerprintOf(b) }

// respell gives each number in a decoded value its canonical spelling.
func respell(value any) any {
	switch v := value.(type) {
	case json.Number:
		return json.Number(AppendCanonical(nil, []byte(v)))
	case []any:
		for i := range v {
			v[i] = respell(v[i])
		}
	case map[string]any:
		for name := range v {
			v[name] = respell(v[name])
		}
	}
	return value
}
