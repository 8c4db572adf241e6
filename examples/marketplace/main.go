// Marketplace is a payments company, Bazaar Pay, whose customers are a marketplace and two of its
// merchants. It governs their webhooks with no middleware of its own:
//
//   - Each change to an endpoint is recorded, and a plan's limit can refuse it (accounts.go).
//   - Staff can hold an endpoint in the console, and the customer cannot undo that (mode.go).
//   - A merchant's charge also reaches its marketplace, and is booked once (charges.go).
//   - Test mode and live mode each have a bus, a ledger and keys of their own (mode.go).
//   - The portal has the company's logo, stylesheet and a link back (mode.go).
//
// It prints a sign-in link and the keys of each account, and forgets everything when it stops:
//
//	go run ./examples/marketplace
//	curl -H "Authorization: Bearer $KEY" http://127.0.0.1:8080/test/charges -d '{"cents": 1000}'
//	curl -H "Authorization: Bearer $KEY" http://127.0.0.1:8080/test/balance
package main

import (
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/transport/embedded"
)

// home stands for the rest of the company's site.
//
//go:embed site/home.html
var home string

func main() {
	listen := flag.String("listen", "127.0.0.1:8080", "the `address` to serve on")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *listen, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, address string, out io.Writer) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	defer listener.Close()
	dir, err := os.MkdirTemp("", "hookbus-marketplace-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	broker, err := embedded.Start(filepath.Join(dir, "nats"))
	if err != nil {
		return err
	}
	defer broker.Close()

	accounts := newAccounts()
	live, err := openMode(ctx, liveMode, dir, broker, accounts)
	if err != nil {
		return err
	}
	defer live.close()
	test, err := openMode(ctx, testMode, dir, broker, accounts)
	if err != nil {
		return err
	}
	defer test.close()

	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, home) })
	mux.HandleFunc("GET /signin", accounts.signIn)
	live.mount(mux)
	test.mount(mux)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	accounts.print(out, "http://"+listener.Addr().String())

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return live.bus.Run(ctx) })
	group.Go(func() error { return test.bus.Run(ctx) })
	group.Go(func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	group.Go(func() error {
		<-ctx.Done()
		return server.Close()
	})
	return group.Wait()
}
