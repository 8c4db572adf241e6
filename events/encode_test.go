package events_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/hookbus/hookbus/events"
)

// holder is a custom event with one member, v.
type holder[T any] struct {
	V T `json:"v"`
}

func (holder[T]) EventType() string { return "test.event" }

func holding[T any](v T) events.Event { return holder[T]{v} }

func custom(data string) events.Raw { return events.Raw{Type: "test.event", Data: []byte(data)} }

type mixed struct {
	Own     string          `json:"own"`
	Given   json.RawMessage `json:"given"`
	Skipped string          `json:"-"`
	private string
}

type label struct{ text string }

func (l label) MarshalText() ([]byte, error) { return []byte(l.text), nil }

type list []int

func (list) EventType() string { return "test.event" }

func encode(t *testing.T, e events.Event) events.Encoded {
	t.Helper()
	encoded, err := newCatalog(t).Encode(e)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func nested(depth int) string {
	return `{"v":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + `}`
}

func sized(n int) string { return `{"v":"` + strings.Repeat("x", n-len(`{"v":""}`)) + `"}` }

func TestPayloadKeepsItsSpelling(t *testing.T) {
	tests := []struct {
		name  string
		event events.Event
		want  string
	}{
		{"markup", holding("<a>&b=é"), `{"v":"<a>&b=é"}`},
		{"separators", holding("a\u2028b\u2029\n"), "{\"v\":\"a\u2028b\u2029\\n\"}"},
		{"separators in a map", holding(map[string][]any{"\u2028": {nil, new("\u2029")}}), "{\"v\":{\"\u2028\":[null,\"\u2029\"]}}"},
		{"separators in text", holding(map[label]label{{"\u2028"}: {"\u2029"}}), "{\"v\":{\"\u2028\":\"\u2029\"}}"},
		{"text that looks like an escape", holding(`\u2028\ufffd` + "\u2028"), `{"v":"\\u2028\\ufffd` + "\u2028\"}"},
		{"a real U+FFFD", holding("\ufffd"), "{\"v\":\"\ufffd\"}"},
		{
			"nested raw message",
			holding(mixed{"a\u2028", []byte("{ \"z\": 1.0, \"a\": \"\\u2028\\ufffd\\u003c<\u2029\" }"), "\xff", "\xff"}),
			"{\"v\":{\"own\":\"a\u2028\",\"given\":{\"z\":1.0,\"a\":\"\\u2028\\ufffd\\u003c<\u2029\"}}}",
		},
		{"19 digits", holding(int64(math.MaxInt64)), `{"v":9223372036854775807}`},
		{"marshaler with a pointer receiver", holding(*big.NewInt(42)), `{"v":42}`},
		{"raw", custom("\ufeff\r\n{ \"b\" : [ 50.00 , 1E+2 ],\t\"a\": \" \\/ \" }\n"), `{"b":[50.00,1E+2],"a":" \/ "}`},
		{"deepest", custom(nested(64)), nested(64)},
		{"largest", custom(sized(512<<10) + "  "), sized(512 << 10)},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if got := encode(t, tt.event).Data; string(got) != tt.want {
				t.Errorf("got  %.200q\nwant %.200q", got, tt.want)
			}
		})
	}
}

func TestEncodeRefusesBadEventsByName(t *testing.T) {
	cycle := map[string]any{}
	cycle["self"] = cycle
	captured := func(data string) events.Raw { return events.Raw{Type: "Transaction.Captured", Data: []byte(data)} }

	for want, cases := range map[error]map[string]events.Event{
		events.ErrInvalidPayload: {
			"nil":                      nil,
			"nil pointer":              (*events.PaymentConfirmed)(nil),
			"nil raw":                  (*events.Raw)(nil),
			"no data":                  events.Raw{Type: "test.event"},
			"raw array":                custom(`["hunter2"]`),
			"raw null":                 custom(`null`),
			"two objects":              custom(`{}{}`),
			"cut short":                custom(`{"v":"hunter2`),
			"slice":                    list{1},
			"NaN":                      holding(math.NaN()),
			"channel":                  holding(make(chan int)),
			"cycle":                    holding(cycle),
			"bad UTF-8 in raw":         custom("{\"v\":\"hunter2\xff\"}"),
			"bad UTF-8 in a string":    events.AgentFrozen{Reason: "hunter2\xff"},
			"bad UTF-8 in a list":      events.PaymentDenied{Reasons: []string{"ok", "\xc3"}},
			"bad UTF-8 in a key":       holding(map[string]int{"\xff": 1}),
			"bad UTF-8 in text":        holding(label{"\xff"}),
			"bad UTF-8 in nested raw":  holding(json.RawMessage("\"\xff\"")),
			"bad UTF-8 beside U+FFFD":  holding(mixed{Own: "\xff", Given: []byte(`"\ufffd"`)}),
			"alert metadata":           events.AlertCreated{Metadata: []byte(`[1]`)},
			"checkout metadata":        events.CheckoutSessionCompleted{Metadata: []byte(`{`)},
			"failed send with a hash":  events.SendFailed{TxHash: new("0x1")},
			"contradicting status":     events.TransactionCaptured{Transaction: events.Transaction{Status: events.StatusFailed}},
			"contradicting raw status": captured(`{"transaction":{"status":"FAILED"}}`),
			"status repeated":          captured(`{"transaction":{"status":"CAPTURED","status":"FAILED"}}`),
		},
		events.ErrTooLarge: {
			"large raw":    custom(sized(512<<10 + 1)),
			"large struct": holding(strings.Repeat("x", 512<<10)),
			"deep raw":     custom(nested(65)),
			"deep struct":  holding(json.RawMessage(nested(64))),
		},
	} {
		for name, e := range cases {
			t.Run(name, func(t *testing.T) {
				if _, err := newCatalog(t).Encode(e); !errors.Is(err, want) || strings.Contains(err.Error(), "hunter2") {
					t.Errorf("got %v, want %v without the payload", err, want)
				}
			})
		}
	}
}

