package puller_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/bus/puller"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/inproc"
)

// The handler that would take the webhooks verifies and handles what is pulled.
func Example() {
	url, secret, stopSender := startSender()
	defer stopSender()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()

	h, err := receiver.New(receiver.Config{
		Secrets: []string{secret},
		Handle: func(_ context.Context, m receiver.Message) error {
			fmt.Printf("%s %s\n", m.Type, m.Data)
			stop()
			return nil
		},
	})
	if err != nil {
		log.Panic(err)
	}
	if err := puller.Run(ctx, puller.Config{URL: url, Key: "a key", Handler: h}); err != nil {
		log.Panic(err)
	}
	// Output:
	// send.completed {"txHash":"0x11","amount":"25.00"}
}

// startSender plays the application, which has one event for a pull endpoint.
func startSender() (url, secret string, stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	store, broker := must(sqlite.Open(ctx, sqlite.Memory)), inproc.New()
	b := must(bus.New(bus.Config{Store: store, Transport: broker}))
	ep := must(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", Pull: true}))
	must(b.Publish(ctx, ep.Tenant, events.Raw{Type: "send.completed", Data: []byte(`{"txHash":"0x11","amount":"25.00"}`)}))
	server := httptest.NewServer(must(portal.New(b, portal.Config{Authenticate: func(*http.Request) (portal.Principal, error) {
		return portal.Principal{Tenant: ep.Tenant, Scopes: []portal.Scope{portal.ScopePull}}, nil
	}})))
	ended := make(chan error)
	go func() { ended <- b.Run(ctx) }()
	return server.URL + "/api/endpoints/" + ep.ID, ep.Secret, func() {
		cancel()
		if err := <-ended; err != nil {
			log.Panic(err)
		}
		server.Close()
		broker.Close()
		store.Close()
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return v
}
