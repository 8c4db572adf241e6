package e2e_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport/nats"
)

// startOn runs a bus on each of the servers, all on one database with one endpoint.
func startOn(t *testing.T, urls []string, opts ...nats.Option) (buses []*rig.Rig, rx *rig.Receiver) {
	db, rx := storetest.SQLite(t), rig.NewReceiver(t)
	for _, url := range urls {
		broker, err := nats.Connect(url, opts...)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { broker.Close() })
		b := rig.Start(t, bus.Config{Store: db.Open(), Transport: broker, RootCAs: rx.Roots})
		rig.Eventually(t, "good health", func() bool { return b.Health(t.Context()).Err() == nil })
		buses = append(buses, b)
	}
	buses[0].Add(bus.Endpoint{URL: rx.On("/", nil)})
	return buses, rx
}

// wantEachOnce sends notes in one burst.
func wantEachOnce(t *testing.T, b *rig.Rig, rx *rig.Receiver, notes int) {
	t.Helper()
	b.SendNotes(rig.Tenant, notes)
	b.Settle()
	if got, err := len(rx.Got("/")), b.Health(t.Context()).Err(); got != notes || err != nil {
		t.Errorf("received %d requests with the health %v, want %d and nil", got, err, notes)
	}
}

func TestABurstGetsThroughANATSServerWithTightLimits(t *testing.T) {
	t.Parallel()
	server := natstest.NewServer(t, "max_payload: 1K\njetstream { max_mem: 1M, max_file: 1M, "+
		"limits { max_request_batch: 25, max_ack_pending: 10, duplicate_window: 5s } }")
	buses, rx := startOn(t, []string{server.URL})
	wantEachOnce(t, buses[0], rx, 300)
	if strings.Contains(buses[0].Log(), "the broker is not taking messages") {
		t.Error("the server refused a message")
	}
}

func TestAHubAndALeafInOneDomainSendEachWebhookOnce(t *testing.T) {
	t.Parallel()
	hub, leaf := natstest.StartHubAndLeaf(t)
	buses, rx := startOn(t, []string{leaf, hub}, nats.Domain("hub"))
	wantEachOnce(t, buses[0], rx, 100)
}

func TestHealthNamesAHubAndALeafInDomainsOfTheirOwn(t *testing.T) {
	t.Parallel()
	hub, leaf := natstest.StartHubAndLeaf(t)
	buses, _ := startOn(t, []string{hub, leaf})
	for _, b := range buses {
		rig.Eventually(t, "health to name the cause", func() bool {
			b.Send(rig.Note{})
			err := b.Health(t.Context()).Broker
			return err != nil && strings.Contains(err.Error(), "the same Domain")
		})
	}
}
