package events

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/hookbus/hookbus/internal/schema"
)

// Info describes a type to those who receive it.
type Info struct {
	// Type is the type's name.
	Type string `json:"type"`

	// Description says what the type means. It is empty for a custom event that
	// has no EventDescription method.
	Description string `json:"description"`

	// Schema is the payload's JSON Schema, in draft 2020-12 and without references.
	// It allows members that it does not list, since payloads may gain some.
	Schema json.RawMessage `json:"schema"`

	// Example is a payload that fits Schema, and that can be published in a [Raw].
	Example json.RawMessage `json:"example,omitempty"`
}

// Describe returns what c knows about a type. The caller owns the result.
//
// A custom type's example is the event that was given to [NewCatalog]. In an earlier version, it
// is the newest one, converted. A type declared by a [Raw] has no description and allows any
// object. Its example is the Raw's Data, or else {}.
//
// A struct's schema describes the JSON that [encoding/json] writes for it:
//
//   - A field is required, unless it is omitempty, omitzero or behind an embedded pointer.
//   - A pointer, a slice or a map may be null.
//   - An [Amount] or a [json.Number] is a number, and a big.Int is an integer.
//   - A [Decimal] is a string with a pattern, and a time.Time one with the format date-time.
//   - A []byte, a type with a MarshalText method and a field with the tag option "string" are strings.
//   - A [Severity], an [AlertStatus] or a [TransactionStatus] is an enum of its constants, and of
//     any other value in the example. A string type of your own is only a string, since
//     reflection cannot see its constants.
//   - A [json.RawMessage], an interface and a type with a MarshalJSON method may be anything.
//   - A struct nested in itself may be any object, as may any struct after an event's 500th.
//
// Publishing checks a payload against the schema only as [Catalog.Encode] says, and for a Raw if
// the bus has StrictPayloads.
//
// An error wraps [ErrUnknownType], or is the one from [Catalog.Encode] for an example that cannot
// be published. Other events of that type still can be.
func (c *Catalog) Describe(eventType string) (Info, error) {
	t, err := c.lookUp(eventType)
	if err != nil {
		return Info{}, err
	}
	info, err := t.describe(eventType)
	if err != nil {
		return Info{}, fmt.Errorf("the example of %s: %w", eventType, err)
	}
	return info, nil
}

// All describes every type in c, in the order of [Catalog.Types]. A type whose
// example cannot be published has a nil Example, and [Catalog.Describe] says why.
func (c *Catalog) All() []Info {
	names := c.Types()
	all := make([]Info, len(names))
	for i, name := range names {
		all[i], _ = c.types[name].describe(name)
	}
	return all
}

// describe returns all but the example even when it fails.
func (t *entry) describe(name string) (Info, error) {
	t.describeOnce(name)
	info, err := t.info, t.err
	info.Schema, info.Example = bytes.Clone(info.Schema), bytes.Clone(info.Example)
	if t.next == nil {
		return info, err
	}
	// An earlier shape's example is not kept, since a time-out may be the machine's fault.
	newer, err := t.next.to.describe(name)
	if info.Description, info.Example = cmp.Or(info.Description, newer.Description), nil; err == nil {
		info.Example, err = t.next.down.convert(newer.Example)
	}
	return info, err
}

func (t *entry) describeOnce(name string) {
	t.derive.Do(func() {
		t.info = Info{Type: name, Description: t.description}
		e := pointerTo(t.example)
		if described, ok := e.(interface{ EventDescription() string }); ok {
			t.info.Description = described.EventDescription()
		}
		if raw, ok := e.(*Raw); ok && len(raw.Data) == 0 {
			e = Raw{Data: []byte("{}")}
		}
		if t.next == nil {
			t.info.Example, t.err = payload(e)
		} else {
			t.next.to.describeOnce(name)
			t.info.Example = t.next.to.info.Example // Its values are allowed in this shape too.
		}
		t.schema = t.schemaAdmitting(t.info.Example)
		t.info.Schema = t.schema.Text()
	})
}

func (t *entry) schemaAdmitting(example []byte) *schema.Schema {
	kind := structOf(t.example)
	if kind == reflect.TypeFor[Raw]() {
		return &schema.Schema{Type: schema.Kinds{"object"}}
	}
	s := payloadSchema(kind)
	tighten(s, t.example)
	s.Admit(example)
	return s
}
