package events_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/events"
)

type orderType struct{}

func (orderType) EventType() string { return "order.placed" }

type (
	buyer struct {
		Name string `json:"name"`
	}
	oldLine struct {
		SKU   string         `json:"sku"`
		Price events.Decimal `json:"price"`
	}
	newLine struct {
		SKU   string `json:"sku"`
		Cents int64  `json:"cents"`
	}
	orderV1 struct {
		orderType
		ID       string    `json:"id"`
		Rate     float64   `json:"rate,omitempty"`
		Customer buyer     `json:"customer"`
		Lines    []oldLine `json:"lines"`
		Legacy   string    `json:"legacy,omitempty"`
	}
	orderV2 struct {
		orderType
		ID    string    `json:"id"`
		Rate  float64   `json:"rate,omitempty"`
		Buyer buyer     `json:"buyer"`
		Lines []oldLine `json:"lines"`
	}
	orderV3 struct {
		orderType
		ID    string    `json:"id"`
		Rate  float64   `json:"rate,omitempty"`
		Buyer buyer     `json:"buyer"`
		Lines []newLine `json:"lines"`
		Note  string    `json:"note,omitempty"`
	}
)

func (orderV3) EventDescription() string { return "An order has been placed." }

var (
	renameCustomer = events.NewChange("customer is now buyer.",
		func(e orderV2) (orderV1, error) {
			return orderV1{ID: e.ID, Rate: e.Rate, Customer: e.Buyer, Lines: e.Lines}, nil
		},
		func(e orderV1) (orderV2, error) {
			return orderV2{ID: e.ID, Rate: e.Rate, Buyer: e.Customer, Lines: e.Lines}, nil
		})
	priceInCents = events.NewChange("A line's price is now cents.", toPrices, toCents)
	anOrder      = orderV3{ID: "o_1", Buyer: buyer{"Ana"}, Lines: []newLine{{"a", 1250}}}
)

func toPrices(e orderV3) (orderV2, error) {
	old := orderV2{ID: e.ID, Rate: e.Rate, Buyer: e.Buyer, Lines: []oldLine{}}
	for _, l := range e.Lines {
		old.Lines = append(old.Lines, oldLine{l.SKU, events.DecimalFromMinor(l.Cents, 2)})
	}
	return old, nil
}

func toCents(old orderV2) (orderV3, error) {
	e := orderV3{ID: old.ID, Rate: old.Rate, Buyer: old.Buyer, Lines: []newLine{}}
	for _, l := range old.Lines {
		cents, err := l.Price.Minor(2)
		if err != nil {
			return orderV3{}, err
		}
		e.Lines = append(e.Lines, newLine{l.SKU, cents})
	}
	return e, nil
}

func version(name string, changes ...events.Change) events.Version {
	return events.Version{Name: name, Changes: changes}
}

