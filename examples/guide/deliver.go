package main

import (
	"context"
	"database/sql"
	"encoding/base64"
	"errors"
	"log"
	"net/http"
	"os"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

var laptop = os.Getenv("LAPTOP") == "1"

func openStore(ctx context.Context, db *sql.DB) (*outbox.Store, error) {
	key, err := base64.StdEncoding.DecodeString(os.Getenv("MASTER_KEY"))
	if err != nil {
		return nil, err
	}
	return postgres.New(ctx, db, outbox.MasterKey(key))
}

func config(store *outbox.Store) bus.Config {
	return bus.Config{
		Store:      store,
		Events:     []events.Event{invoicePaid{InvoiceID: "inv_example"}},
		Builtins:   []string{}, // no built-in event types
		AllowLocal: laptop,     // HTTP and loopback endpoints
	}
}

func serve(ctx context.Context, b *bus.Bus, server *http.Server) error {
	go func() {
		if err := server.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
			log.Fatal(err)
		}
	}()
	return errors.Join(b.Run(ctx), server.Shutdown(context.Background()))
}
