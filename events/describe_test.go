package events_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math/big"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/hookbus/hookbus/events"
)

// validate holds a payload to a schema, by a validator that is not ours.
func validate(t *testing.T, schema, payload []byte) error {
	t.Helper()
	var s jsonschema.Schema
	var value any
	if err := errors.Join(json.Unmarshal(schema, &s), json.Unmarshal(payload, &value)); err != nil {
		t.Fatal(err)
	}
	resolved, err := s.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	return resolved.Validate(value)
}

// describe returns the Info of a custom event, having checked that its example
// fits its schema.
func describe(t *testing.T, e events.Event) events.Info {
	t.Helper()
	c, err := events.NewCatalog(e)
	if err != nil {
		t.Fatal(err)
	}
	info, err := c.Describe(e.EventType())
	if err != nil {
		t.Fatal(err)
	}
	if err := validate(t, info.Schema, info.Example); err != nil {
		t.Errorf("%s does not fit %s: %v", info.Example, info.Schema, err)
	}
	return info
}

func TestEveryExampleIsPublishableAndFitsItsSchema(t *testing.T) {
	c := newCatalog(t)
	var types []string
	for _, info := range c.All() {
		types = append(types, info.Type)
		encoded, err := c.Encode(events.Raw{Type: info.Type, Data: info.Example})
		if err != nil || !bytes.Equal(encoded.Data, info.Example) {
			t.Errorf("%s: %s became %s, %v", info.Type, info.Example, encoded.Data, err)
		}
		grown := strings.Replace(`{"addedLater":1,`+string(info.Example[1:]), ",}", "}", 1)
		if err := errors.Join(validate(t, info.Schema, info.Example), validate(t, info.Schema, []byte(grown))); err != nil {
			t.Errorf("%s: %v", info.Type, err)
		}
		builtin := info.Type != "invoice.paid" && info.Type != "test.event"
		if builtin && (info.Description == "" || bytes.Contains(info.Example, []byte(`""`))) {
			t.Errorf("%s is left blank: %q, %s", info.Type, info.Description, info.Example)
		}
	}
	if !slices.Equal(types, c.Types()) {
		t.Errorf("described %q", types)
	}
}

func TestBuiltinSchemasRefuseWhatBreaksTheContract(t *testing.T) {
	for _, tt := range []struct{ eventType, from, to string }{
		{"payment.confirmed", `49.95`, `"49.95"`},
		{"payment.confirmed", `"agentId"`, `"agent"`},
		{"payment.denied", `"reasons":`, `"reasons":null,"x":`},
		{"send.completed", `"25.00"`, `25.00`},
		{"send.completed", `"25.00"`, `"25,00"`},
		{"send.completed", `"chainId":8453`, `"chainId":1.5`},
		{"send.failed", `null`, `"0x1"`},
		{"alert.created", `"WARNING"`, `"LOUD"`},
		{"alert.created", `"metadata":`, `"metadata":[],"x":`},
		{"Transaction.Captured", `CAPTURED`, `FAILED`},
		{"transaction.status_changed", `CAPTURED`, `LOST`},
	} {
		info, err := newCatalog(t).Describe(tt.eventType)
		if err != nil {
			t.Fatal(err)
		}
		if broken := strings.Replace(string(info.Example), tt.from, tt.to, 1); validate(t, info.Schema, []byte(broken)) == nil {
			t.Errorf("%s allows %s", tt.eventType, broken)
		}
	}
}

type (
	tree struct {
		Children []*tree `json:"children,omitempty"`
	}
	nest map[string]nest
)

func TestSchemaFitsWhatIsWritten(t *testing.T) {
	const severities = `"enum":["INFO","WARNING","CRITICAL"`
	for _, tt := range []struct {
		event events.Event
		want  string
	}{
		{holding(events.Amount("1.50")), `{"type":"number"}`},
		{holding((*events.Amount)(nil)), `{"type":["number","null"]}`},
		{holding(json.Number("1")), `{"type":"number"}`},
		{holding(big.NewInt(1)), `{"type":["integer","null"]}`},
		{holding(map[string]big.Int{"a": {}}), `{"type":["object","null"],"additionalProperties":{"type":"object"}}`},
		{holding(uint8(1)), `{"type":"integer","minimum":0}`},
		{holding(time.Time{}), `{"type":"string","format":"date-time"}`},
		{holding(netip.IPv6Loopback()), `{"type":"string"}`},
		{holding(json.RawMessage(`[1]`)), `{}`},
		{holding[any](1), `{}`},
		{holding([]byte("a")), `{"type":["string","null"],"contentEncoding":"base64"}`},
		{holding([1]bool{}), `{"type":"array","items":{"type":"boolean"}}`},
		{holding([]float64(nil)), `{"type":["array","null"],"items":{"type":"number"}}`},
		{holding(map[int]string(nil)), `{"type":["object","null"],"additionalProperties":{"type":"string"}}`},
		{holding(events.SeverityInfo), `{"type":"string",` + severities + `]}`},
		{holding((*events.Severity)(nil)), `{"type":["string","null"],` + severities + `,null]}`},
		{holding(events.Severity("")), `{"type":"string",` + severities + `,""]}`},
		{
			holding(map[string][1]events.Severity{"a": {"DEBUG"}}),
			`{"type":["object","null"],"additionalProperties":{"type":"array","items":{"type":"string",` + severities + `,"DEBUG"]}}}`,
		},
		{
			holding(tree{[]*tree{{[]*tree{nil}}}}),
			`{"type":"object","properties":{"children":{"type":["array","null"],"items":{"type":["object","null"]}}}}`,
		},
		{holding(nest{"a": nil}), `{"type":["object","null"],"additionalProperties":{}}`},
	} {
		want := `{"type":"object","properties":{"v":` + tt.want + `},"required":["v"]}`
		if got := describe(t, tt.event).Schema; string(got) != want {
			t.Errorf("%T:\n got %s\nwant %s", tt.event, got, want)
		}
	}
}