func orders(t *testing.T, last events.Change, internal ...string) *events.Catalog {
	t.Helper()
	c, err := events.NewCatalogFrom(events.CatalogConfig{
		Events: []events.Event{anOrder}, Internal: internal,
		Versions: []events.Version{version("v1"), version("v2", renameCustomer), version("v2.1"), version("v3", last)},
	})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAPayloadIsConvertedStepByStepAndKeepsWhatNoStructHolds(t *testing.T) {
	c := orders(t, priceInCents)
	const digits = `123456789012345678901234567890`
	for name, tc := range map[string]struct{ from, to, given, want string }{
		"down two changes": {"v3", "v1",
			`{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a","cents":5}],"note":"new"}`,
			`{"id":"o","customer":{"name":"A"},"lines":[{"sku":"a","price":"0.05"}]}`},
		"up two changes": {"v1", "",
			`{"id":"o","customer":{"name":"A"},"lines":[{"sku":"a","price":"0.05"}],"legacy":"old"}`,
			`{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a","cents":5}]}`},
		"no change between": {"v2.1", "v2", `{ "any": 1 }`, `{ "any": 1 }`},
		"unknown members, at each depth": {"v3", "v1",
			`{"x":` + digits + `,"id":"o","buyer":{"vip":1.50,"name":"A"},"lines":[{"sku":"a","cents":5,"tax":[1e2]},{"sku":"b","cents":6}]}`,
			`{"id":"o","customer":{"vip":1.50,"name":"A"},"lines":[{"sku":"a","price":"0.05","tax":[1e2]},{"sku":"b","price":"0.06"}],"x":` + digits + `}`},
		"digits that the struct's field cannot hold": {"v3", "v1",
			`{"id":"\u006f","rate":0.` + digits + `,"buyer":{"name":"<A>"},"lines":[]}`,
			`{"id":"\u006f","rate":0.` + digits + `,"customer":{"name":"<A>"},"lines":[]}`},
		"a zero that both structs omit": {"v2", "v1",
			`{"id":"o","rate":0.0,"buyer":{"name":"A"},"lines":null}`, `{"id":"o","customer":{"name":"A"},"lines":null,"rate":0.0}`},
		"a zero that only the first struct has": {"v1", "v2",
			`{"id":"o","customer":{"name":"A"},"lines":[],"legacy":""}`, `{"id":"o","buyer":{"name":"A"},"lines":[]}`},
		"an unknown member that the second struct has": {"v2", "v1",
			`{"id":"o","buyer":{"name":"A"},"lines":[],"customer":7,"legacy":7}`, `{"id":"o","customer":{"name":"A"},"lines":[]}`},
		"a name in another letter case": {"v3", "v2",
			`{"ID":"x","buyer":{"name":"A"},"lines":[{"sku":"a","cents":5,"CENTS":1,"Price":"9"}]}`,
			`{"buyer":{"name":"A"},"lines":[{"sku":"a","price":"0.05","CENTS":1}],"ID":"x"}`},
		"a missing member that the change leaves alone": {"v3", "v2",
			`{"buyer":{},"lines":[{"cents":5}]}`, `{"buyer":{},"lines":[{"price":"0.05"}]}`},
	} {
		got, err := c.Convert("order.placed", []byte(tc.given), tc.from, tc.to)
		if err != nil || string(got) != tc.want {
			t.Errorf("%s: got %s (%v), want %s", name, got, err, tc.want)
		}
	}
}

func TestNoAmountIsMadeFromAMissingMember(t *testing.T) {
	c := orders(t, priceInCents)
	for given, want := range map[string]string{
		`{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a"}]}`:              `convert order.placed down from v3: the payload lacks "lines.cents"`,
		`{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a","cents":null}]}`: `lacks "lines.cents"`,
		`{"id":"o","lines":[]}`:                                           `down from v2: the payload lacks "buyer"`,
		`{"id":"o","buyer":{"name":"A"},"lines":[null]}`:                  `lacks "lines"`,
		`{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a","Cents":5}]}`: `lacks "lines.cents"`,
		`{"id":7}`: `does not fit events_test.orderV3`,
		`[]`:       `must be a JSON object`,
	} {
		if got, err := c.Convert("order.placed", []byte(given), "v3", "v1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %s (%v), want an error that says %s", given, got, err, want)
		}
	}
	if _, err := c.Convert("order.placed", []byte(`{"id":"o","buyer":{},"lines":[{"price":"0.001"}]}`), "v2", "v3"); !errors.Is(err, events.ErrInvalidAmount) {
		t.Errorf("got %v, want the function's own error", err)
	}
	if _, err := c.Convert("order.placed", []byte(`{}`), "v0", "v3"); !errors.Is(err, events.ErrUnknownVersion) || !strings.Contains(err.Error(), "v1, v2, v2.1, v3") {
		t.Errorf("got %v, want an error that lists the versions", err)
	}
}

type regionalOrder struct {
	orderV3
	Region string    `json:"region"`
	Due    time.Time `json:"due"`
	Payer  buyer     `json:"payer"`
}

