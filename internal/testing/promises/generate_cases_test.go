package promises

import (
	"net/url"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// hold leaves deliveries that wait for an operator.
func (g *generator) hold() {
	t := g.t
	// A bus that never runs never gives up its claim.
	subscribeAuditor(t, g.bus(bus.Config{}), nil, auditRequested{}.EventType())
	b := g.bus(bus.Config{})
	subscribeAuditor(t, b, nil, stoppedPattern)
	subscribeRefunds(t, b, nil)
	g.publish(b, declined, auditRequested{})

	for _, tenant := range []string{flushed, cancelled} {
		b.Add(endpointOf(tenant))
		g.receiver.On("/"+tenant, refuse)
	}
	g.publish(b, flushed, invoice)
	for range 2 {
		g.publish(b, cancelled, invoice, bus.OrderingKey(orderingKey))
	}
	for range 3 {
		g.publish(b, backfilled, invoice, bus.OrderingKey(orderingKey))
	}
	late := endpointOf(backfilled)
	late.Status = bus.EndpointPaused
	b.Add(late)
	g.publish(b, backfilled, invoice, bus.OrderingKey(orderingKey))

	b.Start()
	awaitRows(t, b, "hookbus_intake", 0)
	awaitRows(t, b, "hookbus_queue WHERE attempts = 2", 2)
	awaitRows(t, b, "hookbus_queue WHERE declined_since > 0", 1)
	newOperator(t, b, asker).post("/subscribers/pause", url.Values{"name": {auditor}})
	g.noteAction(b, declined)
	// A leader that has served an event from after the pause knows of the pause.
	publish(t, b, declined, invoice)
	awaitRows(t, b, "hookbus_intake", 0)
	awaitRows(t, b, "hookbus_queue WHERE lease > 0", 0)
	b.Stop()
}

func (g *generator) noteAction(b *rig.Rig, tenant string) string {
	var id string
	check(g.t, b.Store().DB().QueryRowContext(g.t.Context(), `SELECT max(id) FROM hookbus_actions`).Scan(&id))
	g.Actions[tenant] = id
	return id
}

// schedule leaves an event that waits and one that was cancelled.
func (g *generator) schedule() {
	t, b := g.t, g.bus(bus.Config{})
	b.Add(endpointOf(scheduled))
	g.DueAt = g.LeasedAt.Add(30 * day).Truncate(time.Second)
	for _, key := range []string{waitingKey, cancelledKey} {
		id := g.publish(b, scheduled, capture, bus.DeliverAt(g.DueAt), bus.IdempotencyKey(key), bus.OrderingKey(orderingKey))
		g.Cases[scheduled] = append(g.Cases[scheduled], record.TwinID(id))
	}
	_, err := b.CancelEvent(t.Context(), scheduled, bus.EventRef{Type: capture.EventType(), IdempotencyKey: cancelledKey})
	check(t, err)
}

// operate flushes, cancels and backfills while no bus runs.
func (g *generator) operate() {
	t, ctx, b := g.t, g.t.Context(), g.bus(bus.Config{})
	first, second := newOperator(t, b, asker), newOperator(t, b, confirmer)

	first.post("/actions", url.Values{"kind": {"flush"}, "tenant": {flushed}})
	flush := g.noteAction(b, flushed)
	first.await(flush, "Not confirmed")
	second.post("/actions/"+flush+"/confirm", nil)
	second.await(flush, "Done")

	first.post("/deliveries/"+deliveryIn(t, b, cancelled, g.Cases[cancelled][0]).ID+"/cancel", nil)
	g.noteAction(b, cancelled)

	endpoint, third := endpointIn(t, b, backfilled).ID, eventIn(t, b, backfilled, g.Cases[backfilled][2])
	_, err := b.Backfill(ctx, bus.Recovery{Tenant: backfilled, EndpointID: endpoint, Until: third.PublishedAt})
	check(t, err)
	first.post("/actions", url.Values{"kind": {"backfill"}, "endpoint": {endpoint}, "since": {occurredAt.Format(time.RFC3339)}})
	first.await(g.noteAction(b, backfilled), "Not confirmed")

	g.publish(b, admitted, invoice)
	_, err = b.Backfill(ctx, bus.Recovery{Tenant: admitted, EndpointID: b.Add(endpointOf(admitted)).ID})
	check(t, err)
}