type (
	left struct {
		Tie      int
		Shadowed int `json:"shadowed"`
		Tagged   int `json:"Name"`
	}
	right struct {
		Tie      int
		Name     string
		Optional int
	}
	// Named is embedded under a name, and so stays a member.
	Named struct{}

	layered struct {
		left
		*right
		*layered
		Named    `json:"named"`
		Shadowed bool           `json:"shadowed"`
		ID       int64          `json:"id,string"`
		Parent   *int64         `json:"parent,string"`
		Sum      events.Amount  `json:"sum,string"`
		Rare     string         `json:",omitzero"`
		Skipped  chan time.Time `json:"-"`
	}
)

func (layered) EventType() string { return "test.event" }

func TestSchemaFollowsTheRulesForFields(t *testing.T) {
	const want = `{"type":"object","properties":{"Name":{"type":"integer"},"Optional":{"type":"integer"},` +
		`"named":{"type":"object"},"shadowed":{"type":"boolean"},"id":{"type":"string"},"parent":{"type":["string","null"]},` +
		`"sum":{"type":"number"},"Rare":{"type":"string"}},"required":["Name","named","shadowed","id","parent","sum"]}`
	for _, e := range []events.Event{layered{left: left{}}, &layered{right: &right{}, layered: &layered{}, Parent: new(int64(1))}} {
		if got := describe(t, e).Schema; string(got) != want {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
}

// fan has four members of type T, so that nesting it multiplies the routes.
type fan[T any] struct{ A, B, C, D *T }

func TestSchemaOfAHugeTypeIsBounded(t *testing.T) {
	info := describe(t, holding(fan[fan[fan[fan[fan[fan[fan[fan[fan[fan[int]]]]]]]]]]{}))
	if len(info.Schema) > 256<<10 {
		t.Errorf("the schema has %d bytes", len(info.Schema))
	}
}

type selfWritten struct{ Hidden int }

func (selfWritten) EventType() string             { return "test.event" }
func (*selfWritten) EventDescription() string     { return "It writes itself." }
func (*selfWritten) MarshalJSON() ([]byte, error) { return []byte(`{"shown":true}`), nil }

func TestTypeThatRevealsNothingAllowsAnyObject(t *testing.T) {
	for _, tt := range []struct {
		event                events.Event
		description, example string
	}{
		{selfWritten{}, "It writes itself.", `{"shown":true}`},
		{custom(`{ "kg": 1.50 }`), "", `{"kg":1.50}`},
		{&events.Raw{Type: "test.event"}, "", `{}`},
	} {
		got := describe(t, tt.event)
		if string(got.Schema) != `{"type":"object"}` || got.Description != tt.description || string(got.Example) != tt.example {
			t.Errorf("%T: got %s", tt.event, got)
		}
	}
}

func TestBadExampleDoesNotStopPublishing(t *testing.T) {
	for _, example := range []events.Event{holding(events.Amount("lots")), holding(func() {}), custom("{"), list{}} {
		c, err := events.NewCatalog(example)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := c.Describe("test.event"); !errors.Is(err, events.ErrInvalidPayload) {
			t.Errorf("%T: got %v", example, err)
		}
		if info := c.All()[slices.Index(c.Types(), "test.event")]; info.Example != nil || !json.Valid(info.Schema) {
			t.Errorf("%T: listed as %s", example, info)
		}
		if _, err := c.Encode(custom("{}")); err != nil {
			t.Error(err)
		}
	}
}

func TestDescribeRefusesAnUnknownType(t *testing.T) {
	if _, err := newCatalog(t).Describe("invoice.payed"); !errors.Is(err, events.ErrUnknownType) {
		t.Errorf("got %v", err)
	}
}

type counted struct{ calls *int }

func (counted) EventType() string { return "test.event" }

func (c counted) MarshalJSON() ([]byte, error) {
	*c.calls++
	return []byte("{}"), nil
}

func TestInfoIsDerivedOnceAndOnlyWhenAskedFor(t *testing.T) {
	var calls int
	c, err := events.NewCatalog(counted{&calls})
	if err != nil || calls != 0 {
		t.Fatalf("got %v after %d calls", err, calls)
	}
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			info, err := c.Describe("test.event")
			if err != nil || string(info.Example) != "{}" || !json.Valid(info.Schema) {
				t.Errorf("got %s, %v", info, err)
			}
			clear(info.Example) // The caller owns the result.
			clear(info.Schema)
		})
	}
	readers.Wait()
	if calls != 1 {
		t.Errorf("the example was encoded %d times", calls)
	}
}
