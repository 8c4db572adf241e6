package bus_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport/inproc"
)

// An event goes from Publish to a receiver, which verifies it.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()

	secret := signer.NewSecret()
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer stop()
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		message, err := signer.Standard().Verify(r.Header, body, []string{secret}, time.Now())
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnauthorized)
			return
		}
		fmt.Printf("%s %s\n", message.Type, message.Data)
	}))
	defer receiver.Close()

	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()
	b, err := bus.New(bus.Config{Store: store, Transport: broker, AllowLocal: true})
	if err != nil {
		log.Panic(err)
	}

	if _, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, Secret: secret}); err != nil {
		log.Panic(err)
	}
	frozen := events.AgentFrozen{Reason: "over budget", OrganizationID: "org_1", AgentID: "agent_1"}
	if _, err := b.Publish(ctx, "org_1", frozen); err != nil {
		log.Panic(err)
	}
	if err := b.Run(ctx); err != nil {
		log.Panic(err)
	}
	// Output:
	// agent.frozen {"reason":"over budget","organizationId":"org_1","agentId":"agent_1"}
}

// Bad input is refused with an error that matches both ErrInvalid and its cause.
func ExampleBus_Publish_errors() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	_, err := b.Publish(ctx, "", events.PaymentConfirmed{PaymentID: "pay_1"})
	fmt.Println(errors.Is(err, bus.ErrInvalid), errors.Is(err, bus.ErrNoTenant))

	_, err = b.Publish(ctx, "org_1", events.Raw{Type: "payment.settled", Data: []byte(`{}`)})
	fmt.Println(errors.Is(err, bus.ErrInvalid), errors.Is(err, events.ErrUnknownType))
	// Output:
	// true true
	// true true
}

func ExampleBus_PublishTx() {
	ctx := context.Background()
	b, store, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))

	tx := exampleMust(store.DB().BeginTx(ctx, nil))
	exampleMust(b.PublishTx(ctx, tx, "org_1", events.PaymentApproved{PaymentID: "pay_1"}))
	if err := tx.Rollback(); err != nil {
		log.Panic(err)
	}

	tx = exampleMust(store.DB().BeginTx(ctx, nil))
	exampleMust(b.PublishTx(ctx, tx, "org_1", events.PaymentDenied{PaymentID: "pay_1"}))
	if err := tx.Commit(); err != nil {
		log.Panic(err)
	}

	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// received payment.denied
}

func ExampleBus_PublishBatch() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, Events: []string{"agent.*"}}))

	ids := exampleMust(b.PublishBatch(ctx, []bus.Publication{
		{Tenant: "org_1", Event: events.PaymentDenied{PaymentID: "pay_1"}},
		{Tenant: "org_1", Event: events.AgentFrozen{AgentID: "agent_1"}},
		{Tenant: "org_2", Event: events.AgentUnfrozen{AgentID: "agent_2"}},
	}))

	exampleAwait(b, bus.DeliverySucceeded, 1)
	fmt.Println(len(ids), "were published")
	// Output:
	// received agent.frozen
	// 3 were published
}

func ExampleIdempotencyKey() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	key := bus.IdempotencyKey("pay_1")
	first := exampleMust(b.Publish(ctx, "org_1", events.PaymentApproved{PaymentID: "pay_1"}, key))
	again := exampleMust(b.Publish(ctx, "org_1", events.PaymentApproved{PaymentID: "pay_1"}, key))
	other := exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}, key))

	fmt.Println("a repeat is the same event:", again == first)
	fmt.Println("another type is the same event:", other == first)
	// Output:
	// a repeat is the same event: true
	// another type is the same event: false
}

// The second event waits while the first is retried.
func ExampleOrderingKey() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver(http.StatusServiceUnavailable)
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))

	key := bus.OrderingKey("pay_1")
	exampleMust(b.Publish(ctx, "org_1", events.PaymentApproved{PaymentID: "pay_1"}, key))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}, key))

	exampleAwait(b, bus.DeliverySucceeded, 2)
	// Output:
	// refused payment.approved
	// received payment.approved
	// received payment.confirmed
}

// An agent's endpoint gets only the events that concern that agent.
func ExampleAgent() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", Agent: "agent_1", URL: receiver.URL}))

	exampleMust(b.Publish(ctx, "org_1", events.AgentFrozen{AgentID: "agent_2"}))
	exampleMust(b.Publish(ctx, "org_1", events.AlertCreated{ID: "alert_1"}, bus.Agent("agent_1")))

	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// received alert.created
}

func ExampleBus_AddEndpoint() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	added := exampleMust(b.AddEndpoint(ctx, bus.Endpoint{
		Tenant:  "org_1",
		URL:     "https://example.com/webhooks",
		Events:  []string{"payment.*"},
		Headers: map[string]string{"Authorization": "Bearer token"},
	}))
	fmt.Println(added.Status, added.Format, added.Events)

	// Reading an endpoint masks its secrets.
	read := exampleMust(b.Endpoint(ctx, "org_1", added.ID))
	fmt.Println(read.Secret, read.Headers)
	fmt.Println(exampleMust(b.RevealSecret(ctx, "org_1", added.ID)) == added.Secret)
	// Output:
	// active standard [payment.*]
	// whsec_*** map[Authorization:***]
	// true
}

