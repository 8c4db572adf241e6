// Replica is one process of an application that publishes and delivers events. It
// is built with every release, so it may use only the first release's public API.
//
// It publishes until it reads a line on its standard input, and delivers until
// that input ends. It logs JSON to its standard output. If a publish fails, it
// exits with the error.
package main

import (
	"bufio"
	"context"
	"database/sql"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/nats"
)

var (
	name        = flag.String("name", "", "what this process is called")
	postgresURL = flag.String("postgres", "", "the URL of the database, which has the table accounts")
	natsURL     = flag.String("nats", "", "the URL of the broker")
	receiverURL = flag.String("receiver", "", "the URL to which the endpoints and the subscriber post")
	foreign     = flag.Bool("from", false, "use the broker through transport.From, as if it were anyone's Pub/Sub")
)

func main() {
	flag.Parse()
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	logger := slog.New(slog.NewJSONHandler(os.Stdout, &slog.HandlerOptions{Level: slog.LevelDebug}))
	db, err := sql.Open("pgx", *postgresURL)
	if err != nil {
		return err
	}
	defer db.Close()
	db.SetMaxIdleConns(8)
	store, err := postgres.New(ctx, db)
	if err != nil {
		return err
	}
	defer store.Close()
	broker, err := nats.Connect(*natsURL, nats.Logger(logger))
	if err != nil {
		return err
	}
	defer broker.Close()
	var carrier transport.Transport = broker
	if *foreign {
		carrier = transport.From(broker, broker)
	}

	b, err := bus.New(bus.Config{
		Store: store, Transport: carrier, Logger: logger,
		Events: []events.Event{posted{}}, Policies: []retry.Policy{hasty}, AllowLocal: true,
	})
	if err != nil {
		return err
	}
	if err := connectReceiver(ctx, b, db); err != nil {
		return err
	}

	ctx, shutDown := context.WithCancel(ctx)
	defer shutDown()
	quiet := make(chan struct{})
	go func() {
		// An error ends the input too.
		input := bufio.NewReader(os.Stdin)
		_, _ = input.ReadString('\n')
		close(quiet)
		_, _ = io.Copy(io.Discard, input)
		shutDown()
	}()

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return b.Run(ctx) })
	group.Go(func() error {
		if err := publishUntil(ctx, quiet, b, db); err != nil {
			return fmt.Errorf("publishing failed: %w", err)
		}
		logger.InfoContext(ctx, "stopped publishing")
		return nil
	})
	return group.Wait()
}
