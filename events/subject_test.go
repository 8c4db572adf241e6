package events_test

import (
	"testing"

	"github.com/hookbus/hookbus/events"
)

type shipped struct {
	Order string `json:"order"`
}

func (shipped) EventType() string       { return "order.shipped" }
func (s *shipped) EventSubject() string { return s.Order }

func TestAnEventNamesItsSubjectAlsoWhenItIsRaw(t *testing.T) {
	catalog, err := events.NewCatalog(shipped{}, events.Raw{Type: "payment.mine"})
	if err != nil {
		t.Fatal(err)
	}
	raw := func(eventType, data string) events.Event { return events.Raw{Type: eventType, Data: []byte(data)} }
	for _, c := range []struct {
		event events.Event
		want  string
	}{
		{events.PaymentExecuted{PaymentID: "pay_1", TransactionID: "tx_1", AgentID: "a", Amount: "1"}, "pay_1"},
		{raw("service_payment.failed", `{"agentId":"a", "paymentId":"pay\u005f2"}`), "pay_2"},
		{raw("payment.failed", `{"paymentId":123}`), "123"},
		{raw("payment.failed", `{"paymentId":null,"agentId":"a"}`), "a"},
		{raw("Transaction.Captured", `{"id":"no","transaction":{"id":"tx_2"}}`), "tx_2"},
		{raw("send.failed", `{"transactionId":"tx_3"}`), "tx_3"},
		{raw("checkout.session.completed", `{"linkId":"l","sessionId":"s"}`), "s"},
		{raw("alert.resolved", `{"id":"alert_1"}`), "alert_1"},
		{events.AgentFrozen{AgentID: "a"}, "a"},
		{shipped{"o_1"}, "o_1"},
		{&shipped{"o_2"}, "o_2"},
		{raw("order.shipped", `{"order":"o_3"}`), "o_3"},
		{raw("order.shipped", `{"order":[]}`), ""},
		{raw("payment.mine", `{"paymentId":"p"}`), ""},
	} {
		if got, err := catalog.Encode(c.event); err != nil || got.Subject != c.want {
			t.Errorf("%s has the subject %q (%v), want %q", got.Data, got.Subject, err, c.want)
		}
	}
	for _, name := range catalog.Types() {
		info, _ := catalog.Describe(name)
		got, _ := catalog.Encode(events.Raw{Type: name, Data: info.Example})
		if got.Subject == "" && !events.Reserved(name) && name != "order.shipped" && name != "payment.mine" {
			t.Errorf("the example of %s has no subject", name)
		}
	}
}
