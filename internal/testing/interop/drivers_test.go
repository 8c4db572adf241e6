package interop_test

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	_ "github.com/lib/pq"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// quoted has what a driver, or a literal of an array, must escape.
const quoted = `o'r"g \ $1 (a,b) {é}`

// world is one empty outbox, reached through one driver.
type world struct {
	rx *rig.Receiver
	// config opens a pool and a store, as a process of its own would.
	config func(...outbox.Option) bus.Config
}

// A driver is the name of one that is registered, and what to add to its URL.
type driver struct{ name, settings string }

func (d driver) connect(t *testing.T, db storetest.Database) *sql.DB {
	pool, err := sql.Open(d.name, db.Source+d.settings)
	check(t, err)
	pool.SetMaxOpenConns(4)
	t.Cleanup(func() { pool.Close() })
	return pool
}

func (d driver) world(t *testing.T, db storetest.Database) world {
	rx := rig.NewReceiver(t)
	return world{rx: rx, config: func(options ...outbox.Option) bus.Config {
		s, err := postgres.New(t.Context(), d.connect(t, db), options...)
		check(t, err)
		t.Cleanup(func() { s.Close() })
		return bus.Config{Store: s, RootCAs: rx.Roots}
	}}
}

// keepsPromises runs each kind of statement that the store has, in worlds of their own.
func keepsPromises(t *testing.T, newWorld func(*testing.T) world) {
	for promise, test := range map[string]func(*testing.T, world){
		"transactions":          transactions,
		"bytes are kept":        bytesAreKept,
		"order and replay":      orderAndReplay,
		"a second process":      secondProcess,
		"receipts":              receipts,
		"secrets and retention": secretsAndRetention,
		"alerts":                alertsAreKept,
	} {
		t.Run(promise, func(t *testing.T) {
			t.Parallel()
			test(t, newWorld(t))
		})
	}
}

// TestPostgresDrivers runs the store's statements on drivers that send their
// arguments in other ways than pgx does by default.
func TestPostgresDrivers(t *testing.T) {
	for name, d := range map[string]driver{
		"pq":                   {"postgres", ""},
		"pq binary_parameters": {"postgres", "&binary_parameters=yes"},
		"pgx exec":             {"pgx", "&default_query_exec_mode=exec"},
		"pgx simple_protocol":  {"pgx", "&default_query_exec_mode=simple_protocol"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			keepsPromises(t, func(t *testing.T) world { return d.world(t, storetest.Postgres(t)) })
		})
	}
}

func transactions(t *testing.T, w world) {
	b := rig.Start(t, w.config())
	b.Add(bus.Endpoint{Tenant: quoted, URL: w.rx.On("/", nil)})
	publish := func(key string, end func(*sql.Tx) error) string {
		tx, err := b.Store().DB().BeginTx(t.Context(), nil)
		check(t, err)
		id, err := b.PublishTx(t.Context(), tx, quoted, rig.Note{}, bus.IdempotencyKey(key))
		check(t, err)
		check(t, end(tx))
		return id
	}
	publish("undone", (*sql.Tx).Rollback)
	first, repeat := publish(quoted, (*sql.Tx).Commit), publish(quoted, (*sql.Tx).Commit)

	b.Settle()
	if got := w.rx.IDs("/"); repeat != first || !slices.Equal(got, []string{first}) {
		t.Errorf("received %v for %s and its repeat %s, want the first alone", got, first, repeat)
	}
}

func bytesAreKept(t *testing.T, w world) {
	payload := fmt.Appendf(nil, `{"id":1234567890123456789,"nul":"\u0000","text":%q,"fill":"%s"}`, quoted, strings.Repeat("x", 500<<10))
	response := []byte("\x00\xff\\x41'")
	b := rig.Start(t, w.config())
	b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
		if r.Try == 1 {
			w.WriteHeader(http.StatusBadGateway)
			_, _ = w.Write(response)
		}
	})})

	id := b.Send(events.Raw{Type: "test.note", Data: payload})
	d, err := b.Delivery(t.Context(), rig.Tenant, b.AwaitEvent(id, bus.DeliverySucceeded).ID)
	check(t, err)
	if !bytes.Equal(d.Payload, payload) || !bytes.Contains(w.rx.Got("/")[0].Body, payload) {
		t.Error("the payload has changed")
	}
	if len(d.Attempts) != 2 || !bytes.Equal(d.Attempts[0].Response, response) {
		t.Errorf("the attempts are %+v, want two, the first with the response %q", d.Attempts, response)
	}
}

