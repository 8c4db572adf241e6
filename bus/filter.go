package bus

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/hookbus/hookbus/bus/internal/filter"
)

// Filter narrows an endpoint's events by their content. It maps a dotted path in
// the payload to the values allowed there, and an event must satisfy every path:
//
//	bus.Filter{"severity": {"WARNING", "CRITICAL"}, "transaction.currency": {"COP"}}
//
// A value is a string, a number, a bool or nil. Numbers compare by their exact
// value, and read back as [json.Number]. Where the payload has an array, one
// element that matches is enough.
type Filter map[string][]any

func (f Filter) encode() (map[string][]json.RawMessage, error) {
	encoded := make(map[string][]json.RawMessage, len(f))
	for path, values := range f {
		encoded[path] = make([]json.RawMessage, len(values))
		for i, v := range values {
			var err error
			if encoded[path][i], err = json.Marshal(v); err != nil {
				return nil, invalidf("filter: %.80q: %w", path, err)
			}
		}
	}
	if err := filter.Check(encoded); err != nil {
		return nil, invalid(fmt.Errorf("filter: %w", err))
	}
	return encoded, nil
}

func filterOf(encoded map[string][]json.RawMessage) Filter {
	f := make(Filter, len(encoded))
	for path, values := range encoded {
		f[path] = make([]any, len(values))
		for i, raw := range values {
			decoder := json.NewDecoder(bytes.NewReader(raw))
			decoder.UseNumber()
			_ = decoder.Decode(&f[path][i]) // It was checked before it was stored.
		}
	}
	return f
}
