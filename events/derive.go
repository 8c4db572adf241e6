package events

import (
	"encoding"
	"encoding/json"
	"math/big"
	"reflect"
	"time"

	"github.com/hookbus/hookbus/internal/schema"
)

const (
	decimalPattern = `^-?(0|[1-9][0-9]*)(\.[0-9]+)?$`

	// maxStructs bounds a schema. Types that all refer to one another, as an ORM's
	// do, would otherwise be spelled out once for every route between them.
	maxStructs = 500
)

// payloadSchema returns a schema that fits every object that encoding/json can
// write for a pointer to t.
func payloadSchema(t reflect.Type) *schema.Schema {
	d := deriver{entered: make(map[reflect.Type]bool)}
	s := d.schema(t, true)
	s.Type = schema.Kinds{"object"} // Encode refuses anything else.
	return s
}

// A deriver follows a Go type the way that encoding/json does.
type deriver struct {
	entered map[reflect.Type]bool // the types on the way to the current one
	structs int                   // how many have been spelled out
}

// schema describes a value of type t. Only if it is addressable does
// encoding/json see the methods that have pointer receivers.
func (d *deriver) schema(t reflect.Type, addressable bool) *schema.Schema {
	if s := knownSchema(t, addressable); s != nil {
		return s
	}
	// Every cycle passes through a type that has a name.
	if t.Name() != "" {
		if d.entered[t] {
			return outline(t)
		}
		d.entered[t] = true
		defer delete(d.entered, t)
	}

	switch t.Kind() {
	case reflect.Pointer:
		return d.schema(t.Elem(), true).OrNull()
	case reflect.Struct:
		return d.object(t, addressable)
	case reflect.Map:
		return &schema.Schema{Type: schema.Kinds{"object", "null"}, Values: d.schema(t.Elem(), false)}
	case reflect.Array:
		return &schema.Schema{Type: schema.Kinds{"array"}, Items: d.schema(t.Elem(), addressable)}
	case reflect.Slice:
		if t.Elem().Kind() == reflect.Uint8 && !marshalsItself(t.Elem(), true) {
			return &schema.Schema{Type: schema.Kinds{"string", "null"}, Encoding: "base64"}
		}
		return &schema.Schema{Type: schema.Kinds{"array", "null"}, Items: d.schema(t.Elem(), true)}
	default:
		return outline(t)
	}
}

func (d *deriver) object(t reflect.Type, addressable bool) *schema.Schema {
	s := outline(t)
	if d.structs++; d.structs > maxStructs {
		return s
	}
	for _, f := range jsonFields(t) {
		s.Members = append(s.Members, schema.Property{Name: f.name, Schema: d.member(f, addressable || f.indirect)})
		if !f.omissible && !f.indirect {
			s.Required = append(s.Required, f.name)
		}
	}
	return s
}

func (d *deriver) member(f jsonField, addressable bool) *schema.Schema {
	s := d.schema(f.typ, addressable)
	if f.quoted && !marshalsItself(f.typ, addressable) {
		s = &schema.Schema{Type: schema.Kinds{"string"}}
		if f.typ.Kind() == reflect.Pointer {
			s.OrNull()
		}
	}
	return s
}

// outline describes t without looking inside it.
func outline(t reflect.Type) *schema.Schema {
	switch t.Kind() {
	case reflect.Bool:
		return &schema.Schema{Type: schema.Kinds{"boolean"}}
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return &schema.Schema{Type: schema.Kinds{"integer"}}
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64, reflect.Uintptr:
		return &schema.Schema{Type: schema.Kinds{"integer"}, Minimum: new(0)}
	case reflect.Float32, reflect.Float64:
		return &schema.Schema{Type: schema.Kinds{"number"}}
	case reflect.String:
		return &schema.Schema{Type: schema.Kinds{"string"}}
	case reflect.Struct:
		return &schema.Schema{Type: schema.Kinds{"object"}}
	default:
		return new(schema.Schema)
	}
}

// knownSchema describes the types whose kind does not tell how they are written,
// and returns nil for the rest.
func knownSchema(t reflect.Type, addressable bool) *schema.Schema {
	switch t {
	case reflect.TypeFor[Amount](), reflect.TypeFor[json.Number]():
		return &schema.Schema{Type: schema.Kinds{"number"}}
	case reflect.TypeFor[Decimal]():
		return &schema.Schema{Type: schema.Kinds{"string"}, Pattern: decimalPattern}
	case reflect.TypeFor[time.Time]():
		return &schema.Schema{Type: schema.Kinds{"string"}, Format: "date-time"}
	case reflect.TypeFor[Severity]():
		return &schema.Schema{Type: schema.Kinds{"string"}, Enum: schema.OneOf(SeverityInfo, SeverityWarning, SeverityCritical)}
	case reflect.TypeFor[AlertStatus]():
		return &schema.Schema{Type: schema.Kinds{"string"}, Enum: schema.OneOf(StatusActive, StatusAcknowledged, StatusResolved)}
	case reflect.TypeFor[TransactionStatus]():
		return &schema.Schema{Type: schema.Kinds{"string"}, Enum: schema.OneOf(StatusCaptured, StatusReceived, StatusFailed)}
	case reflect.TypeFor[AlertType](): // Not an enumeration, since an application may add its own.
		return &schema.Schema{Type: schema.Kinds{"string"}, Examples: schema.OneOf(
			AlertSpendLimitWarning, AlertSpendLimitExceeded, AlertUnusualActivity, AlertFailedTransaction, AlertPolicyViolation,
			AlertNewCounterparty, AlertHighValueTransaction, AlertAgentSuspended, AlertWalletLowBalance, AlertBlockedAddress,
			AlertEndpointDisabled, AlertEndpointFailing, AlertEndpointRecovered,
		)}
	}
	switch {
	case t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface: // Either may be nil, whatever its methods.
		return nil
	case t == reflect.TypeFor[big.Int]() && addressable:
		return &schema.Schema{Type: schema.Kinds{"integer"}}
	case implements[json.Marshaler](t, addressable):
		return new(schema.Schema)
	case implements[encoding.TextMarshaler](t, addressable):
		return &schema.Schema{Type: schema.Kinds{"string"}}
	}
	return nil
}

func marshalsItself(t reflect.Type, addressable bool) bool {
	return implements[json.Marshaler](t, addressable) || implements[encoding.TextMarshaler](t, addressable)
}

func implements[I any](t reflect.Type, addressable bool) bool {
	i := reflect.TypeFor[I]()
	return t.Implements(i) || addressable && reflect.PointerTo(t).Implements(i)
}
