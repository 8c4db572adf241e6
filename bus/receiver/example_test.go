package receiver_test

import (
	"bytes"
	"context"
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

// send plays the sender, and returns the status of the answer.
func send(h http.Handler, format signer.Format, secret string) int {
	now := time.Now()
	body, header, err := format.Sign(signer.Message{
		ID: "evt_1", Type: "send.completed", Data: []byte(`{"txHash":"0x11","amount":"25.00"}`), OccurredAt: now, Attempt: 1, SentAt: now,
	}, []string{secret})
	if err != nil {
		log.Panic(err)
	}
	r, w := httptest.NewRequestWithContext(context.Background(), http.MethodPost, "/", bytes.NewReader(body)), httptest.NewRecorder()
	r.Header = header
	h.ServeHTTP(w, r)
	return w.Code
}
