package events_test

import (
	"encoding/json"
	"errors"
	"math/big"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

// failure has the members of the built-in payment.failed, with an amount of any type.
type failure[A any] struct {
	PaymentID      *string `json:"paymentId"`
	Amount         A       `json:"amount"`
	Error          string  `json:"error,omitempty"`
	OrganizationID string  `json:"organizationId"`
	AgentID        string  `json:"agentId,omitempty"`
	Note           string  `json:"note"`
}

func (failure[A]) EventType() string { return "payment.failed" }

type widerFailure struct {
	events.PaymentFailed
	Note string `json:"note,omitempty"`
}

type writtenFailure string

func (writtenFailure) EventType() string              { return "payment.failed" }
func (f writtenFailure) MarshalJSON() ([]byte, error) { return []byte(f), nil }

type mapFailure map[string]int

func (mapFailure) EventType() string { return "payment.failed" }

type thinCapture struct {
	Transaction struct {
		ID string `json:"id"`
	} `json:"transaction"`
}

func (thinCapture) EventType() string { return "Transaction.Captured" }

type codedDenial struct {
	events.PaymentDenied
	Reasons []int `json:"reasons"`
}

const builtinFailure = `{"paymentId":"p","amount":5,"error":"e","organizationId":"o","agentId":"a"}`

func TestAnUnlistedStructWithABuiltinNameMustFit(t *testing.T) {
	c := catalogFrom(t, events.CatalogConfig{Builtins: []string{"*"}})
	for _, e := range []events.Event{
		&events.PaymentFailed{}, widerFailure{}, failure[events.Amount]{}, &failure[int64]{}, failure[*float64]{}, failure[big.Int]{},
		failure[json.RawMessage]{}, writtenFailure(builtinFailure), ownCapture{}, events.Raw{Type: "payment.failed", Data: []byte(`{}`)},
	} {
		if _, err := c.Encode(e); err != nil {
			t.Errorf("%T: %v", e, err)
		}
	}
	for want, e := range map[string]events.Event{
		`events_test.ownFailure does not fit the built-in events.PaymentFailed: "paymentId" is missing (list it in Config.Events`: &ownFailure{},
		`"amount" is a JSON string where the type has a JSON number`:                                                              failure[string]{},
		`"amount" is a JSON object`:               failure[struct{ Cents int }]{},
		`"amount" is missing`:                     writtenFailure(`{"paymentId":"p"}`),
		`"paymentId" is a JSON number`:            mapFailure{"paymentId": 1},
		`"transaction.purchaseAmount" is missing`: thinCapture{},
		`"transaction" is missing`:                ownChange{},
		`"reasons" is a JSON number`:              codedDenial{},
	} {
		if _, err := c.Encode(e); !errors.Is(err, events.ErrInvalidPayload) || !strings.Contains(err.Error(), want) {
			t.Errorf("%T: got %v, want %s", e, err, want)
		}
		if encoded, err := newCatalog(t).Encode(e); err != nil || encoded.Warning == nil || !strings.Contains(encoded.Warning.Error(), want) {
			t.Errorf("%T, with no choice made: got the warning %v and the error %v", e, encoded.Warning, err)
		}
	}
}

func TestTheBuiltinStructMustFitItsReplacement(t *testing.T) {
	_, err := catalogFrom(t, events.CatalogConfig{Events: []events.Event{ownFailure{}}}).Encode(events.PaymentFailed{})
	if !errors.Is(err, events.ErrInvalidPayload) || !strings.Contains(err.Error(), "does not fit events_test.ownFailure") {
		t.Error(err)
	}
	if _, err := catalogFrom(t, events.CatalogConfig{Events: []events.Event{widerFailure{}}}).Encode(events.PaymentFailed{}); err != nil {
		t.Error(err)
	}
}

func TestDecodeDoesNotReadTheBuiltinShapeAsItsReplacement(t *testing.T) {
	c := catalogFrom(t, events.CatalogConfig{Events: []events.Event{ownFailure{}}})
	var own ownFailure
	for _, data := range []string{builtinFailure, " \n" + builtinFailure} {
		if err := c.Decode([]byte(data), &own); err == nil || !strings.Contains(err.Error(), "shape of the built-in payment.failed") {
			t.Errorf("got %+v and the error %v", own, err)
		}
	}
	if err := c.Decode([]byte(`{"charge":"ch_1"}`), &own); err != nil || own.Charge != "ch_1" {
		t.Errorf("got %+v and the error %v", own, err)
	}
	var wider widerFailure
	if err := c.Decode([]byte(builtinFailure), &wider); err != nil || wider.Amount != "5" {
		t.Errorf("got %+v and the error %v", wider, err)
	}
	for _, data := range []string{"", "{", "[]", "nul"} {
		if err := c.Decode([]byte(data), &own); err == nil {
			t.Errorf("%q was decoded", data)
		}
	}
}

func TestDecodeDoesNotReadAnotherShapeAsTheBuiltinOne(t *testing.T) {
	for data, refused := range map[string]bool{`{"charge":"ch_1"}`: true, `{}`: false, `{"paymentId":"","charge":1}`: false, builtinFailure: false} {
		if err := newCatalog(t).Decode([]byte(data), new(events.PaymentFailed)); (err != nil) != refused {
			t.Errorf("%s: got the error %v", data, err)
		}
	}
}
