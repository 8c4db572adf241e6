// Package filter narrows an endpoint's events by what their payloads hold.
package filter

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	maxPaths    = 16
	maxPathLen  = 255
	maxValues   = 64
	maxValueLen = 1 << 10 // at most jsonval.MaxExponentDigits
)

// A Filter maps a dotted path in the payload to the values allowed there, each a
// JSON string, number, boolean or null.
type Filter = map[string][]json.RawMessage

// Check reports the first thing that is wrong with f, in the order of its paths.
func Check(f Filter) error {
	if len(f) > maxPaths {
		return fmt.Errorf("the filter has %d paths, and the limit is %d", len(f), maxPaths)
	}
	for _, path := range slices.Sorted(maps.Keys(f)) {
		if err := checkCondition(path, f[path]); err != nil {
			return fmt.Errorf("filter path %.80q: %w", path, err)
		}
	}
	return nil
}

func checkCondition(path string, values []json.RawMessage) error {
	switch {
	case len(path) > maxPathLen:
		return fmt.Errorf("it is longer than %d bytes", maxPathLen)
	case !utf8.ValidString(path):
		return errors.New("it is not valid UTF-8")
	case slices.Contains(strings.Split(path, "."), ""):
		return errors.New(`it must be member names joined by dots, as in "transaction.currency"`)
	case len(values) == 0:
		return errors.New("it allows no value, so nothing would match (list one, or remove the path)")
	case len(values) > maxValues:
		return fmt.Errorf("it has %d values, and the limit is %d", len(values), maxValues)
	}
	for i, value := range values {
		if err := checkValue(value); err != nil {
			return fmt.Errorf("value %d %w", i+1, err)
		}
	}
	return nil
}

func checkValue(value json.RawMessage) error {
	switch {
	case len(value) > maxValueLen:
		return errors.New("is longer than 1 KiB")
	case !json.Valid(value) || !utf8.Valid(value):
		return errors.New("is not valid JSON (a string needs its quotes)")
	}
	switch bytes.TrimSpace(value)[0] {
	case '{':
		return errors.New("is an object (extend the path to one of its members)")
	case '[':
		return errors.New("is an array (list its elements as values)")
	}
	return nil
}
