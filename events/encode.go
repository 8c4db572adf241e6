package events

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"sync"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// Encoded is an event that has been checked and serialised.
type Encoded struct {
	// Type is the name of the event's type.
	Type string

	// Data is the payload: a JSON object in UTF-8, with no white space between
	// tokens. It shares no memory with the event.
	Data []byte

	// Agent is the payload's "agentId", if the type is built in, in any version, and that member
	// is a string.
	Agent string

	// Subject is the business id that the event is about. For a built-in type it is that
	// of the payment, the transaction, the session or the alert, or else the agent. For a
	// custom type it is what its struct's EventSubject method returns, also for a [Raw].
	Subject string

	// Twin, unless empty, is an older type that must be published together with
	// this one, with the same Data. It is set only if both types are built in.
	Twin string

	// Warning, unless nil, is a fault that does not keep the event from being published: its
	// struct has a built-in type's name without being listed, and breaks that type's schema.
	Warning error
}

// Encode checks an event, or a pointer to one, and serialises it. It does not
// modify the event.
//
// A struct is written as by [json.Marshal], except that <, >, &, U+2028 and
// U+2029 are not escaped and invalid UTF-8 is refused instead of replaced. The
// text of a [json.RawMessage] or any other [json.Marshaler] loses only its white
// space.
//
// A struct that has a built-in type's name must be the one that c holds for that name,
// or fit it: have every member that its schema requires, and none of another JSON type. Extra
// fields are allowed, so a struct that embeds the built-in one fits. The error names the member at
// fault. A catalogue that has neither chosen its built-in types nor replaced this one only sets
// Warning, which a bus logs.
//
// The struct of an earlier [Version] is refused.
//
// An error wraps [ErrUnknownType], [ErrInvalidPayload] or [ErrTooLarge].
func (c *Catalog) Encode(e Event) (Encoded, error) {
	if isNil(e) {
		return Encoded{}, fmt.Errorf("%w: the event is nil", ErrInvalidPayload)
	}
	name := e.EventType()
	t, err := c.lookUp(name)
	if err != nil {
		return Encoded{}, err
	}
	if old := c.VersionOf(e); old != c.Version() {
		return Encoded{}, fmt.Errorf("%s: %w: %v is its shape in %s (publish %v)", name, ErrInvalidPayload, structOf(e), old, structOf(t.example))
	}
	data, err := payload(e)
	if err != nil {
		return Encoded{}, fmt.Errorf("%s: %w", name, err)
	}
	encoded := Encoded{Type: name, Data: data, Warning: t.checkFit(e, data)}
	if encoded.Warning != nil && !t.lenient {
		return Encoded{}, fmt.Errorf("%s: %w", name, encoded.Warning)
	}
	if !t.builtin {
		if encoded.Subject = customSubject(e, t.example, data); !t.inherits {
			return encoded, nil
		}
	}

	// These rules read the bytes, so they hold alike for a struct and a Raw.
	encoded.Agent = rawjson.Unquote(rawjson.Member(data, "agentId"))
	encoded.Subject = cmp.Or(encoded.Subject, builtinSubject(name, data, encoded.Agent))
	if want := announcedStatus(name); want != "" {
		status := rawjson.Member(rawjson.Member(data, "transaction"), "status")
		if status != nil && rawjson.Unquote(status) != string(want) {
			return Encoded{}, fmt.Errorf("%s: %w: transaction.status must be %q for this type", name, ErrInvalidPayload, want)
		}
		if twin := (TransactionStatusChanged{}).EventType(); c.IsBuiltin(twin) {
			encoded.Twin = twin
		}
	}
	return encoded, nil
}

func payload(e Event) ([]byte, error) {
	switch e := e.(type) {
	case Raw:
		return compact(e.Data)
	case *Raw:
		return compact(e.Data)
	}
	return marshal(e)
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func marshal(e Event) ([]byte, error) {
	e, err := complete(pointerTo(e))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidPayload, err)
	}

	buf := buffers.Get().(*bytes.Buffer)
	defer func() {
		if buf.Cap() <= maxPayloadSize {
			buf.Reset()
			buffers.Put(buf)
		}
	}()
	if err := writeJSON(buf, e); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidPayload, err)
	}
	text, err := restoreStrings(buf.Bytes(), e)
	if err != nil {
		return nil, err
	}
	return compact(text)
}

// pointerTo returns e if it is a pointer, and otherwise a pointer to a copy.
// Given a value, encoding/json overlooks the MarshalJSON methods that have
// pointer receivers, and so would write a big.Int as {}.
func pointerTo(e Event) Event {
	v := reflect.ValueOf(e)
	if v.Kind() == reflect.Pointer {
		return e
	}
	p := reflect.New(v.Type())
	p.Elem().Set(v)
	return p.Interface().(Event)
}

func writeJSON(buf *bytes.Buffer, e Event) error {
	encoder := json.NewEncoder(buf)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(e)
}
