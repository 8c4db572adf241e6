package promises

import (
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport"
)

// down is a broker that takes nothing.
type down struct{ transport.Transport }

func (down) Publish(string, ...*message.Message) error { return errors.New("the broker is down") }

// awaitLeases waits until so many are out, beside the two of the case pulled.
func (g *sandboxGenerator) awaitLeases(b *rig.Rig, n int) {
	awaitRows(g.t, b, "hookbus_intake", 0)
	awaitRows(g.t, b, "hookbus_queue WHERE lease > 0", n+2)
}

// loseLease leaves a lease that nobody takes.
func (g *sandboxGenerator) loseLease() {
	b := g.bus(bus.Config{NoDispatch: true})
	b.Add(endpointOf(lapsed))
	g.publish(b, lapsed, invoice)
	g.awaitLeases(b.Start(), 1)
	b.Stop()
}

// crashDispatcher runs the last relay, and then a dispatcher that reports three outcomes and dies
// during two attempts.
func (g *sandboxGenerator) crashDispatcher() {
	t, ctx, channels := g.t, g.t.Context(), newChannels(g.t)
	relay := g.bus(bus.Config{Transport: channels, NoDispatch: true})
	b, broker := g.bus(bus.Config{Transport: channels, NoRelay: true}), &spy{Transport: down{}}
	forwardTo(t, b, broker, "")
	subscribeRefunds(t, b, make(chan bus.Message[events.Raw], 1))
	b.Add(endpointOf(recalled))
	b.Add(bus.Endpoint{
		Tenant: versioned, URL: origin + "/" + versioned, Secret: secret, Version: firstVersion,
		Events: []string{"quote.*"}, Filter: bus.Filter{"total": {"wanted"}},
	})
	for _, amount := range []string{"unwanted", "wanted", "unwanted"} {
		g.publish(b, versioned, quoteSent{Amount: amount}, bus.OrderingKey(orderingKey))
	}
	for range 2 {
		g.publish(b, recalled, invoice, bus.OrderingKey(orderingKey))
	}
	g.publish(b, committed, refundIssued{})
	check(t, b.Replay(ctx, forwarded, g.first(b, forwarded).ID))
	awaitRows(t, relay.Start(), "hookbus_queue WHERE lease > 0 AND lapses = 1", 1)
	g.awaitLeases(relay, 5)
	relay.Stop()

	answer, unblock := rig.HeldAnswer(http.StatusOK, "")
	g.receiver.On("/"+lapsed, answer)
	g.receiver.On("/"+recalled, answer)
	b.Start()
	g.receiver.Await("/"+lapsed, 1)
	g.receiver.Await("/"+recalled, 1)
	rig.Eventually(t, "the reports", func() bool {
		return len(answeredLeases(t, b)) == 3 && slices.ContainsFunc(unreadReports(t, b), func(r record.Report) bool { return len(r.Starts) > 0 })
	})
	var last int64
	check(t, g.core().SQL().Row(ctx, `SELECT max(seq) FROM hookbus_reports`).Scan(&last))
	unblock()
	b.Stop()
	g.exec(`DELETE FROM hookbus_reports WHERE seq > $1`, last)

	g.Forwarded = only(t, "forwarded messages", broker.messages())
	check(t, b.CancelDelivery(ctx, recalled, g.first(b, recalled).ID))
}

// crashCallers returns the database as it is while callers wait for a leader that has just died.
func (g *sandboxGenerator) crashCallers() []byte {
	t, ctx, b := g.t, g.t.Context(), g.bus(bus.Config{})
	ids := make(map[string]string)
	for _, tenant := range []string{toReplay, toSend, toCancel} {
		ids[tenant] = g.first(b, tenant).ID
	}
	revived, puller := endpointIn(t, b, toRevive).ID, endpointIn(t, b, pulled).ID

	// Until its term has ended, nobody stands in for it.
	g.exec(`UPDATE hookbus_relay SET expires_at = $1`, g.core().Now().Add(2*queue.TermLength-queue.ClockSlack))
	var callers sync.WaitGroup
	defer callers.Wait()
	defer g.store.DB().Close() // That ends their wait.
	calls := []func(){
		func() { _ = b.Replay(ctx, toReplay, ids[toReplay]) },
		func() { _ = b.SendNow(ctx, toSend, ids[toSend]) },
		func() { _ = b.CancelDelivery(ctx, toCancel, ids[toCancel]) },
		func() { _, _ = b.Flush(ctx, bus.Recovery{Tenant: toFlush}) },
		func() { _, _ = b.ReplayFailed(ctx, toRevive, revived, time.Time{}, time.Time{}) },
		func() { _, _ = b.Ack(ctx, pulled, puller, bus.Ack{Receipt: g.acknowledged}) },
		func() { _, _ = b.Erase(ctx, bus.ErasureRequest{Tenant: erasing, Subject: subject}) },
	}
	for _, call := range calls {
		callers.Go(call)
	}
	awaitRows(t, b, "hookbus_commands WHERE answer = ''", len(calls))
	g.publish(b, erasing, invoice, bus.Subject(subject))
	g.LeasedAt = g.core().Now().UTC()
	return g.snapshot(g.db)
}
