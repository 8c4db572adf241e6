package alerts_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

type chargeFailed struct {
	PaymentID string `json:"paymentId,omitempty"`
	Cents     int64  `json:"cents"`
}

func (chargeFailed) EventType() string { return "payment.failed" }

type ownResolution struct{}

func (ownResolution) EventType() string { return "alert.resolved" }

func TestADeskSaysWhichBuiltinTypeItLacks(t *testing.T) {
	t.Parallel()
	store := storetest.SQLite(t).Open()
	for want, config := range map[string]bus.Config{
		"alerts need the built-in alert.created, which bus.Config.Builtins leaves out":                  {Builtins: []string{}},
		"alerts need the built-in alert.resolved, which bus.Config.Events has replaced":                 {Events: []events.Event{ownResolution{}}},
		"alerts.payment-failed needs the built-in payment.failed, which bus.Config.Events has replaced": {Events: []events.Event{chargeFailed{}}},
		"alerts.agent-frozen needs the built-in agent.frozen, which bus.Config.Builtins leaves out":     {Builtins: []string{"alert.*", "payment.*"}},
	} {
		config.Store = store
		_, err := alerts.New(t.Context(), rig.New(t, config).Bus, alerts.Config{Rules: alerts.AllRules()})
		if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestARuleInventsNoAmountForAnotherProcesssShape(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{Rules: alerts.AllRules()}).start()
		other := rig.New(t, bus.Config{Store: db.Open(), Events: []events.Event{chargeFailed{}}})
		other.Send(chargeFailed{PaymentID: "pay_1", Cents: 700})
		rig.Eventually(t, "an alert", func() bool { return len(a.all(tenant)) == 1 })
		if got := a.all(tenant)[0].Title; got != "A payment failed" {
			t.Errorf("the title is %q", got)
		}

		foreign := bus.DeliveryQuery{Subscriber: "alerts.payment-failed", EventID: other.Send(chargeFailed{Cents: 700})}
		rig.Eventually(t, "the rule to say why it cannot read a shape that shares no member", func() bool {
			return strings.Contains(other.Await(foreign, 1)[0].Reason, "no member of the built-in payment.failed")
		})
	})
}

func TestInternalAlertsAreRaisedAndOfferNoWebhook(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewReceiver(t)
		config := bus.Config{Store: db.Open(), RootCAs: rx.Roots, Builtins: []string{"alert.*"}, Internal: []string{"alert.*"}}
		a := openOn(t, config, alerts.Config{Rules: []alerts.Rule{alerts.RuleEndpointDisabled}}).start()
		url := rx.On("/all", rig.Status(200))
		_, err := a.UpdatePreferences(t.Context(), tenant, func(p *alerts.Preferences) { p.Webhook.URL = url })
		if !errors.Is(err, alerts.ErrNoChannel) {
			t.Errorf("setting a webhook: %v", err)
		}

		a.bus.Add(bus.Endpoint{URL: url})
		a.bus.Add(bus.Endpoint{URL: rx.On("/gone", rig.Status(410))})
		a.bus.SendNotes(tenant, 1)
		rig.Eventually(t, "an alert", func() bool { return len(a.all(tenant)) == 1 })
		a.bus.Settle()
		if got := rx.Got("/all"); len(got) != 1 {
			t.Errorf("the endpoint got %d requests, want only the note", len(got))
		}
	})
}
