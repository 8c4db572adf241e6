package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/console"
)

const (
	// defaultTenant is the tenant of a key that is made up.
	defaultTenant = "org_123"

	startTimeout    = 3 * time.Second
	shutdownTimeout = 10 * time.Second
)

// serve puts the parts together, and runs them until ctx ends.
func serve(ctx context.Context, s settings) (err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listen)
	if err != nil {
		return fmt.Errorf("-listen: %w", err)
	}
	defer listener.Close()
	addr := listener.Addr().(*net.TCPAddr)

	// The broker comes first, since the embedded one keeps a second server out of the folder.
	broker, err := openTransport(s)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, broker.Close()) }()
	store, closeStore, err := openStore(ctx, s)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closeStore()) }()

	meters, metrics, err := newMetrics()
	if err != nil {
		return err
	}
	config := bus.Config{Store: store, Transport: broker, Source: source, AllowLocal: s.allowLocal, StrictPayloads: s.strict, MeterProvider: meters}
	if s.versions {
		declareVersions(&config)
	}
	b, err := bus.New(config)
	if err != nil {
		return err
	}
	if err := forward(ctx, b, broker, s.forward); err != nil {
		return err
	}
	desk, err := newDesk(ctx, b, s)
	if err != nil {
		return err
	}

	var madeUp string
	if len(s.keys) == 0 {
		madeUp = rand.Text()
		s.keys = []key{{madeUp, defaultTenant}}
	}
	tenants, staff := newTenants(s.keys, addr.Port), newStaff(s.consoleKey, addr.Port)
	mux, err := routes(b, desk, tenants, metrics)
	if err != nil {
		return err
	}
	c, err := console.New(b, console.Config{Name: "hookbus console", Authenticate: staff.authenticate})
	if err != nil {
		return err
	}
	defer c.Close()
	mountConsole(mux, c, staff)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return b.Run(ctx) })
	group.Go(func() error {
		awaitHealth(ctx, b)
		greet(s, addr, tenants.links, staff.links[0], madeUp)
		return serveHTTP(ctx, listener, mux)
	})
	return group.Wait()
}

// awaitHealth gives the bus a moment to start, so that the first /healthz is a 200.
// If the broker is down, the server goes on: events wait for it in the store.
func awaitHealth(ctx context.Context, b *bus.Bus) {
	for deadline := time.Now().Add(startTimeout); ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		err := b.Health(ctx).Err()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			slog.WarnContext(ctx, "not delivering yet", "error", err)
			return
		}
	}
}

// serveHTTP lets the requests that are under way finish once ctx has ended.
func serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if server.Shutdown(deadline) != nil {
		return server.Close()
	}
	return nil
}
