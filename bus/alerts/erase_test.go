package alerts_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var (
	paymentRule   = alerts.Config{Rules: []alerts.Rule{alerts.RulePaymentFailed}}
	personalError = events.PaymentFailed{PaymentID: "pay_1", Amount: "1", Error: "personal", OrganizationID: tenant, AgentID: "agt_1"}
)

func (a app) erase(tenant, subject string) bus.Erasure {
	a.t.Helper()
	done, err := a.bus.Erase(a.t.Context(), bus.ErasureRequest{Tenant: tenant, Subject: subject})
	a.bus.Check(err)
	return done
}

func TestAnErasureFindsTheAlertsThatHaveOutlastedTheirEvents(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, paymentRule).start()
		_, err := a.bus.Publish(t.Context(), tenant, personalError, bus.Subject("cus_1"))
		a.bus.Check(err)
		a.bus.Settle()
		draft := alerts.Draft{Type: warning.Type, Title: "personal", Message: "personal", Subject: "cus_1"}
		own, theirs := a.raise(tenant, draft), a.raise(stranger, draft)
		draft.Subject = ""
		unrelated := a.raise(tenant, draft)
		a.bus.Settle()
		s := (*store.Store)(a.bus.Store())
		a.bus.Check(s.Prune(t.Context(), s.Now().Add(time.Hour)))
		same(t, "events", a.bus.Count("hookbus_events"), 0)
		whole := func() []string { return a.column(`SELECT id FROM hookbus_alerts WHERE message <> '' ORDER BY id`) }

		same(t, "erased alerts", a.erase(tenant, "cus_1").Alerts, 2)
		same(t, "whole alerts", whole(), ids(theirs, unrelated))
		same(t, "the title", a.resolve(own.ID).Title, "The details of this alert were erased")
		same(t, "another tenant's, by its id", a.erase(tenant, theirs.ID).Alerts, 0)
		same(t, "its own, by its id", a.erase(tenant, unrelated.ID).Alerts, 1)
		same(t, "whole alerts in the end", whole(), ids(theirs))
	})
}

func TestAPayloadsTimeEndsInAnAlertThatHasOutlastedItsEvent(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, paymentRule).start()
		_, err := a.bus.Publish(t.Context(), tenant, personalError)
		a.bus.Check(err)
		own := a.raise(tenant, alerts.Draft{Type: warning.Type, Title: "no payload's", Message: "no payload's"})
		a.bus.Settle()
		s := (*store.Store)(a.bus.Store())
		a.bus.Check(s.Prune(t.Context(), s.Now().Add(time.Hour)))
		whole := func() []string { return a.column(`SELECT id FROM hookbus_alerts WHERE message <> ''`) }

		a.bus.Check(s.NewExpirer().Expire(t.Context(), s.Now().Add(-time.Hour)))
		same(t, "whole alerts within the time", len(whole()), 2)
		a.bus.Check(s.NewExpirer().Expire(t.Context(), s.Now().Add(time.Hour)))
		same(t, "whole alerts", whole(), ids(own))
	})
}

func TestARuleRaisesNothingForAnEventThatIsErasedUnderIt(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	tap, other := db.Tap(), open(t, db, alerts.Config{})
	a := openOn(t, bus.Config{Store: tap.Store}, paymentRule)
	id, err := other.bus.Publish(t.Context(), tenant, personalError)
	a.bus.Check(err)
	// The first statement of the rule's transaction is the first whose last argument is the id.
	tap.Before(id+"]", func() {
		if _, err := other.bus.Erase(t.Context(), bus.ErasureRequest{Tenant: tenant, EventID: id}); err != nil {
			t.Error(err)
		}
	})
	a.start().awaitDeliveries(string(alerts.RulePaymentFailed), bus.DeliverySucceeded, 1)
	same(t, "alerts", len(a.all(tenant)), 0)
}
