package receiver_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport/inproc"
)

// A function gets each event once, however often it is sent.
func Example() {
	h, err := receiver.New(receiver.Config{
		Secrets: []string{secret},
		Handle: func(_ context.Context, m receiver.Message) error {
			fmt.Printf("%s %s\n", m.Type, m.Data)
			return nil
		},
	})
	if err != nil {
		log.Panic(err)
	}

	fmt.Println(send(h, signer.Standard(), secret))
	fmt.Println(send(h, signer.Standard(), secret))
	fmt.Println(send(h, signer.Standard(), signer.NewSecret()))
	// Output:
	// send.completed {"txHash":"0x11","amount":"25.00"}
	// 200
	// 200
	// 401
}

// With a bus, the sender has its answer before any subscriber runs.
func Example_bus() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()
	b, err := bus.New(bus.Config{Store: store, Transport: broker})
	if err != nil {
		log.Panic(err)
	}

	err = bus.Subscribe(ctx, b, "ledger", func(_ context.Context, m bus.Message[events.SendCompleted]) error {
		fmt.Println(m.Source, "sent", m.Event.Amount)
		stop()
		return nil
	})
	if err != nil {
		log.Panic(err)
	}
	h, err := receiver.New(receiver.Config{Format: signer.AgentaOS(), Secrets: []string{secret}, Bus: b, Tenant: "org_1", Source: "agentaos"})
	if err != nil {
		log.Panic(err)
	}

	fmt.Println(send(h, signer.AgentaOS(), secret))
	if err := b.Run(ctx); err != nil {
		log.Panic(err)
	}
	// Output:
	// 200
	// agentaos sent 25.00
}

// Each tenant has its own account with the sender, and so its own URL and secret.
func ExampleConfig_lookup() {
	accounts := map[string]struct{ tenant, secret string }{"shop": {"org_1", secret}}
	h, err := receiver.New(receiver.Config{
		Lookup: func(r *http.Request) (tenant string, secrets []string, err error) {
			account, known := accounts[r.PathValue("account")]
			if !known {
				return "", nil, nil
			}
			return account.tenant, []string{account.secret}, nil
		},
		Handle: func(_ context.Context, m receiver.Message) error {
			fmt.Println(m.Type, "for", m.Tenant)
			return nil
		},
	})
	if err != nil {
		log.Panic(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/webhooks/{account}", h)

	fmt.Println(sendTo(mux, "/webhooks/shop", signer.Standard(), secret, sendCompleted))
	fmt.Println(sendTo(mux, "/webhooks/stranger", signer.Standard(), secret, sendCompleted))
	// Output:
	// send.completed for org_1
	// 200
	// 401
}

// Stripe's events are stored under a prefix, each with its customer as the subject by which
// [bus.Bus.Erase] finds it.
func ExampleConfig_stripe() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()
	b, err := bus.New(bus.Config{
		Store:     store,
		Transport: broker,
		Events:    []events.Event{events.Raw{Type: "stripe.invoice.paid"}},
		Internal:  []string{"stripe.*"},
	})
	if err != nil {
		log.Panic(err)
	}
	err = bus.SubscribeRaw(ctx, b, "billing", []string{"stripe.*"}, func(_ context.Context, m bus.Message[events.Raw]) error {
		fmt.Println(m.Event.Type, "is about", m.Subject)
		stop()
		return nil
	})
	if err != nil {
		log.Panic(err)
	}

	h, err := receiver.New(receiver.Config{
		Format:     signer.Stripe(),
		Secrets:    []string{secret},
		TypePrefix: "stripe.",
		Bus:        b,
		Tenant:     "org_1",
		Source:     "stripe",
		SubjectOf: func(m receiver.Message) string {
			var event struct {
				Data struct{ Object struct{ Customer string } }
			}
			_ = json.Unmarshal(m.Data, &event) // An event without a customer has no subject.
			return event.Data.Object.Customer
		},
	})
	if err != nil {
		log.Panic(err)
	}

	fmt.Println(sendTo(h, "/", signer.Stripe(), secret, events.Raw{
		Type: "invoice.paid",
		Data: []byte(`{"id":"evt_1","type":"invoice.paid","livemode":true,"data":{"object":{"customer":"cus_7"}}}`),
	}))
	if err := b.Run(ctx); err != nil {
		log.Panic(err)
	}
	// Output:
	// 200
	// stripe.invoice.paid is about cus_7
}

var sendCompleted = events.Raw{Type: "send.completed", Data: []byte(`{"txHash":"0x11","amount":"25.00"}`)}

// send plays the sender, and returns the status of the answer.
func send(h http.Handler, format signer.Format, secret string) int {
	return sendTo(h, "/", format, secret, sendCompleted)
}

func sendTo(h http.Handler, path string, format signer.Format, secret string, e events.Raw) int {
	now := time.Now()
	body, header, err := format.Sign(signer.Message{
		ID: "evt_1", Type: e.Type, Data: e.Data, OccurredAt: now, Attempt: 1, SentAt: now,
	}, []string{secret})
	if err != nil {
		log.Panic(err)
	}
	r, w := httptest.NewRequestWithContext(context.Background(), http.MethodPost, path, bytes.NewReader(body)), httptest.NewRecorder()
	r.Header = header
	h.ServeHTTP(w, r)
	return w.Code
}
