// Outboxes splits tenants over several outboxes, each with a relay of its own, on one NATS. That
// is the way past what one relay can schedule. It starts with two, and then restarts with three.
//
//	go run ./examples/outboxes
//
// Read router.go first. The outboxes are SQLite files here. On PostgreSQL, give each a schema with
// postgres.Schema, and one transaction of the application's can still publish to any of them.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
)

// InvoicePaid is the event that every tenant gets.
type InvoicePaid struct {
	Invoice string `json:"invoice"`
}

// EventType implements events.Event.
func (InvoicePaid) EventType() string { return "invoice.paid" }

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "hookbus-outboxes-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	broker, err := embedded.Start(filepath.Join(dir, "nats"))
	if err != nil {
		return err
	}
	defer broker.Close()

	d := demo{out: out, arrivals: make(chan string, 16)}
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { d.arrivals <- r.URL.Path }))
	defer receiver.Close()
	d.url = receiver.URL

	// Each start offers its outboxes to the tenants in turn, which moves none that has one.
	for _, start := range []struct{ outboxes, tenants []string }{
		{[]string{"a", "b"}, []string{"acme", "bolt", "cask"}},
		{[]string{"a", "b", "c"}, []string{"acme", "bolt", "cask", "dune", "echo", "fern"}},
	} {
		fmt.Fprintf(out, "With the outboxes %v:\n", start.outboxes)
		err := serve(ctx, dir, broker, start.outboxes, func(r *router) error {
			for i, tenant := range start.tenants {
				if err := r.signUp(ctx, tenant, start.outboxes[i%len(start.outboxes)]); err != nil {
					return err
				}
				if err := d.pay(ctx, r, tenant); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// serve runs a bus on each outbox for as long as work takes. They share the broker with no
// setting, since each outbox has topics of its own.
func serve(ctx context.Context, dir string, broker transport.Transport, outboxes []string, work func(*router) error) error {
	buses := make(map[string]*bus.Bus)
	for _, name := range outboxes {
		store, err := sqlite.Open(ctx, filepath.Join(dir, name+".db"))
		if err != nil {
			return err
		}
		defer store.Close()
		buses[name], err = bus.New(bus.Config{Store: store, Transport: broker, Events: []events.Event{InvoicePaid{}}, AllowLocal: true})
		if err != nil {
			return err
		}
	}
	// The application's own tables are beside the first outbox.
	r, err := newRouter(ctx, buses[outboxes[0]].Store().DB(), buses)
	if err != nil {
		return err
	}

	running, stop := context.WithCancel(ctx)
	var runs sync.WaitGroup
	failures := make([]error, len(outboxes))
	for i, name := range outboxes {
		runs.Go(func() { failures[i] = buses[name].Run(running) })
	}
	err = work(r)
	stop()
	runs.Wait()
	return errors.Join(append(failures, err)...)
}

// demo is the tenants' side.
type demo struct {
	out io.Writer
	// url is the receiver's, and arrivals has the path of each request that it gets.
	url      string
	arrivals chan string
}

// pay publishes an event for a tenant, and shows where it has gone.
func (d demo) pay(ctx context.Context, r *router, tenant string) error {
	b, err := r.busOf(ctx, tenant)
	if err != nil {
		return err
	}
	endpoints, err := b.Endpoints(ctx, tenant)
	if err == nil && len(endpoints) == 0 {
		_, err = b.AddEndpoint(ctx, bus.Endpoint{Tenant: tenant, URL: d.url + "/" + tenant})
	}
	if err != nil {
		return err
	}
	if _, err := b.Publish(ctx, tenant, InvoicePaid{Invoice: "inv_1"}); err != nil {
		return err
	}
	select {
	case path := <-d.arrivals:
		page, err := b.Events(ctx, bus.EventQuery{Tenant: tenant})
		outbox, _ := r.homes.Load(tenant)
		fmt.Fprintf(d.out, "  %s: event %d in outbox %s arrived at %s\n", tenant, len(page.Events), outbox, path)
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