func TestAMemberThatWasAddedLaterHoldsUpOnlyAFunctionThatReadsIt(t *testing.T) {
	for reads, want := range map[bool]string{false: `{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a","price":"0.00"}]} <nil>`, true: `lacks "region, due, payer"`} {
		c, err := events.NewCatalogFrom(events.CatalogConfig{Events: []events.Event{regionalOrder{}}, Versions: []events.Version{
			version("a"), version("b", events.NewChange("x", func(e regionalOrder) (orderV2, error) {
				if reads {
					e.ID += e.Payer.Name
				}
				return toPrices(e.orderV3)
			}, func(orderV2) (e regionalOrder, _ error) { return e, nil })),
		}})
		if err != nil {
			t.Fatal(err)
		}
		got, err := c.Convert("order.placed", []byte(`{"id":"o","buyer":{"name":"A"},"lines":[{"sku":"a","cents":0}]}`), "b", "a")
		if got := fmt.Sprintf("%s %v", got, err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestThereAndBackLosesNoMemberOfARawPayload(t *testing.T) {
	c, random := orders(t, priceInCents), rand.New(rand.NewPCG(25, 1))
	values := []string{`null`, `1.10`, `"\u00e9\"}"`, `[]`, `{}`, `[{"a":[","]},-0]`, `{"":{"name":1e400}}`, `true`}
	extras := func() (text string) {
		for i := range random.IntN(3) {
			text += fmt.Sprintf(`,"x%d":%s`, i, values[random.IntN(len(values))])
		}
		return text
	}
	for range 200 {
		lines := make([]string, random.IntN(3))
		for i := range lines {
			lines[i] = fmt.Sprintf(`{"sku":"s%d","cents":%d%s}`, i, random.Int64()-1<<62, extras())
		}
		given := `{"id":"o","buyer":{"name":"A"` + extras() + `},"lines":[` + strings.Join(lines, ",") + `]` + extras() + `}`
		old, err := c.Convert("order.placed", []byte(given), "v3", "v1")
		if err != nil {
			t.Fatalf("%s: %v", given, err)
		}
		if back, err := c.Convert("order.placed", old, "v1", "v3"); err != nil || string(back) != given {
			t.Fatalf("%s came back as %s (%v)", given, back, err)
		}
	}
}

func TestEachVersionHasItsOwnSchemaAndExample(t *testing.T) {
	c := orders(t, priceInCents)
	for name, want := range map[string]string{
		"v1":   `{"id":"o_1","customer":{"name":"Ana"},"lines":[{"sku":"a","price":"12.50"}]}`,
		"v2.1": `{"id":"o_1","buyer":{"name":"Ana"},"lines":[{"sku":"a","price":"12.50"}]}`,
		"":     `{"id":"o_1","buyer":{"name":"Ana"},"lines":[{"sku":"a","cents":1250}]}`,
	} {
		in, err := c.Public().In(name)
		if err != nil {
			t.Fatal(err)
		}
		info, err := in.Describe("order.placed")
		if err != nil || string(info.Example) != want || info.Description != anOrder.EventDescription() {
			t.Errorf("%q: got %s, %q (%v), want %s", name, info.Example, info.Description, err, want)
		}
		if err := validate(t, info.Schema, info.Example); err != nil {
			t.Errorf("%q: %v", name, err)
		}
		if newest, _ := json.Marshal(anOrder); (validate(t, info.Schema, newest) == nil) != (name == "") {
			t.Errorf("%q: the schema %s misjudges the newest shape", name, info.Schema)
		}
		if !slices.Equal(in.Types(), c.Types()) {
			t.Errorf("%q has the types %v", name, in.Types())
		}
	}
	for want, e := range map[string]events.Event{"v1": orderV1{}, "v2.1": &orderV2{}, "v3": events.Raw{Type: "order.placed"}} {
		if got := c.VersionOf(e); got != want {
			t.Errorf("%T is of %s, want %s", e, got, want)
		}
	}
	if _, err := c.Encode(orderV2{}); !errors.Is(err, events.ErrInvalidPayload) || !strings.Contains(err.Error(), "publish events_test.orderV3") {
		t.Errorf("an earlier struct was encoded with %v", err)
	}
}

func TestTenantsLearnNothingOfAnInternalTypesChanges(t *testing.T) {
	c := orders(t, priceInCents, "order.*")
	public, _ := json.Marshal(c.Public().Versions())
	if want := `[{"name":"v1","changes":[]},{"name":"v2","changes":[]},{"name":"v2.1","changes":[]},{"name":"v3","changes":[]}]`; string(public) != want {
		t.Errorf("got %s", public)
	}
	if all, _ := json.Marshal(c.Versions()[1]); string(all) != `{"name":"v2","changes":[{"type":"order.placed","description":"customer is now buyer."}]}` {
		t.Errorf("got %s", all)
	}
	if old, _ := c.Public().In("v1"); slices.Contains(old.Types(), "order.placed") {
		t.Error("an earlier version shows the type")
	}
}

func TestVersionsThatCannotWorkAreRefusedByName(t *testing.T) {
	same := func(e orderV3) (orderV3, error) { return e, nil }
	for want, versions := range map[string][]events.Version{
		`Versions[0]: the name "" must be`:                    {version("")},
		`Versions[0]: the name "2026 07" must`:                {version("2026 07")},
		`Versions[1]: a is listed twice`:                      {version("a"), version("a")},
		`a is the oldest, and so has no change`:               {version("a", priceInCents)},
		`Versions[1].Changes[0]: it must come`:                {version("a"), version("b", events.Change{Type: "order.placed"})},
		`with both functions`:                                 {version("a"), version("b", events.NewChange("x", same, nil))},
		`has no description`:                                  {version("a"), version("b", events.NewChange(" ", same, same))},
		`Changes[1]: order.placed is changed t`:               {version("a"), version("b", priceInCents, renameCustomer)},
		`in this version order.placed is events_test.orderV3`: {version("a"), version("b", renameCustomer)},
		`in this version order.placed is events_test.orderV2`: {version("a"), version("b", priceInCents), version("c", priceInCents)},
		`a type cannot be renamed`:                            {version("a"), version("b", between[events.AgentFrozen, orderV3]())},
		`between two structs`:                                 {version("a"), version("b", between[events.Raw, *orderV3]())},
		`is the bus's own`:                                    {version("a"), version("b", between[events.DeliveryFailed, events.DeliveryFailed]())},
		`events_test.writeOnly writes its own JSON`:           {version("a"), version("b", between[withWriteOnly, orderV3]())},
		`must have "agentId"`:                                 {version("a"), version("b", between[frozenWithoutAgent, events.AgentFrozen]())},
		`shares its payload with a twin`:                      {version("a"), version("b", between[events.TransactionFailed, events.TransactionFailed]())},
		`unknown event type`:                                  {version("a"), version("b", between[events.SendFailed, events.SendFailed]())},
	} {
		_, err := events.NewCatalogFrom(events.CatalogConfig{Events: []events.Event{anOrder}, Builtins: []string{"agent.*", "Transaction.*"}, Versions: versions})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error that says %s", err, want)
		}
	}
}

type (
	writeOnly     struct{ cents int }
	withWriteOnly struct {
		orderType
		Amounts []*writeOnly
	}
	frozenWithoutAgent struct{}
	frozenWithCause    struct {
		AgentID string `json:"agentId"`
		Cause   string `json:"cause"`
	}
)

func (w writeOnly) MarshalJSON() ([]byte, error) { return json.Marshal(w.cents) }
func (frozenWithoutAgent) EventType() string     { return "agent.frozen" }
func (frozenWithCause) EventType() string        { return "agent.frozen" }

func TestABuiltinTypeKeepsItsAgentInEveryVersion(t *testing.T) {
	for name, config := range map[string]events.CatalogConfig{
		"from it": {Events: []events.Event{frozenWithCause{}}, Versions: []events.Version{version("a"), version("b", between[events.AgentFrozen, frozenWithCause]())}},
		"to it":   {Versions: []events.Version{version("a"), version("b", between[frozenWithCause, events.AgentFrozen]())}},
	} {
		c, err := events.NewCatalogFrom(config)
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range []string{"a", "b"} {
			in, _ := c.In(v)
			if got, err := in.Encode(events.Raw{Type: "agent.frozen", Data: []byte(`{"agentId":"x"}`)}); got.Agent+got.Subject != "xx" {
				t.Errorf("%s, in %s: got %+v (%v)", name, v, got, err)
			}
		}
	}
}

type (
	oldCharge struct {
		orderType
		Net      int64     `json:"net"`
		Quantity int       `json:"quantity"`
		Discount string    `json:"discount,omitempty"`
		Billing  buyer     `json:"billing"`
		Shipping buyer     `json:"shipping"`
		Items    []oldLine `json:"items"`
	}
	newCharge struct {
		orderType
		Gross    int64     `json:"grossMicros"`
		Fee      int64     `json:"feeMicros"`
		Quantity float64   `json:"quantity"`
		Discount int       `json:"discount,omitempty"`
		Payer    buyer     `json:"payer"`
		ShipTo   buyer     `json:"shipTo"`
		Lines    []newLine `json:"lines"`
	}
)

func TestAConversionFollowsRenamesAndMakesNothingUp(t *testing.T) {
	down := func(e newCharge) (oldCharge, error) {
		lines, err := toPrices(orderV3{Lines: e.Lines})
		return oldCharge{Net: (e.Gross - e.Fee) / 10_000, Quantity: int(e.Quantity), Billing: e.Payer, Shipping: e.ShipTo, Items: lines.Lines}, err
	}
	c, err := events.NewCatalogFrom(events.CatalogConfig{Events: []events.Event{newCharge{}}, Versions: []events.Version{
		version("a"), version("b", events.NewChange("x", down, func(oldCharge) (e newCharge, _ error) { return e, nil })),
	}})
	if err != nil {
		t.Fatal(err)
	}
	const rest = `"quantity":3.0,"discount":0,"payer":{"name":"A","p":1},"shipTo":{"name":"A","s":2},"lines":[{"sku":"a","cents":5,"x":3}]}`
	for given, want := range map[string]string{
		`{"grossMicros":20000,"feeMicros":0,` + rest: `{"net":2,"quantity":3,"billing":{"name":"A","p":1},"shipping":{"name":"A","s":2},"items":[{"sku":"a","price":"0.05","x":3}]} <nil>`,
		`{"feeMicros":0,` + rest:                     `lacks "grossMicros"`,
		`{` + rest:                                   `lacks "grossMicros, feeMicros"`,
	} {
		got, err := c.Convert("order.placed", []byte(given), "b", "a")
		if got := fmt.Sprintf("%s %v", got, err); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", given, got, want)
		}
	}
}

type (
	oldBasket struct {
		orderType
		Items []struct{ Dollars int }
	}
	newBasket struct {
		orderType
		Lines []struct{ Cents int }
	}
)

func TestAnArrayThatChangesWhollyStillKeepsUnknownMembers(t *testing.T) {
	c, err := events.NewCatalogFrom(events.CatalogConfig{Events: []events.Event{newBasket{}}, Versions: []events.Version{
		version("a"), version("b", events.NewChange("x", func(e newBasket) (oldBasket, error) {
			return oldBasket{Items: []struct{ Dollars int }{{e.Lines[0].Cents / 100}}}, nil
		}, func(oldBasket) (e newBasket, _ error) { return e, nil })),
	}})
	if err != nil {
		t.Fatal(err)
	}
	if got, err := c.Convert("order.placed", []byte(`{"Lines":[{"Cents":100,"sku":"a"}]}`), "b", "a"); string(got) != `{"Items":[{"Dollars":1,"sku":"a"}]}` {
		t.Errorf("got %s (%v)", got, err)
	}
}

func between[Old, New events.Event]() events.Change {
	return events.NewChange("x", func(New) (old Old, _ error) { return }, func(Old) (e New, _ error) { return })
}

func TestAFunctionThatPanicsOrHangsFailsOnlyItsOwnConversions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hanging atomic.Int32
		fixed := make(chan struct{})
		c := orders(t, events.NewChange("x", func(e orderV3) (orderV2, error) {
			switch e.ID {
			case "panic":
				panic("no")
			case "exit":
				runtime.Goexit()
			case "hang":
				hanging.Add(1)
				<-fixed
			}
			return toPrices(e)
		}, toCents))
		want := func(id string, n int, text string, within time.Duration) {
			t.Helper()
			started := time.Now()
			_, err := c.Convert("order.placed", fmt.Appendf(nil, `{"id":%q,"buyer":{"name":"%d"},"lines":[]}`, id, n), "v3", "v2")
			if took := time.Since(started); (err == nil) != (text == "") || !strings.Contains(fmt.Sprint(err), text) || took > within {
				t.Errorf("%s %d: got %v after %v, want %q within %v", id, n, err, took, text, within)
			}
		}
		want("panic", 0, "the function panicked: no", 0)
		want("exit", 0, "ended its goroutine", 0)
		want("hang", 0, "has not returned within 1s", time.Second)
		for range 10 {
			want("hang", 0, "has not returned", 0)
			want("fine", 0, "", 0)
		}

		var many sync.WaitGroup
		for n := range 100 {
			many.Go(func() { want("hang", n, "has not returned", time.Second) })
		}
		many.Wait()
		want("hang", 100, "has not returned", 0)
		if n := hanging.Load(); n != 4 {
			t.Errorf("%d calls hang, want 4", n)
		}
		if _, err := c.Convert("order.placed", []byte(`{"id":"o","buyer":{},"lines":[]}`), "v2", "v3"); err != nil {
			t.Errorf("another function: %v", err)
		}

		close(fixed)
		synctest.Wait()
		want("hang", 0, "", 0)
	})
}