// A paused endpoint's deliveries wait for it.
func ExampleBus_UpdateEndpoint() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	id := exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL})).ID

	exampleMust(b.UpdateEndpoint(ctx, "org_1", id, func(ep *bus.Endpoint) { ep.Status = bus.EndpointPaused }))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	held := exampleAwait(b, bus.DeliveryPending, 1)[0]
	fmt.Println(held.Status, "after", len(held.Attempts), "attempts")

	exampleMust(b.UpdateEndpoint(ctx, "org_1", id, func(ep *bus.Endpoint) { ep.Status = bus.EndpointActive }))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// pending after 0 attempts
	// received payment.confirmed
}

// During the grace period, a receiver can verify with either secret.
func ExampleBus_RotateSecret() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	headers, bodies := make(chan http.Header, 1), make(chan []byte, 1)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		headers <- r.Header
		bodies <- exampleMust(io.ReadAll(r.Body))
	}))
	defer receiver.Close()
	ep := exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))

	newSecret := exampleMust(b.RotateSecret(ctx, "org_1", ep.ID, bus.Rotation{Grace: 24 * time.Hour}))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))

	header, body := <-headers, <-bodies
	_, err := signer.Standard().Verify(header, body, []string{ep.Secret}, time.Now())
	fmt.Println("the old secret verifies:", err == nil)
	_, err = signer.Standard().Verify(header, body, []string{newSecret}, time.Now())
	fmt.Println("the new secret verifies:", err == nil)
	// Output:
	// the old secret verifies: true
	// the new secret verifies: true
}

func ExampleBus_Deliveries() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver(http.StatusServiceUnavailable)
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))
	id := exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	exampleAwait(b, bus.DeliverySucceeded, 1)

	page := exampleMust(b.Deliveries(ctx, bus.DeliveryQuery{Tenant: "org_1", EventID: id}))
	for _, d := range page.Deliveries {
		fmt.Println(d.Type, d.Status)
		for _, attempt := range d.Attempts {
			fmt.Printf("attempt %d: %d %q\n", attempt.Number, attempt.StatusCode, attempt.Error)
		}
	}
	// Output:
	// refused payment.confirmed
	// received payment.confirmed
	// payment.confirmed succeeded
	// attempt 1: 503 "the endpoint answered 503 Service Unavailable"
	// attempt 2: 200 ""
}

func ExampleBus_Replay() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver(http.StatusBadGateway, http.StatusBadGateway)
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	failed := exampleAwait(b, bus.DeliveryFailed, 1)[0]
	fmt.Println(failed.Reason)

	if err := b.Replay(ctx, "org_1", failed.ID); err != nil {
		log.Panic(err)
	}
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// refused payment.confirmed
	// refused payment.confirmed
	// no attempt is left after 2; the last: the endpoint answered 502 Bad Gateway
	// received payment.confirmed
}

// An endpoint catches up on what it missed while it was disabled.
func ExampleBus_ReplayFailed() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	id := exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, Status: bus.EndpointDisabled})).ID
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	exampleAwait(b, bus.DeliveryFailed, 1)

	exampleMust(b.UpdateEndpoint(ctx, "org_1", id, func(ep *bus.Endpoint) { ep.Status = bus.EndpointActive }))
	replayed := exampleMust(b.ReplayFailed(ctx, "org_1", id, time.Now().Add(-time.Hour), time.Time{}))

	exampleAwait(b, bus.DeliverySucceeded, 1)
	fmt.Println(replayed, "replayed")
	// Output:
	// received payment.confirmed
	// 1 replayed
}

// exampleBus returns a running bus in memory, which retries once and quickly.
func exampleBus() (b *bus.Bus, store *outbox.Store, stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	store = exampleMust(sqlite.Open(ctx, sqlite.Memory))
	broker := inproc.New()
	quick := retry.Standard()
	quick.Delays = []time.Duration{10 * time.Millisecond}
	b = exampleMust(bus.New(bus.Config{
		Store: store, Transport: broker, AllowLocal: true, Policies: []retry.Policy{quick}, Logger: slog.New(slog.DiscardHandler),
	}))

	ended := make(chan error)
	go func() { ended <- b.Run(ctx) }()
	return b, store, func() {
		cancel()
		if err := errors.Join(<-ended, broker.Close(), store.Close()); err != nil {
			log.Panic(err)
		}
	}
}

// exampleReceiver prints the type of each webhook that it gets. It answers the
// first ones with the given statuses, and accepts the rest.
func exampleReceiver(refusals ...int) *httptest.Server {
	var mu sync.Mutex
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var webhook struct{ Type string }
		if err := json.NewDecoder(r.Body).Decode(&webhook); err != nil {
			log.Panic(err)
		}
		mu.Lock()
		defer mu.Unlock()
		if len(refusals) == 0 {
			fmt.Println("received", webhook.Type)
			return
		}
		fmt.Println("refused", webhook.Type)
		w.WriteHeader(refusals[0])
		refusals = refusals[1:]
	}))
}

// exampleAwait returns the deliveries of org_1 once there are count of them, all
// with the status.
func exampleAwait(b *bus.Bus, status bus.DeliveryStatus, count int) []bus.Delivery {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	other := func(d bus.Delivery) bool { return d.Status != status }
	for tick := time.Tick(5 * time.Millisecond); ; <-tick {
		page := exampleMust(b.Deliveries(ctx, bus.DeliveryQuery{Tenant: "org_1"}))
		if len(page.Deliveries) == count && !slices.ContainsFunc(page.Deliveries, other) {
			return page.Deliveries
		}
	}
}

func exampleMust[T any](v T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return v
}
