// Replica is one process of an application that publishes and delivers events. It
// is built with every release, so it may use only the first release's public API,
// except in a file that the earlier releases' names exclude as build tags.
//
// Each line of its standard input is a call to make, such as "erase acme". It
// publishes until it reads an empty line, and delivers until the input ends. It logs
// JSON to its standard output. If a publish or a call fails, it exits with the error.
package main

import (
	"bufio"
	"context"
	"database/sql"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"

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
	follow      = flag.Bool("follow", false, "never lead")
)

func main() {
	flag.Parse()
	if err := run(context.Background()); err != nil {
		exit(err)
	}
}

func exit(err error) {
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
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
		Store: store, Transport: carrier, Logger: logger, NoRelay: *follow,
		Events: []events.Event{posted{}}, Policies: []retry.Policy{hasty, hourly}, AllowLocal: true,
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
		defer shutDown()
		if err := obey(ctx, b, logger, sync.OnceFunc(func() { close(quiet) })); err != nil {
			exit(err)
		}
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

// A call acts on a tenant, or on its delivery or endpoint with that id. It returns the
// bus's count, if the bus gives one.
type call func(ctx context.Context, b *bus.Bus, tenant, id string) (int, error)

// calls is by name, and empty in release 1.
var calls map[string]call

// obey returns at the end of the standard input.
func obey(ctx context.Context, b *bus.Bus, logger *slog.Logger, stopPublishing func()) error {
	defer stopPublishing()
	input := bufio.NewScanner(os.Stdin)
	for input.Scan() {
		if input.Text() == "" {
			stopPublishing()
			continue
		}
		verb, object, _ := strings.Cut(input.Text(), " ")
		tenant, id, _ := strings.Cut(object, " ")
		if calls[verb] == nil {
			return fmt.Errorf("there is no call %q", verb)
		}
		count, err := calls[verb](ctx, b, tenant, id)
		if err != nil {
			return fmt.Errorf("%s: %w", input.Text(), err)
		}
		logger.InfoContext(ctx, "the call returned", "count", count)
	}
	return input.Err()
}
