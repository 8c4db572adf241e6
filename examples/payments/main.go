// Payments is a small application that publishes events, raises and resolves an
// alert, and sends all that as webhooks to three HTTPS receivers of its own, on
// loopback. It prints each attempt as it is made and then the delivery log, and
// fails unless everything arrived. On the way it schedules an expiry and cancels it,
// and books a payment in a transactional subscriber.
//
// Usage:
//
//	go run ./examples/payments [-postgres URL] [-nats URL] [-limit TIME]
//
// By default it runs on SQLite and an embedded NATS server, in a temporary folder.
// In PostgreSQL it makes a schema of its own, and on a NATS server a stream of its
// own. It removes all of these however it ends, short of being killed.
//
// To learn the library, read demo.go for setting up, ledger.go for publishing,
// hold.go for scheduling and subscribing, and receiver.go for verifying.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// The default leaves room to spare: the demo spends three seconds on its retries,
// and next to none on anything else.
var timeLimit = flag.Duration("limit", 10*time.Second, "give up after this `time`")

func main() {
	postgresURL := flag.String("postgres", "", "use the PostgreSQL database at this `URL`, in place of SQLite")
	natsURL := flag.String("nats", "", "use the NATS server at this `URL`, in place of an embedded one")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*postgresURL, *natsURL); err != nil {
		fmt.Fprintln(os.Stderr, "payments:", err)
		os.Exit(1)
	}
}

func run(postgresURL, natsURL string) (err error) {
	// Otherwise "| head" would end the process before it had cleaned up.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	ctx, cancel := context.WithTimeoutCause(ctx, *timeLimit, fmt.Errorf("gave up after %v", *timeLimit))
	defer cancel()

	var undo cleanup
	defer func() { err = errors.Join(err, undo.run()) }()

	store, err := openStore(ctx, &undo, postgresURL)
	if err != nil {
		return err
	}
	broker, err := openTransport(&undo, natsURL)
	if err != nil {
		return err
	}
	return demo(ctx, store, broker)
}
