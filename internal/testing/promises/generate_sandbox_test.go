package promises

import (
	"net/url"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// sandboxGenerator is a [generator] that sets the database's clock, and so can write an hour's history.
type sandboxGenerator struct {
	generator
	db       storetest.Database
	setClock func(time.Time)
	// acknowledged is the receipt of the last event of the case pulled.
	acknowledged string
}

func generateSandbox(t *testing.T, db storetest.Database, now time.Time, setClock func(time.Time)) ([]byte, manifest) {
	g := sandboxGenerator{generator: generator{t: t, receiver: rig.NewMemoryReceiver(t)}, db: db, setClock: setClock}
	g.Cases, g.Actions = make(map[string][]string), make(map[string]string)
	g.reopenAt(now.Add(-time.Hour))
	g.beginWithoutVersions()

	g.reopenAt(now.Add(-5 * time.Minute))
	check(t, g.core().NewExpirer().Expire(t.Context(), record.TimeOf(now.Add(-30*time.Minute))))
	g.work()
	g.loseLease()

	g.reopenAt(now)
	g.crashDispatcher()
	g.takeIn()
	return g.crashCallers(), g.manifest
}

func (g *sandboxGenerator) reopenAt(at time.Time) {
	if g.store != nil {
		check(g.t, g.store.Close())
	}
	g.setClock(at)
	g.store = openSandbox(g.db)
}

func (g *sandboxGenerator) core() *store.Store { return (*store.Store)(g.store) }

func (g *sandboxGenerator) bus(config bus.Config) *rig.Rig {
	config.Store, config.Retention, config.PayloadRetention = g.store, retention, payloadRetention
	return newSandboxBus(g.t, g.receiver, config)
}

// refusing adds a case's endpoint, which refuses the event that is then published.
func (g *sandboxGenerator) refusing(b *rig.Rig, tenant, policy string) {
	ep := endpointOf(tenant)
	ep.Policy = policy
	b.Add(ep)
	g.receiver.On("/"+tenant, refuse)
	g.publish(b, tenant, invoice)
}

func (g *sandboxGenerator) first(b *rig.Rig, tenant string) bus.Delivery {
	return deliveryIn(g.t, b, tenant, g.Cases[tenant][0])
}

// awaitQueue waits until so many deliveries are pending, and nothing else is.
func awaitQueue(t *testing.T, b *rig.Rig, n int) {
	t.Helper()
	awaitRows(t, b, "hookbus_intake", 0)
	awaitRows(t, b, "hookbus_queue", n)
	awaitRows(t, b, "hookbus_queue WHERE lease > 0", 0)
}

func (g *sandboxGenerator) beginWithoutVersions() {
	t, b := g.t, g.generator.bus(bus.Config{})
	for _, tenant := range []string{unpinned, expired} {
		b.Add(endpointOf(tenant))
	}
	g.publish(b, expired, invoice)
	for _, tenant := range []string{failing, toSend, toFlush, toCancel} {
		g.refusing(b, tenant, patient)
	}
	b.Start()
	awaitRows(t, b, "hookbus_queue WHERE attempts = 2", 4)
	awaitQueue(t, b, 4)
	b.Stop()
}

// work is all that takes a whole bus.
func (g *sandboxGenerator) work() {
	t, ctx, b := g.t, g.t.Context(), g.bus(bus.Config{})
	desk := newSandboxDesk(t, b)
	forwardTo(t, b, newChannels(t), firstVersion)
	g.Cases[forwarded] = []string{publishEntry(t, b)}
	g.publish(b, kept, auditRequested{})
	g.refusing(b, toRevive, oneAttempt)
	for _, tenant := range []string{toReplay, erased, merchant} {
		b.Add(endpointOf(tenant))
	}
	for _, tenant := range []string{erasing, platform} {
		b.SetStatus(b.Add(endpointOf(tenant)), bus.EndpointPaused)
	}
	g.publish(b, toReplay, invoice)
	g.publish(b, merchant, invoice, bus.ShareWith(platform), bus.OrderingKey(orderingKey))
	for _, tenant := range []string{erased, erasing} {
		g.publish(b, tenant, invoice, bus.Subject(subject))
		_, _, err := desk.Raise(ctx, tenant, alerts.Draft{Type: events.AlertUnusualActivity, Title: "Personal", Message: "Ana", Subject: subject})
		check(t, err)
	}
	g.nameAndHold(b)
	puller := b.Add(bus.Endpoint{Tenant: pulled, Pull: true, Events: []string{"invoice.*"}, Secret: secret})
	for _, key := range []string{orderingKey, orderingKey, ""} {
		g.publish(b, pulled, invoice, bus.OrderingKey(key))
	}
	g.Answers = make(map[string]string)
	g.Answers[addPath], _ = ask(t, b, addPath, addRequest)
	testPath := addPath + "/" + endpointIn(t, b, answered).ID + "/test"
	g.Answers[testPath], _ = ask(t, b, testPath, testRequest)

	b.Start()
	check(t, b.SendNow(ctx, failing, g.first(b, failing).ID))
	rig.Eventually(t, "the alert", func() bool { return len(alertsIn(t, desk, failing)) == 1 })
	// Four wait for a retry, three for a pull, and one each of erasing, platform and held.
	awaitQueue(t, b, 10)

	var err error
	g.Erasure, err = b.Erase(bus.WithActor(ctx, owner), bus.ErasureRequest{Tenant: erased, Subject: subject, Reference: reference})
	check(t, err)
	loans, err := b.Pull(ctx, pulled, puller.ID, bus.PullOptions{Lease: time.Hour, Wait: 10 * time.Second})
	check(t, err)
	if len(loans) != 2 {
		t.Fatalf("pulled %d deliveries, want 2", len(loans))
	}
	g.Receipt, g.acknowledged = loans[0].Receipt, loans[1].Receipt
	b.Stop()
}

func (g *sandboxGenerator) nameAndHold(b *rig.Rig) {
	t, ctx := g.t, bus.WithActor(g.t.Context(), owner)
	put := func(name string, change func(*bus.Endpoint)) string {
		ep, _, err := b.PutEndpoint(ctx, held, name, change)
		check(t, err)
		return ep.ID
	}
	check(t, b.DeleteEndpoint(ctx, held, put(retiredName, func(ep *bus.Endpoint) { ep.URL = origin + "/" + retiredName })))
	put(endpointName, func(ep *bus.Endpoint) { ep.URL, ep.Events = origin+"/"+held, []string{"invoice.*"} })
	id := put(endpointName, func(ep *bus.Endpoint) { ep.Description = "Edited" })
	newOperator(t, b, asker).post("/endpoints/"+id+"/hold", url.Values{"reason": {holdReason}})
	g.noteAction(b, held)
	g.publish(b, held, invoice)
}

// takeIn leaves what comes while no bus runs.
func (g *sandboxGenerator) takeIn() {
	t, b := g.t, g.bus(bus.Config{})
	g.publish(b, merchant, invoice, bus.ShareWith(platform), bus.OrderingKey(orderingKey))
	subscribeLatecomer(t, b, bus.FromStart())

	msg := forwarder.NewMessage(otherService, bus.Message[events.Raw]{
		ID: "evt_1", DeliveryKey: "dlv_1", Tenant: consumed, Event: rig.Raw(invoice.EventType(), invoiceJSON), OccurredAt: occurredAt, Test: true,
	})
	g.Consumed = brokerMessage{Topic: topic, UUID: msg.UUID, Body: msg.Payload}
	consume(t, b, g.Consumed)
	consume(t, b, brokerMessage{UUID: "2", Body: []byte(notAnEvent)})
}
