package events_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/events"
)

func TestBuiltinEventsKeepTheirContracts(t *testing.T) {
	const (
		owner       = `"organizationId":"","agentId":""}`
		alert       = `{"id":"","type":"","severity":"","title":"","message":"","metadata":{},"status":`
		send        = `"from":"","to":"","amount":"0","token":"","chainId":0,"network":""}`
		transaction = `{"transaction":{"id":"","purchaseAmount":"0","totalAmount":"0","externalId":"","currency":"","status":`
	)
	tests := []struct {
		event events.Event
		want  string
	}{
		{events.PaymentRequested{}, `{"paymentId":"","amount":0,` + owner},
		{events.PaymentApproved{}, `{"paymentId":"","amount":0,` + owner},
		{events.PaymentDenied{}, `{"paymentId":"","amount":0,"reasons":[],` + owner},
		{events.PaymentExecuted{}, `{"paymentId":"","amount":0,"transactionHash":"","transactionId":"",` + owner},
		{events.PaymentConfirmed{Amount: "50.00"}, `{"paymentId":"","amount":50.00,"transactionHash":"","transactionId":"",` + owner},
		{events.PaymentFailed{}, `{"paymentId":"","amount":0,"error":"",` + owner},
		{events.PaymentRequestCreated{}, `{"requestId":"","amount":0,"requesterAgentId":"",` + owner},
		{events.ServicePaymentRecorded{}, `{"paymentId":"","protocol":"","service":"","amount":0,` + owner},
		{events.ServicePaymentFailed{}, `{"paymentId":"","protocol":"","service":"","amount":0,"error":"",` + owner},
		{events.AgentFrozen{}, `{"reason":"",` + owner},
		{events.AgentUnfrozen{}, `{` + owner},
		{events.AlertCreated{}, alert + `"ACTIVE"}`},
		{
			events.AlertAcknowledged{AcknowledgedAt: time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC), AcknowledgedBy: events.Ref{ID: "u1", Name: "Ana"}},
			alert + `"ACKNOWLEDGED","acknowledgedAt":"2026-04-07T12:00:00Z","acknowledgedBy":{"id":"u1","name":"Ana"}}`,
		},
		{events.AlertResolved{Metadata: []byte("null"), Resolution: "funded"}, alert + `"RESOLVED","resolution":"funded"}`},
		{
			events.CheckoutSessionCompleted{Amount: "100.00"},
			`{"linkId":"","sessionId":"","amount":"100.00","currency":"","txHash":"","payer":"","payerType":"","network":"","metadata":{}}`,
		},
		{events.SendCompleted{}, `{"transactionId":"","txHash":"",` + send},
		{events.SendFailed{}, `{"transactionId":"","txHash":null,` + send},
		{events.TransactionCaptured{}, transaction + `"CAPTURED"}}`},
		{events.TransactionReceived{}, transaction + `"RECEIVED"}}`},
		{events.TransactionFailed{}, transaction + `"FAILED"}}`},
		{events.TransactionStatusChanged{Transaction: events.Transaction{Status: events.StatusFailed}}, transaction + `"FAILED"}}`},
		{events.EndpointDisabled{}, `{"endpointId":"","reason":""}`},
		{events.DeliveryFailed{Subscriber: "ledger"}, `{"deliveryId":"","eventId":"","type":"","subscriber":"ledger","attempts":0,"reason":""}`},
	}
	for _, tt := range tests {
		t.Run(tt.event.EventType(), func(t *testing.T) {
			var twin string
			if strings.HasPrefix(tt.event.EventType(), "Transaction.") {
				twin = "transaction.status_changed"
			}
			pointer := reflect.New(reflect.TypeOf(tt.event))
			pointer.Elem().Set(reflect.ValueOf(tt.event))
			decoded := reflect.New(reflect.TypeOf(tt.event)).Interface().(events.Event)
			if err := json.Unmarshal([]byte(tt.want), decoded); err != nil {
				t.Fatal(err)
			}
			raw := events.Raw{Type: tt.event.EventType(), Data: []byte(tt.want)}

			for _, e := range []events.Event{tt.event, pointer.Interface().(events.Event), decoded, raw, &raw} {
				if got := encode(t, e); string(got.Data) != tt.want || got.Type != raw.Type || got.Twin != twin {
					t.Errorf("%T: got %s %s with twin %q\nwant %s", e, got.Type, got.Data, got.Twin, tt.want)
				}
			}
			if !reflect.DeepEqual(pointer.Elem().Interface(), tt.event) {
				t.Errorf("Encode changed the event to %+v", pointer.Elem())
			}
		})
	}
}

func TestOnlyABuiltinEventNamesItsAgent(t *testing.T) {
	frozen := func(data string) events.Raw { return events.Raw{Type: "agent.frozen", Data: []byte(data)} }
	tests := []struct {
		event events.Event
		want  string
	}{
		{events.PaymentConfirmed{AgentID: "a1"}, "a1"},
		{events.PaymentRequestCreated{RequesterAgentID: "a1", AgentID: "a2"}, "a2"},
		{events.AlertCreated{Metadata: []byte(`{"agentId":"a1"}`)}, ""},
		{frozen(`{ "x": [{"agentId": "no"}, "\"},"], "agentId": "a1" }`), "a1"},
		{frozen(`{"agent\u0049d":"a\u0031"}`), "a1"},
		{frozen(`{"agentId":"a1","agentId":"a2"}`), "a2"},
		{frozen(`{"AgentID":"a1"}`), ""},
		{frozen(`{"agentId":null}`), ""},
		{custom(`{"agentId":"a1"}`), ""},
	}
	for _, tt := range tests {
		if got := encode(t, tt.event); got.Agent != tt.want {
			t.Errorf("%s: agent is %q, want %q", got.Data, got.Agent, tt.want)
		}
	}
}

func TestRawTransactionNeedsNoStatus(t *testing.T) {
	for _, data := range []string{`{}`, `{"transaction":1}`, `{"transaction":{"id":"t1"}}`} {
		got := encode(t, events.Raw{Type: "Transaction.Failed", Data: []byte(data)})
		if string(got.Data) != data || got.Twin != "transaction.status_changed" {
			t.Errorf("%s: got %s with twin %q", data, got.Data, got.Twin)
		}
	}
}

func TestEmbeddingABuiltinEventAddsMembers(t *testing.T) {
	type extended struct {
		events.AgentUnfrozen
		Region string `json:"region"`
	}
	got := encode(t, extended{events.AgentUnfrozen{AgentID: "a1"}, "eu"})
	if string(got.Data) != `{"organizationId":"","agentId":"a1","region":"eu"}` || got.Agent != "a1" {
		t.Errorf("got %s for agent %q", got.Data, got.Agent)
	}
}
