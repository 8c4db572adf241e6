// Bench measures how fast hookbus delivers webhooks, beside River, Watermill's own
// outbox, a floor that only inserts and POSTs, and a ceiling that stores nothing.
// It also measures how fast it forwards events to JetStream, beside Watermill's forwarder.
//
//	export HOOKBUS_TEST_POSTGRES=postgres://user@127.0.0.1/test
//	go run .                 # all but retention-large, as Markdown
//	go run . -quick -json    # the ratios, within four minutes
//	go run . -forward        # only forwarding; with -quick, in about a minute
//	go run . -scenarios retention-large   # only when named, since it needs 15 GB
//	go run . -scenarios production -contenders hookbus -cpuprofile /tmp/profiles
//	go run . -scenarios production -contenders hookbus -scheduled 1000000
//	go run . -scenarios batch,pull,pull-leader,pull-follower,pull-trickle,waiting,unread -contenders hookbus
//	go run . -mysql 'root@tcp(127.0.0.1:3306)/'   # production, transaction and the snapshots, on MySQL or MariaDB
//
// A trial is one contender in one scenario. It gets a new schema and new processes:
// a receiver, and the contender with all of its replicas. A NATS server runs inside
// the contender, or in a process of its own for several replicas and in the scenario
// "remote". After a warm-up a trial is timed from the first publish to the last
// receipt. Each round runs every trial once, in a changing order, and the figures are
// the medians of the rounds.
//
// A trial of forwarding has a stream in files for its receiver, on a NATS server in a
// process of its own. Yet another process builds its backlog, if it drains one. Watermill
// runs with both of its schemas in the first round, and then with the faster.
//
// A lost event, a bad signature or a key that is forwarded out of order ends the
// benchmark with an error. A missed target does not.
//
// It runs on Linux and macOS. The database should have no other work, since any
// open transaction holds back Watermill's reader. SQLite's file goes in the
// temporary folder, which should be on the same kind of disk as the database.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/hookbus/hookbus/bench/internal/report"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	switch {
	case receiverRole.Assigned():
		return receiverRole.Play(ctx)
	case brokerRole.Assigned():
		return brokerRole.Play(ctx)
	case backlogRole.Assigned():
		return backlogRole.Play(ctx)
	case contenderRole.Assigned():
		return contenderRole.Play(ctx)
	default:
		return benchmark(ctx)
	}
}

func benchmark(ctx context.Context) error {
	opts, err := parseOptions(os.Args[1:])
	if err != nil {
		return err
	}
	db, err := connect(ctx, opts)
	if err != nil {
		return err
	}
	defer db.close()
	setup, err := describeSetup(ctx, db)
	if err != nil {
		return err
	}
	results, err := runRounds(ctx, db, opts)
	if err != nil {
		return err
	}

	if err := printResults(opts, setup, results); err != nil {
		return err
	}
	if opts.chart == "" {
		return nil
	}
	return os.WriteFile(opts.chart, []byte(results.Chart(setup.hardware)), 0o644)
}

func printResults(opts options, setup setup, results report.Results) error {
	tables := setup.markdown(opts) + results.Markdown()
	if !opts.json {
		_, err := fmt.Print(tables)
		return err
	}
	fmt.Fprint(os.Stderr, "\n", tables)
	return json.NewEncoder(os.Stdout).Encode(struct {
		Ratios map[string]float64 `json:"ratios"`
	}{results.Ratios()})
}
