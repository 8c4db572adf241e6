package brokers_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/e2e"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport"
)

// pubSub is one process's clients of a broker. Used as a transport by itself, it is
// what transport.From returned in release 1.
type pubSub struct {
	message.Publisher
	message.Subscriber
}

func (p pubSub) Close() error { return errors.Join(p.Subscriber.Close(), p.Publisher.Close()) }

// A broker makes clients that compete with each other.
type broker func(*testing.T) pubSub

// connect returns a transport that is closed when the test ends.
func (b broker) connect(t *testing.T) transport.Transport {
	clients := b(t)
	return closeAtEnd(t, transport.From(clients.Publisher, clients.Subscriber))
}

func (b broker) connectBare(t *testing.T) transport.Transport { return closeAtEnd(t, b(t)) }

func closeAtEnd(t *testing.T, tr transport.Transport) transport.Transport {
	t.Cleanup(func() { check(t, tr.Close()) })
	return tr
}

// runSuite runs the end-to-end suite, and tests of two processes together.
func runSuite(t *testing.T, b broker) {
	t.Parallel()
	e2e.Run(t, b.connect)
	t.Run("two processes do each delivery once", func(t *testing.T) {
		t.Parallel()
		wantEachOnce(t, b.connect(t), b.connect(t))
	})
	t.Run("a process carries on when the first has left", func(t *testing.T) {
		t.Parallel()
		a, broker := newApplication(t), b.connect(t)
		first := a.start(bus.Config{Transport: broker})
		first.Add(bus.Endpoint{Tenant: "org_2", URL: a.rx.On("/before", nil)})
		first.SendNotes("org_2", 10)
		first.Settle()
		second := a.start(bus.Config{Transport: b.connect(t)})
		second.SendNotes("org_2", 10)
		second.Settle()

		first.Stop()
		check(t, broker.Close())
		a.calls.Store(0)
		a.wantEachOnce(second)
		if n := len(a.rx.Got("/before")); n != 20 {
			t.Errorf("20 earlier notes led to %d requests", n)
		}
	})
}

// runBesideBareClients checks that transport.From changes no topic or message on a broker
// that takes them as they are. Package releases runs the real release 2, on NATS.
func runBesideBareClients(t *testing.T, b broker) {
	t.Run("the relay's are bare", func(t *testing.T) { wantCarried(t, b.connectBare(t), b.connect(t)) })
	t.Run("the dispatcher's are bare", func(t *testing.T) { wantCarried(t, b.connect(t), b.connectBare(t)) })
}

// application is an endpoint and two subscribers, whose topics have the longest names.
type application struct {
	t     *testing.T
	db    storetest.Database
	rx    *rig.Receiver
	calls atomic.Int64
}

func newApplication(t *testing.T) *application {
	return &application{t: t, db: storetest.SQLite(t), rx: rig.NewReceiver(t)}
}

func (a *application) start(config bus.Config) *rig.Rig {
	config.Store, config.RootCAs = a.db.Open(), a.rx.Roots
	b := rig.New(a.t, config)
	if !config.NoDispatch {
		for _, name := range []string{"ledger", "audit"} {
			b.Check(bus.Subscribe(a.t.Context(), b.Bus, name, func(context.Context, bus.Message[rig.Note]) error {
				a.calls.Add(1)
				return nil
			}))
		}
	}
	b.Start()
	return b
}

// wantEachOnce publishes through b.
func (a *application) wantEachOnce(b *rig.Rig) {
	const notes = 40
	b.Add(bus.Endpoint{URL: a.rx.On("/", nil)})
	b.SendNotes(rig.Tenant, notes)
	b.Settle()
	if requests, calls := len(a.rx.Got("/")), a.calls.Load(); requests != notes || calls != 2*notes {
		a.t.Errorf("%d notes led to %d requests, and %d calls of two subscribers", notes, requests, calls)
	}
	check(a.t, b.Health(a.t.Context()).Err())
	if strings.Contains(b.Log(), "malformed") {
		a.t.Error("a message could not be read")
	}
}

func wantEachOnce(t *testing.T, first, second transport.Transport) {
	a := newApplication(t)
	a.start(bus.Config{Transport: first})
	a.wantEachOnce(a.start(bus.Config{Transport: second}))
}

func wantCarried(t *testing.T, relay, dispatcher transport.Transport) {
	a := newApplication(t)
	a.start(bus.Config{Transport: relay, NoDispatch: true})
	a.wantEachOnce(a.start(bus.Config{Transport: dispatcher, NoRelay: true}))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
