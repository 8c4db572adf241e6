package conformance

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
)

// The store has statements of its own for the tables of package alerts.
func TestErasingAlerts(t *testing.T) {
	verify(t,
		anErasureFollowsEventsAndSubjectsToTheirAlerts,
		alertsLoseWhatTheyCopiedWhenThePayloadExpires,
		erasingATenantTakesItsAlerts,
	)
}

// desk raises alerts on a bus that does not run.
type desk struct {
	*alerts.Desk
	f *fixture
}

func (f *fixture) desk() desk {
	b := rig.New(f, bus.Config{Store: (*outbox.Store)(f.store)})
	return desk{must(alerts.New(f.ctx, b.Bus, alerts.Config{Types: map[events.AlertType]events.Severity{"FRAUD": events.SeverityCritical}})), f}
}

func (d desk) raise(owner, subject string) string {
	a, _, err := d.Raise(d.f.ctx, owner, alerts.Draft{Type: "FRAUD", Title: "4242", Message: "4242", Subject: subject})
	check(err)
	return a.ID
}

// raiseFor leaves the receipt with which a rule or a channel notes that it has acted on e.
func (d desk) raiseFor(e record.Event, subscriber string) string {
	id := d.raise(e.Tenant, "")
	d.f.exec(`INSERT INTO hookbus_alert_receipts (tenant, subscriber, event_id, alert_id) VALUES ($1, $2, $3, $4)`, e.Tenant, subscriber, e.ID, id)
	return id
}

// texts returns the title and the message of each.
func (d desk) texts(owner string, ids ...string) []string {
	return mapped(ids, func(id string) string {
		a := must(d.Alert(d.f.ctx, owner, id))
		return a.Title + a.Message
	})
}

func anErasureFollowsEventsAndSubjectsToTheirAlerts(f *fixture) {
	d, e := f.desk(), f.publish(record.Event{Subject: "s"})
	ruled, about, mailed, alike, others := d.raiseFor(e, "alerts.rule"), d.raise(tenant, "s"), d.raiseFor(e, "alerts.mail"), d.raise(tenant, "S"), d.raise(other, "s")
	equal(f, "what another tenant's erasure of one counts", f.erase(record.Erasure{Tenant: other, Subject: ruled}).Alerts, 0)
	r := f.erase(record.Erasure{Subject: "s"})
	inOrder(f, "the alerts and the events that it counts", []int{r.Alerts, r.Events}, 2, 3)
	inOrder(f, "the texts", d.texts(tenant, ruled, about, mailed, alike), record.ErasedTitle, record.ErasedTitle, "42424242", "42424242")
	inOrder(f, "the other tenant's", d.texts(other, others), "42424242")
	equal(f, "what a repeat counts", f.erase(record.Erasure{Subject: "s"}).Alerts, 0)

	requested := f.requested()
	f.erase(record.Erasure{EventID: requested[1]})
	inOrder(f, "the text of one whose own event is erased", d.texts(tenant, alike), record.ErasedTitle)
}

func alertsLoseWhatTheyCopiedWhenThePayloadExpires(f *fixture) {
	d, expired, pending := f.desk(), f.oldEvent(record.Event{}), f.oldEvent(record.Event{})
	ids := []string{d.raiseFor(expired, "alerts.rule"), d.raiseFor(expired, "alerts.endpoint-failing"), d.raiseFor(pending, "alerts.rule")}
	f.serve()
	f.enqueue(f.entry(pending, 1))
	check(f.store.NewExpirer().Expire(f.ctx, f.in(-day)))
	inOrder(f, "the texts", d.texts(tenant, ids...), record.ErasedTitle, "42424242", "42424242")
}

func erasingATenantTakesItsAlerts(f *fixture) {
	d := f.desk()
	for _, owner := range []string{tenant, other} {
		d.raise(owner, "s")
		d.raiseFor(f.publish(record.Event{Tenant: owner}), "alerts.rule")
	}
	check(f.commander().EraseTenant(f.ctx, tenant, failureType))
	inOrder(f, "the rows", mapped([]string{`hookbus_alerts`, `hookbus_alert_receipts`, `hookbus_alert_subjects`}, f.count), 2, 1, 1)
	equal(f, "the other tenant's alerts", must(d.Alerts(f.ctx, alerts.Query{Tenant: other})).Total, 2)
}
