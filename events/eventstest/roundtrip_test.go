package eventstest_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/events"
)

type (
	newOrder struct {
		ID       string `json:"id"`
		Cents    int    `json:"cents"`
		Currency string `json:"currency,omitempty"`
	}
	oldOrder struct {
		ID      string `json:"id"`
		Dollars int    `json:"dollars"`
	}
)

func (newOrder) EventType() string { return "order" }
func (oldOrder) EventType() string { return "order" }

func toDollars(e newOrder) (oldOrder, error) { return oldOrder{e.ID, e.Cents / 100}, nil }
func toCents(e oldOrder) (newOrder, error)   { return newOrder{ID: e.ID, Cents: e.Dollars * 100}, nil }

func changed[Old, New events.Event](example New, down func(New) (Old, error), up func(Old) (New, error)) events.CatalogConfig {
	return app(example, v1, version("v2", events.NewChange("It has changed.", down, up)))
}

func TestAFaultyConversionFailsAndCannotBeAccepted(t *testing.T) {
	order := newOrder{ID: "o_1", Cents: 1200}
	for want, config := range map[string]events.CatalogConfig{
		"convert order down from v2: no rate": changed(order, func(newOrder) (oldOrder, error) { return oldOrder{}, errors.New("no rate") }, toCents),
		"convert order up to v2: the function panicked: no rate": changed(order, toDollars,
			func(oldOrder) (newOrder, error) { panic("no rate") }),
		`"id" was "o_1", and is "" after going down to v1 and up, although both shapes have it`: changed(order,
			func(e newOrder) (oldOrder, error) { return oldOrder{Dollars: e.Cents / 100}, nil }, toCents),
		`"cents" was 1200, and is 0 after going down to v1 and up, and "dollars" is left empty`: changed(order,
			func(e newOrder) (oldOrder, error) { return oldOrder{ID: e.ID}, nil }, toCents),
		`"dollars" was 12, and is 1 after going up from v1 and down`: changed(order, toDollars,
			func(e oldOrder) (newOrder, error) { return newOrder{ID: e.ID, Cents: e.Dollars * 10}, nil }),
		`"dollars" was 12, and is 0 after going up from v1 and down`: changed(order, toDollars,
			func(e oldOrder) (newOrder, error) { return newOrder{ID: e.ID}, nil }),
	} {
		p := released(t, changed(order, toDollars, toCents))
		for _, setting := range []string{"", "update", "accept:order"} {
			p.fails(setting, config, "faulty: order in v2: "+want, "Mend the change's functions")
		}
		newProject(t).fails("update", config, want)
	}
}

func TestAFunctionThatHangsIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unblock := make(chan struct{})
		defer close(unblock)
		hang := func(newOrder) (oldOrder, error) { <-unblock; return oldOrder{}, nil }
		newProject(t).fails("update", changed(newOrder{}, hang, toCents), "faulty: order in v2: convert order down from v2: the function has not returned")
	})
}

func TestAResultMustFitItsSchema(t *testing.T) {
	type severity = required[events.Severity]
	newProject(t).fails("update", app(number{}, v1, version("v2", change[severity, number]())),
		"faulty: note in v2: the example, converted from v2, does not fit v1", `"m" is not one of`)
	newProject(t).fails("update", app(severity{events.SeverityInfo}, v1, version("v2", change[number, severity]())),
		"faulty: note in v2: the example, converted from v1, does not fit v2", `"m" is not one of`)
}

func TestOnlyATypeThatIsConvertedNeedsAValidExample(t *testing.T) {
	invalid := required[events.Decimal]{"much"}
	released(t, app(invalid)).holds(app(invalid))
	newProject(t).fails("update", app(invalid, v1, version("v2", change[text, required[events.Decimal]]())), "faulty: note in v2: the example of note")
}

func TestAFaultIsNotRepeatedForEarlierVersions(t *testing.T) {
	failing := events.NewChange("It has changed.", func(flag) (number, error) { return number{}, errors.New("no") }, func(number) (flag, error) { return flag{}, nil })
	if got := newProject(t).fails("", app(flag{}, v1, v2, version("v3", failing)), "faulty: note in v3"); strings.Count(got, "faulty:") != 1 {
		t.Errorf("want one fault, got:\n%s", got)
	}
	newProject(t).fails("", app(flag{}, v1, version("v2", change[required[events.Severity], number]()), v3), "faulty: note in v2")
}

func TestWhatTheOldShapeHasNoRoomForIsAWarning(t *testing.T) {
	config := changed(newOrder{ID: "o_1", Cents: 1250, Currency: "EUR"}, toDollars, toCents)
	released(t, config).passes("", config,
		`warning: order in v2: "cents" was 1250, and is 1200 after going down to v1 and up`,
		`warning: order in v2: "currency" was "EUR", and is missing after`)
}

func TestALossIsFoundInsideAnArray(t *testing.T) {
	config := changed(in[[]newOrder]{[]newOrder{{ID: "o_1", Currency: "EUR"}}},
		func(in[[]newOrder]) (in[[]oldOrder], error) { return in[[]oldOrder]{[]oldOrder{{}}}, nil },
		func(in[[]oldOrder]) (in[[]newOrder], error) { return in[[]newOrder]{[]newOrder{{}}}, nil })
	newProject(t).fails("update", config, `faulty: note in v2: "in[0].id" was "o_1"`, `warning: note in v2: "in[0].currency" was "EUR"`)
}

func TestAnotherSpellingIsNoAlteration(t *testing.T) {
	type raw = required[json.RawMessage]
	config := changed(raw{json.RawMessage(`{"a":12.50,"b":null}`)},
		func(raw) (none, error) { return none{}, nil },
		func(none) (raw, error) { return raw{json.RawMessage(`{"b":[],"a":12.5}`)}, nil })
	released(t, config).holds(config)
}
