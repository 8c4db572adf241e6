package promises

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport"
)

// signal catches a nudge and a decoy on the way of one event.
func (g *generator) signal() {
	t, broker := g.t, &spy{Transport: newChannels(g.t)}
	follower := g.bus(bus.Config{Transport: broker, NoRelay: true}).Start()
	follower.Add(endpointOf(described))
	g.publish(follower, described, invoice, bus.Subject(subject), bus.Agent("agt_1"),
		bus.IdempotencyKey(idempotencyKey), bus.OrderingKey(orderingKey), bus.OccurredAt(occurredAt))
	g.Nudge = broker.await(t, "a nudge", func(m brokerMessage) bool { return strings.HasSuffix(m.Topic, ".leader") })
	// Only a write that comes alone is named.
	rig.Eventually(t, "a named nudge", func() bool {
		for _, m := range broker.messages() {
			if slices.Contains(g.Cases[nudged], string(m.Body)) {
				g.NamedNudge = m
				return true
			}
		}
		g.publish(follower, nudged, invoice)
		return false
	})
	follower.Stop()

	// A lease that is answered twice makes the leader suspect the broker.
	leader := g.bus(bus.Config{Transport: broker}).Start()
	leader.Await(bus.DeliveryQuery{Tenant: described, Status: bus.DeliverySucceeded}, 1)
	leasing := func(eventID string) func(brokerMessage) bool {
		return func(m brokerMessage) bool {
			return strings.HasSuffix(m.Topic, ".endpoints") && bytes.Contains(m.Body, []byte(eventID))
		}
	}
	broker.await(t, "the lease", leasing(g.Cases[described][0])).publish(t, broker)
	g.Decoy = broker.await(t, "a decoy", leasing("evt_"+strings.Repeat("0", 32)))
	leader.Stop()
}

// lease has a relay send leases, for an endpoint and the subscriber, that nobody takes.
func (g *generator) lease() {
	t := g.t
	conn, nats := startNATS(t)
	wire, err := conn.SubscribeSync("hookbus.>")
	check(t, err)
	broker := &spy{Transport: nats}
	b := g.bus(bus.Config{Transport: broker, NoDispatch: true})
	g.LeasedAt = time.Now().UTC()
	g.invoice(b, leased)
	g.Entries[leased] = publish(t, b, leased, entryBooked{Case: leased})

	b.Start()
	for len(g.Messages) < 2 {
		m, err := wire.NextMsg(rig.Patience)
		check(t, err)
		sent := broker.await(t, m.Subject, func(sent brokerMessage) bool { return sent.UUID == m.Header.Get("Hookbus-Uuid") })
		if sent.Topic != g.Nudge.Topic {
			sent.Subject, sent.Header, sent.Body = m.Subject, m.Header, m.Data
			g.Messages = append(g.Messages, sent)
		}
	}
	b.Stop()

	other := &spy{Transport: newChannels(t)}
	portable := transport.From(dotless{other}, other)
	for _, m := range g.Messages {
		m.publish(t, portable)
	}
	g.Portable = other.messages()
}
