package events_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

// ownFailure has a built-in name and a shape of its own.
type ownFailure struct {
	Charge  string `json:"charge"`
	Cents   int64  `json:"cents"`
	AgentID string `json:"agentId,omitempty"`
}

func (ownFailure) EventType() string { return "payment.failed" }

// ownCapture would be refused, and given a twin and a key, under the built-in rules.
type ownCapture struct {
	Transaction map[string]string `json:"transaction"`
}

func (ownCapture) EventType() string { return "Transaction.Captured" }

type ownChange struct{}

func (ownChange) EventType() string { return "transaction.status_changed" }

func catalogFrom(t *testing.T, config events.CatalogConfig) *events.Catalog {
	t.Helper()
	c, err := events.NewCatalogFrom(config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestBuiltinsAndInternalDecideWhatIsPublic(t *testing.T) {
	const own = "hookbus.delivery.failed hookbus.endpoint.disabled hookbus.endpoint.failing hookbus.endpoint.recovered"
	for name, c := range map[string]struct {
		config           events.CatalogConfig
		public, internal string
	}{
		"none":             {events.CatalogConfig{Builtins: []string{}}, "", own},
		"the bus's own":    {events.CatalogConfig{Builtins: []string{"hookbus.*"}}, own, ""},
		"a family, a type": {events.CatalogConfig{Builtins: []string{"send.*", "agent.frozen"}}, "agent.frozen send.completed send.failed", own},
		"internal ones": {
			events.CatalogConfig{Builtins: []string{"send.*"}, Events: []events.Event{InvoicePaid{}, ownFailure{}}, Internal: []string{"invoice.*", "send.failed"}},
			"payment.failed send.completed", own + " invoice.paid send.failed",
		},
		"one of its own, by name": {
			events.CatalogConfig{Builtins: []string{"hookbus.endpoint.disabled"}},
			"hookbus.endpoint.disabled", "hookbus.delivery.failed hookbus.endpoint.failing hookbus.endpoint.recovered",
		},
		"its own, hidden by name": {
			events.CatalogConfig{Builtins: []string{"hookbus.*"}, Internal: []string{"hookbus.delivery.failed", "hookbus.endpoint.disabled"}}, "", own,
		},
		"a Raw in a free name": {events.CatalogConfig{Builtins: []string{}, Events: []events.Event{events.Raw{Type: "send.failed"}}}, "send.failed", own},
	} {
		catalog := catalogFrom(t, c.config)
		if got := catalog.Public().Types(); !slices.Equal(got, strings.Fields(c.public)) {
			t.Errorf("%s: the public types are %q", name, got)
		}
		internal := slices.DeleteFunc(catalog.Types(), func(name string) bool { return !catalog.IsInternal(name) })
		if !slices.Equal(internal, strings.Fields(c.internal)) {
			t.Errorf("%s: the internal types are %q", name, internal)
		}
	}
	if all := catalogFrom(t, events.CatalogConfig{}); len(all.Public().Types()) != 25 {
		t.Errorf("with no choice made, the public types are %q", all.Public().Types())
	}
}

func TestABadConfigNamesItsFault(t *testing.T) {
	for want, config := range map[string]events.CatalogConfig{
		`Builtins[1]: invalid event pattern "payment": it matches no known type (the nearest is "payment.*")`: {Builtins: []string{"send.*", "payment"}},
		`Builtins[0]: invalid event pattern "invoice.*"`:                                                      {Builtins: []string{"invoice.*"}, Events: []events.Event{InvoicePaid{}}},
		`Internal[0]: invalid event pattern "send.*"`:                                                         {Builtins: []string{}, Internal: []string{"send.*"}},
		`Internal[0]: invalid event pattern ""`:                                                               {Internal: []string{""}},
		"is listed twice":                                                                                     {Events: []events.Event{ownFailure{}, &ownFailure{}}},
		"choose it there":                                                                                     {Builtins: []string{}, Events: []events.Event{&events.SendFailed{}}},
		"reserved":                                                                                            {Builtins: []string{}, Events: []events.Event{events.Raw{Type: "hookbus.delivery.failed"}}},
	} {
		if _, err := events.NewCatalogFrom(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestThePublicPartAnswersAsIfInternalTypesDidNotExist(t *testing.T) {
	hiding := catalogFrom(t, events.CatalogConfig{
		Builtins: []string{"hookbus.*", "transaction.*", "Transaction.*", "payment.confirmed"},
		Events:   []events.Event{InvoicePaid{}, ownFailure{}}, Internal: []string{"invoice.*", "payment.*", "Transaction.*"},
	}).Public()
	lacking := catalogFrom(t, events.CatalogConfig{Builtins: []string{"hookbus.*", "transaction.*"}})
	for _, name := range []string{"invoice.paid", "invoice.pai", "invoice.*", "payment.failed", "payment.confirmed"} {
		answer := func(c *events.Catalog) string {
			_, err := c.Describe(name)
			return errors.Join(err, c.CheckPattern(name)).Error()
		}
		if got, want := answer(hiding), answer(lacking); got != want {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
	all, err := json.Marshal(hiding.All())
	if text := string(all); err != nil || strings.Contains(text, "payment.") || strings.Contains(text, "Transaction.") {
		t.Errorf("the samples name an internal type (error: %v): %s", err, text)
	}
}

func TestAnEmptyCatalogSuggestsNothing(t *testing.T) {
	c := catalogFrom(t, events.CatalogConfig{Builtins: []string{}}).Public()
	if _, err := c.Describe("a.b"); !errors.Is(err, events.ErrUnknownType) || !strings.Contains(err.Error(), "there are none") {
		t.Error(err)
	}
	if err := c.CheckPattern("*"); err != nil {
		t.Error(err)
	}
}

func TestAReplacedTypeInheritsNothing(t *testing.T) {
	capture := ownCapture{map[string]string{"id": "tx_1", "status": "settled"}}
	c := catalogFrom(t, events.CatalogConfig{Events: []events.Event{ownFailure{Charge: "ch_1"}, capture}})
	for _, e := range []events.Event{
		ownFailure{AgentID: "agent_1"}, capture, events.Raw{Type: "payment.failed", Data: []byte(`{"paymentId":"p","agentId":"a"}`)},
	} {
		got, err := c.Encode(e)
		if err != nil || got.Agent+got.Subject+got.Twin != "" || c.IsBuiltin(got.Type) {
			t.Errorf("%T: got %+v and the error %v", e, got, err)
		}
	}
	info, err := c.Describe("payment.failed")
	if err != nil || info.Description != "" || string(info.Example) != `{"charge":"ch_1","cents":0}` || !strings.Contains(string(info.Schema), `"required":["charge","cents"]`) {
		t.Errorf("got %s and the error %v", info, err)
	}
	if !c.IsBuiltin("send.completed") {
		t.Error("a type that was not replaced is no longer built in")
	}
}

func TestATwinIsPublishedOnlyWhileItIsBuiltIn(t *testing.T) {
	for _, config := range []events.CatalogConfig{{Builtins: []string{"Transaction.*"}}, {Events: []events.Event{ownChange{}}}} {
		if got, err := catalogFrom(t, config).Encode(events.TransactionFailed{}); err != nil || got.Twin != "" {
			t.Errorf("%+v: got the twin %q and the error %v", config, got.Twin, err)
		}
	}
}

func TestRejectedMessagesAreKnownButNeverOffered(t *testing.T) {
	name := events.MessageRejected{}.EventType()
	for _, builtins := range [][]string{nil, {}, {"hookbus.*"}} {
		c := catalogFrom(t, events.CatalogConfig{Builtins: builtins})
		if c.CheckPattern(name) != nil || !c.IsInternal(name) || c.Public().CheckPattern(name) == nil || slices.Contains(c.Types(), name) {
			t.Errorf("with the built-in types %q", builtins)
		}
	}
}
