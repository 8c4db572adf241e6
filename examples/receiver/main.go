// Receiver takes a provider's webhooks at /webhooks, stores each event once, and
// adds each paid checkout to a ledger exactly once: see ledger.go.
//
//	WEBHOOK_SECRET=whsec_… go run ./examples/receiver
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport/inproc"
)

const provider = "agentaos"

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	addr := flag.String("addr", "127.0.0.1:8081", "where to listen")
	path := flag.String("db", "inbox.db", "the SQLite file")
	flag.Parse()
	secret := os.Getenv("WEBHOOK_SECRET")
	if secret == "" {
		return errors.New("set WEBHOOK_SECRET to the secret that the provider signs with")
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", *addr)
	if err != nil {
		return err
	}
	defer listener.Close()
	log.Printf("receiving at http://%s/webhooks", listener.Addr())
	return serve(ctx, listener, *path, secret)
}

// serve receives webhooks until ctx ends.
func serve(ctx context.Context, listener net.Listener, path, secret string) error {
	store, err := sqlite.Open(ctx, path)
	if err != nil {
		return err
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()
	// The ledger must not book a sender's test event.
	b, err := bus.New(bus.Config{Store: store, Transport: broker, NoTestEvents: true})
	if err != nil {
		return err
	}

	if err := keepLedger(ctx, b); err != nil {
		return err
	}
	webhooks, err := receiver.New(receiver.Config{
		Format:  signer.AgentaOS(),
		Secrets: []string{secret},
		Types:   []string{"checkout.session.completed"},
		Bus:     b,
		Tenant:  "shop",
		Source:  provider,
	})
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	mux.Handle("/webhooks", webhooks)
	server := &http.Server{Handler: mux, ReadTimeout: 30 * time.Second}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return b.Run(ctx) })
	group.Go(func() error {
		<-ctx.Done()
		return server.Shutdown(context.WithoutCancel(ctx))
	})
	group.Go(func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	return group.Wait()
}