func TestDataSharesNoMemory(t *testing.T) {
	raw := custom(`{"v":1}`)
	fromRaw, fromStruct := encode(t, raw), encode(t, holding(1))
	clear(raw.Data)
	encode(t, holding(2))
	if string(fromRaw.Data) != `{"v":1}` || string(fromStruct.Data) != `{"v":1}` {
		t.Errorf("payloads became %q and %q", fromRaw.Data, fromStruct.Data)
	}
}

// depthOf returns how deeply valid JSON nests.
func depthOf(data []byte) int {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var depth, deepest int
	for {
		token, err := decoder.Token()
		switch {
		case err != nil:
			return deepest
		case token == json.Delim('{') || token == json.Delim('['):
			depth++
			deepest = max(deepest, depth)
		case token == json.Delim('}') || token == json.Delim(']'):
			depth--
		}
	}
}

func FuzzEncodeRaw(f *testing.F) {
	for _, seed := range []string{
		`{}`, "\ufeff { \"agentId\" : \"a\\n\" } ", `{"a":[true,false,null,-0.1e+5,{"b":"\ud83c\udf89"}]}`, nested(65),
		`{"a":01}`, `{"a":1.}`, `{"a":-}`, `{"a":1e}`, `{"a":1 2}`, `{"a":1,}`, `{"a":[1,]}`, `{"a":[1}`, `{"a" 1}`, `{a:1}`,
		`{"a":tru}`, `{"a":"\x"}`, `{"a":"\u12"}`, "{\"a\":\"\n\"}", "{}\x00",
	} {
		f.Add([]byte(seed))
	}
	c := newCatalog(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := c.Encode(events.Raw{Type: "agent.frozen", Data: data})

		var want bytes.Buffer
		valid := json.Compact(&want, bytes.TrimPrefix(data, []byte("\ufeff"))) == nil && utf8.Valid(data) &&
			want.Bytes()[0] == '{' && want.Len() <= 512<<10 && depthOf(want.Bytes()) <= 64
		if !valid {
			if !errors.Is(err, events.ErrInvalidPayload) && !errors.Is(err, events.ErrTooLarge) {
				t.Fatalf("%q: got %v, want it refused", data, err)
			}
			return
		}
		if err != nil || !bytes.Equal(got.Data, want.Bytes()) {
			t.Fatalf("%q: got %q, %v", data, got.Data, err)
		}
		var members map[string]json.RawMessage
		if err := json.Unmarshal(got.Data, &members); err != nil {
			t.Fatal(err)
		}
		var agent string
		_ = json.Unmarshal(members["agentId"], &agent) // What is not a string names no agent.
		if got.Agent != agent {
			t.Errorf("%q: agent is %q, want %q", data, got.Agent, agent)
		}
	})
}

func FuzzEncodeString(f *testing.F) {
	for _, seed := range []string{"a", "\u2028", `\` + "\u2029", `\u2028"`, "\ufffd", "\xe2\x80"} {
		f.Add(seed)
	}
	c := newCatalog(f)
	f.Fuzz(func(t *testing.T, s string) {
		s = s[:min(len(s), 64<<10)]
		got, err := c.Encode(holding(s))
		if (err == nil) != utf8.ValidString(s) {
			t.Fatalf("%q: got error %v", s, err)
		}
		if err != nil {
			return
		}
		var back holder[string]
		if err := json.Unmarshal(got.Data, &back); err != nil || back.V != s {
			t.Errorf("%q came back as %q, %v", s, back.V, err)
		}
		for _, plain := range []string{"<", ">", "&", "\u2028", "\u2029"} {
			if bytes.Count(got.Data, []byte(plain)) != strings.Count(s, plain) {
				t.Errorf("%q is escaped in %q", plain, got.Data)
			}
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	c := newCatalog(b)
	payment := events.PaymentRequested{
		PaymentID:      "pay_019d67d0a2007c3e8f5a1b2c3d4e5f60",
		Amount:         "1250.00",
		Currency:       "USDC",
		Recipient:      "0x" + strings.Repeat("ab", 20),
		Purpose:        strings.Repeat("Compute & storage for April. ", 8),
		OrganizationID: "org_019d67d0a2007c3e8f5a1b2c3d4e5f60",
		AgentID:        "agent_019d67d0a2007c3e8f5a1b2c3d4e5f60",
	}
	encoded, err := c.Encode(payment)
	if err != nil {
		b.Fatal(err)
	}
	for _, bench := range []struct {
		name  string
		event events.Event
	}{
		{"struct", payment},
		{"raw", events.Raw{Type: encoded.Type, Data: encoded.Data}},
		{"raw-custom", custom(string(encoded.Data))},
	} {
		b.Run(bench.name, func(b *testing.B) {
			b.SetBytes(int64(len(encoded.Data)))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := c.Encode(bench.event); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
