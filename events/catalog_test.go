package events_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

func newCatalog(tb testing.TB) *events.Catalog {
	tb.Helper()
	c, err := events.NewCatalog(InvoicePaid{}, events.Raw{Type: "test.event"})
	if err != nil {
		tb.Fatal(err)
	}
	return c
}

func TestCatalogListsBuiltinAndCustomTypes(t *testing.T) {
	want := strings.Fields(`
		Transaction.Captured Transaction.Failed Transaction.Received
		agent.frozen agent.unfrozen alert.acknowledged alert.created alert.resolved
		checkout.session.completed hookbus.delivery.failed hookbus.endpoint.disabled hookbus.endpoint.failing
		hookbus.endpoint.recovered invoice.paid
		payment.approved payment.confirmed payment.denied payment.executed payment.failed payment.requested
		payment_request.created send.completed send.failed service_payment.failed service_payment.recorded
		test.event transaction.status_changed`)
	c := newCatalog(t)
	clear(c.Types()) // The caller owns the result.
	if got := c.Types(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestNewCatalogChecksNames(t *testing.T) {
	for _, name := range []string{"ping", "hookbus", "A-b.c_d.2", strings.Repeat("a", 128)} {
		if _, err := events.NewCatalog(events.Raw{Type: name}); err != nil {
			t.Error(err)
		}
	}
	for name, want := range map[string]string{
		"": "must be words", "a..b": "must be words", "a.": "must be words", "a.*": "must be words",
		"a b": "must be words", "a\r\nb": "must be words", "añil": "must be words",
		strings.Repeat("a", 129): "128 bytes",
		"hookbus.mine":           "reserved",
		"payment.confirmed":      "built in",
		"invoice.paid":           "twice",
	} {
		if _, err := events.NewCatalog(&InvoicePaid{}, events.Raw{Type: name}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", name, err, want)
		}
	}
}

func TestNewCatalogRefusesNil(t *testing.T) {
	for _, e := range []events.Event{nil, (*InvoicePaid)(nil)} {
		if _, err := events.NewCatalog(e); err == nil {
			t.Errorf("%#v was accepted", e)
		}
	}
}

func TestUnknownTypeNamesTheNearest(t *testing.T) {
	for name, want := range map[string]string{
		"payment.confirm":      "payment.confirmed",
		"transaction.captured": "Transaction.Captured",
		"invoice_paid":         "invoice.paid",
	} {
		_, err := newCatalog(t).Encode(events.Raw{Type: name, Data: []byte("{}")})
		if !errors.Is(err, events.ErrUnknownType) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want it to name %s", name, err, want)
		}
	}
}