func orderAndReplay(t *testing.T, w world) {
	var mended atomic.Bool
	b := rig.Start(t, w.config())
	ep := b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
		if r.Note().N == 1 && !mended.Load() {
			w.WriteHeader(http.StatusBadGateway)
		}
	})})
	ids := b.SendNotes(rig.Tenant, 3, bus.OrderingKey(quoted))
	b.Settle()
	mended.Store(true)
	_, err := b.ReplayFailed(t.Context(), ep.Tenant, ep.ID, time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	check(t, err)
	b.Settle()
	check(t, b.Replay(t.Context(), ep.Tenant, b.AwaitEvent(ids[0], bus.DeliverySucceeded).ID))
	b.Settle()
	_, err = b.SendTest(t.Context(), ep.Tenant, ep.ID, "test.note")
	check(t, err)
	b.Settle()

	var got []int
	for _, r := range w.rx.Got("/") {
		got = append(got, r.Note().N)
	}
	if want := []int{0, 1, 1, 1, 2, 1, 0, 0}; !slices.Equal(got, want) {
		t.Errorf("the notes arrived as %v, want %v", got, want)
	}
	b.Await(bus.DeliveryQuery{Type: "test.note", Since: time.Now().Add(-time.Hour), Limit: 1}, 4)
	rig.Eventually(t, "the attempts to be tallied", func() bool {
		tallies, err := b.Activity(t.Context(), ep.Tenant, time.Time{}, time.Time{})
		check(t, err)
		return len(tallies) > 0
	})
}

// secondProcess has a subscriber's outcomes reach the relay through the database.
func secondProcess(t *testing.T, w world) {
	const notes = 50
	leader := rig.Start(t, w.config())
	config := w.config()
	config.Transport, config.NoRelay = leader.Config.Transport, true
	worker := rig.Start(t, config)
	check(t, bus.Subscribe(t.Context(), worker.Bus, quoted, func(context.Context, bus.Message[rig.Note]) error { return nil }))

	worker.SendNotes(rig.Tenant, notes)
	leader.Await(bus.DeliveryQuery{Subscriber: quoted, Status: bus.DeliverySucceeded}, notes)
	check(t, worker.Health(t.Context()).Err())
	check(t, leader.DeleteSubscriber(t.Context(), quoted))
}

// receipts has a transactional subscriber write in an attempt that fails, and in one that
// succeeds. It writes by publishing, since its role may have no table of its own.
func receipts(t *testing.T, w world) {
	b := rig.Start(t, w.config())
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Events: []string{"test.note"}})
	forward := func(ctx context.Context, tx *sql.Tx, m bus.Message[events.AgentFrozen]) error {
		_, err := b.PublishTx(ctx, tx, m.Tenant, rig.Note{N: m.Attempt})
		if err == nil && m.Attempt == 1 {
			return errors.New("not yet")
		}
		return err
	}
	check(t, bus.SubscribeTx(t.Context(), b.Bus, quoted, forward, bus.Policy(rig.Quick)))

	b.Send(events.AgentFrozen{AgentID: "agent_1"})
	b.Settle()
	if got := w.rx.Got("/"); len(got) != 1 || got[0].Note().N != 2 {
		t.Errorf("%d notes were forwarded, want the second attempt's alone", len(got))
	}
}

func secretsAndRetention(t *testing.T, w world) {
	oldKey, newKey := bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)
	ep := rig.New(t, w.config(outbox.MasterKey(oldKey))).Add(bus.Endpoint{URL: w.rx.On("/", nil), Description: quoted})
	check(t, w.config(outbox.MasterKey(newKey, oldKey)).Store.RotateMasterKey(t.Context()))
	b := rig.Start(t, w.config(outbox.MasterKey(newKey)))
	if secret, err := b.RevealSecret(t.Context(), ep.Tenant, ep.ID); err != nil || secret != ep.Secret {
		t.Errorf("the secret did not survive a new master key (%v)", err)
	}

	b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
	s := (*store.Store)(b.Store())
	check(t, s.Prune(t.Context(), s.Now().Add(time.Hour)))
	check(t, s.Queue().Vacuum(t.Context()))
	if n := b.Count("hookbus_events"); n != 0 {
		t.Errorf("%d events are left after pruning", n)
	}

	b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
	check(t, b.EraseTenant(t.Context(), rig.Tenant))
	if n := b.Count("hookbus_events") + b.Count("hookbus_deliveries"); n != 0 {
		t.Errorf("%d rows are left after erasing the tenant", n)
	}
}

func alertsAreKept(t *testing.T, w world) {
	b, ctx := rig.Start(t, w.config()), t.Context()
	desk, err := alerts.New(ctx, b.Bus, alerts.Config{Retention: time.Hour})
	check(t, err)
	_, err = desk.UpdatePreferences(ctx, rig.Tenant, func(p *alerts.Preferences) { p.Slack.Channel = "#alerts" })
	check(t, err)
	alert, _, err := desk.Raise(ctx, rig.Tenant, alerts.Draft{Type: events.AlertWalletLowBalance, Title: quoted})
	check(t, err)
	_, err = desk.Resolve(ctx, rig.Tenant, alert.ID, quoted)
	check(t, err)
	page, err := desk.Alerts(ctx, alerts.Query{Tenant: rig.Tenant})
	check(t, err)
	if len(page.Alerts) != 1 || page.Alerts[0].Title != quoted {
		t.Errorf("the alerts are %+v, want one with the title %q", page.Alerts, quoted)
	}

	check(t, b.EraseTenant(ctx, rig.Tenant))
	if n := b.Count("hookbus_alerts"); n != 0 {
		t.Errorf("%d alerts are left after erasing the tenant", n)
	}
}
