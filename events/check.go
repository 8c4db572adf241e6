package events

import (
	"encoding/json"
	"fmt"
	"reflect"
)

// Check holds a payload to its type's schema (see [Info.Schema]) and struct. The error names the
// first member at fault, and is as for [Catalog.Encode].
func (c *Catalog) Check(eventType string, data []byte) error {
	t, err := c.lookUp(eventType)
	if err != nil {
		return err
	}
	if data, err = compact(data); err != nil {
		return fmt.Errorf("%s: %w", eventType, err)
	}
	t.describeOnce(eventType)
	if err = t.schema.Check(data); err == nil && structOf(t.example) != reflect.TypeFor[Raw]() {
		err = json.Unmarshal(data, emptyLike(t.example)) // No schema says how large a number may be.
	}
	if err != nil {
		return fmt.Errorf("%s: %w: %w", eventType, ErrInvalidPayload, err)
	}
	return nil
}

// Missing returns the dotted paths of the required members of an event's struct that a payload
// lacks, and that [Catalog.Decode] so leaves zero. A struct with an UnmarshalJSON method lacks none.
func (c *Catalog) Missing(data []byte, e Event) []string {
	if isNil(e) {
		return nil
	}
	t := c.types[e.EventType()]
	if t == nil || implements[json.Unmarshaler](structOf(e), true) {
		return nil
	}
	data, _ = compact(data) // What is not an object has no members to miss.
	return t.shapeOf(e).Missing(data)
}
