package main

import (
	"context"
	"net"
	"net/http"
	"path/filepath"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
)

// start runs the program until stop is called, and returns the URL of its webhooks.
func start(t *testing.T, path, secret string) (url string, stop func()) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- serve(ctx, listener, path, secret) }()
	stop = sync.OnceFunc(func() {
		cancel()
		check(t, <-served)
	})
	t.Cleanup(stop)
	return "http://" + listener.Addr().String() + "/webhooks", stop
}

func TestAWebhookThatIsRepeatedReachesTheLedgerOnce(t *testing.T) {
	ctx, secret, path := t.Context(), signer.NewSecret(), filepath.Join(t.TempDir(), "inbox.db")
	store, err := sqlite.Open(ctx, path)
	check(t, err)
	defer store.Close()
	shop := rig.New(t, bus.Config{Store: store})
	url, stop := start(t, path, secret)

	sender := bustest.New(t, bus.Config{Dial: new(net.Dialer).DialContext})
	endpoint, err := sender.AddEndpoint(ctx, bus.Endpoint{Tenant: "shop", URL: url, Format: "agentaos", Secret: secret})
	check(t, err)
	announce := func(session string, amount events.Decimal) {
		_, err := sender.Publish(ctx, "shop", events.CheckoutSessionCompleted{SessionID: session, Amount: amount, Currency: "USDC"})
		check(t, err)
	}
	deliveries := func(b *bus.Bus, subscriber string) []bus.Delivery {
		sender.Settle(t)
		shop.Settle()
		page, err := b.Deliveries(ctx, bus.DeliveryQuery{Tenant: "shop", Subscriber: subscriber})
		check(t, err)
		return page.Deliveries
	}
	replayAll := func(b *bus.Bus, subscriber string) {
		for _, d := range deliveries(b, subscriber) {
			check(t, b.Replay(ctx, "shop", d.ID))
		}
	}

	// The provider announces one checkout twice, and sends each webhook again, also after a restart.
	announce("s_1", "100.00")
	announce("s_1", "100.00")
	announce("s_2", "0.25")
	replayAll(sender.Bus, "")
	sender.Settle(t)
	stop()
	url, _ = start(t, path, secret)
	_, err = sender.UpdateEndpoint(ctx, "shop", endpoint.ID, func(ep *bus.Endpoint) { ep.URL = url })
	check(t, err)
	replayAll(sender.Bus, "")
	// An operator then replays what the ledger has already handled.
	replayAll(shop.Bus, "ledger")

	accepted := 0
	for _, d := range deliveries(sender.Bus, "") {
		for _, attempt := range d.Attempts {
			if attempt.StatusCode == http.StatusOK {
				accepted++
			}
		}
	}
	var balance int64
	check(t, store.DB().QueryRowContext(ctx, `SELECT millionths FROM balances WHERE currency = 'USDC'`).Scan(&balance))
	if accepted != 9 || balance != 100_250_000 {
		t.Errorf("%d webhooks left a balance of %d, want 9 to leave 100250000", accepted, balance)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
