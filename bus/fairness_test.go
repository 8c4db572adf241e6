package bus_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/retry"
)

// wantServedEarly publishes another tenant's event behind all that waits in the intake,
// starts the bus, and checks that the event is fanned out before half of that is.
func wantServedEarly(t *testing.T, w world, b *rig.Rig) {
	t.Helper()
	by, admin := newBystander(t, w, b), w.admin(t)
	waiting := b.Count("hookbus_intake")
	admin.Exec(`CREATE TABLE overtaken (events bigint)`)
	admin.Trigger("DELETE ON hookbus_intake", `OLD.tenant = '`+bystanderTenant+`'`, `INSERT INTO overtaken SELECT count(*) FROM hookbus_intake`)
	id := by.send()

	b.Start()
	by.await(id)
	if overtaken := admin.Numbers(`SELECT events FROM overtaken`)[0]; overtaken <= waiting/2 {
		t.Errorf("another tenant's event waited for %d of %d", waiting-overtaken, waiting)
	}
}

const burst = 5000

func TestABurstHoldsUpNoOtherTenant(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.URL, Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, burst)
		wantServedEarly(t, w, b)
	})
}

func TestAReplayHoldsUpNoOtherTenant(t *testing.T) {
	onHastyPostgres(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.URL, Status: bus.EndpointDisabled})
		b.SendNotes(rig.Tenant, burst)
		b.Settle()
		by, admin := newBystander(t, w, b), w.admin(t)
		admin.Exec(`CREATE TABLE replayed (deliveries bigint)`)
		admin.Trigger("DELETE ON hookbus_intake", `OLD.tenant = '`+bystanderTenant+`'`, `INSERT INTO replayed SELECT count(*) FROM hookbus_queue`)

		b.SetStatus(ep, bus.EndpointPaused)
		send := sync.OnceValue(by.send)
		n, err := b.ReplayByFailureTime(t.Context(), bus.Recovery{Tenant: ep.Tenant, Progress: func(int) { send() }})
		b.Check(err)
		equal(t, "replays", n, burst)
		by.await(send())
		if before := admin.Numbers(`SELECT deliveries FROM replayed`)[0]; before > burst/10 {
			t.Errorf("another tenant's event waited for %d of %d", before, burst)
		}
	})
}

func TestFiltersThatDoNotMatchHoldUpNoOtherTenant(t *testing.T) {
	onHastyPostgres(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		for i := range 500 {
			b.Add(bus.Endpoint{URL: w.rx.URL, Filter: bus.Filter{"lines.sku": {fmt.Sprint("watched-", i)}}})
		}
		// The events are few, and yield nothing. It is examining them that takes long.
		order := raw("test.note", `{"lines":[`+strings.Repeat(`{"sku":"ordinary"},`, 99)+`{}]}`)
		for range 200 {
			b.Send(order)
		}
		wantServedEarly(t, w, b)
	})
}

// wantServedWithinACall gives a subscriber a backlog of one tenant's events, whose calls
// are slow, and checks that another tenant's wait at most for one such call to end.
func wantServedWithinACall(t *testing.T, w world, call time.Duration, slow func(context.Context) error) {
	t.Helper()
	b := rig.Start(t, w.config)
	const others = 8
	waits := make(chan time.Duration, others)
	b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(ctx context.Context, m bus.Message[rig.Note]) error {
		if m.Tenant != bystanderTenant {
			return slow(ctx)
		}
		waits <- time.Since(m.OccurredAt)
		return nil
	}))
	b.SendNotes(rig.Tenant, 700)
	for range others {
		b.SendNotes(bystanderTenant, 1)
		pass(call * 8 / 5)
	}

	equal(t, "the other tenant's calls", len(waits), others)
	for range len(waits) {
		if waited := <-waits; waited > call {
			t.Errorf("the other tenant's event waited %v, and a call takes %v", waited, call)
		}
	}
}

func TestOneTenantsTimeOutsAtASubscriberHoldUpNoOther(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		wantServedWithinACall(t, w, retry.Standard().Timeout, func(ctx context.Context) error {
			<-ctx.Done()
			return ctx.Err()
		})
	})
}

func TestOneTenantsSlowCallsAtASubscriberHoldUpNoOther(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		wantServedWithinACall(t, w, time.Second, func(context.Context) error {
			time.Sleep(time.Second)
			return nil
		})
	})
}

func TestOneTenantsFailuresAtASubscriberHoldUpNoOther(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		var served atomic.Int64
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Tenant != bystanderTenant {
				return errors.New("no such account")
			}
			served.Add(1)
			return nil
		}))
		// So many failures in a row slow the whole subscriber.
		b.SendNotes(rig.Tenant, 1000)
		pass(time.Second)
		b.SendNotes(bystanderTenant, 1)
		pass(50 * time.Millisecond)
		equal(t, "the other tenant's calls", served.Load(), 1)
	})
}

func TestAThousandTenantsThatFailAtASubscriberHoldUpNoOther(t *testing.T) {
	for name, call := range map[string]time.Duration{"at once": 0, "after a time-out": time.Second} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				w.config.Policies = []retry.Policy{{Name: "eager", Timeout: time.Second, Delays: slices.Repeat([]time.Duration{time.Second}, 50)}}
				b := rig.Start(t, w.config)
				var tenants, served atomic.Int64
				b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
					if m.Tenant == bystanderTenant {
						served.Add(1)
						return nil
					}
					if time.Sleep(call); m.Attempt == 1 {
						tenants.Add(1)
					}
					return errors.New("no such account")
				}, bus.Policy("eager")))
				batch := make([]bus.Publication, 1000)
				for i := range batch {
					batch[i] = bus.Publication{Tenant: fmt.Sprint("broken-", i), Event: rig.Note{}}
				}
				b.Check(errorOf(b.PublishBatch(t.Context(), batch)))
				for tenants.Load() < 1000 {
					pass(time.Second)
				}
				pass(2 * time.Second)

				for i := range int64(5) {
					b.SendNotes(bystanderTenant, 1)
					pass(50 * time.Millisecond)
					equal(t, "the other tenant's calls", served.Load(), i+1)
					pass(270 * time.Millisecond)
				}
			})
		})
	}
}

// wantWebhooksBesideHogs runs a subscriber whose calls each take a connection from the
// store's pool for good, and checks that another tenant's webhooks go on.
func wantWebhooksBesideHogs(t *testing.T, w world, poolSize int, take func() (release func(), err error)) {
	t.Helper()
	publisher := rig.New(t, w.process())
	by := newBystander(t, w, publisher)
	// The calls outlive their time-out.
	w.config.Policies = []retry.Policy{{Name: "once", Timeout: time.Second}}
	b := rig.Start(t, w.config)

	var hogs atomic.Int64
	b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
		// The first calls are quick, so that the subscriber is trusted with many at once.
		if m.Event.N < 100 {
			return nil
		}
		release, err := take()
		if err != nil {
			return err
		}
		defer release()
		hogs.Add(1)
		<-t.Context().Done()
		return nil
	}, bus.Policy("once")))
	publisher.SendNotes(rig.Tenant, 130)
	rig.Eventually(t, "the calls to take the pool", func() bool { return hogs.Load() >= int64(poolSize/2) })

	for range 5 {
		by.roundTrip()
	}
	// The relay needs connections for a command too.
	publisher.Check(publisher.EraseTenant(t.Context(), "unknown"))
	by.roundTrip()
	publisher.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 30)
	by.roundTrip()
	equal(t, "the other tenant's requests", len(w.rx.Got("/bystander")), 7)
}

func TestCallsThatHogASharedPgxPoolHoldUpNoWebhook(t *testing.T) {
	t.Parallel()
	// Four is pgx's default on a small machine.
	for _, size := range []int{4, 10} {
		t.Run(fmt.Sprint("a pool of ", size), func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				pool, err := pgxpool.New(t.Context(), w.db.With("pool_max_conns", strconv.Itoa(size)).Source)
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(pool.Close)
				if w.config.Store, err = postgres.NewPool(t.Context(), pool); err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { w.config.Store.Close() })
				wantWebhooksBesideHogs(t, w, size, func() (func(), error) {
					conn, err := pool.Acquire(t.Context())
					return func() { conn.Release() }, err
				})
			})
		})
	}
}

func TestCallsThatHogASharedSQLPoolHoldUpNoWebhook(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		pool := w.config.Store.DB()
		pool.SetMaxOpenConns(10)
		wantWebhooksBesideHogs(t, w, pool.Stats().MaxOpenConnections, func() (func(), error) {
			conn, err := pool.Conn(t.Context())
			return func() { conn.Close() }, err
		})
	})
}

func TestEndpointsThatWaitForARetryHoldUpNoOtherTenant(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		const waiting = 200
		w.config.MaxInFlight = waiting / 10
		w.config.Policies = []retry.Policy{{Name: "later", Timeout: time.Second, Delays: []time.Duration{time.Hour}}}
		b := rig.Start(t, w.config)
		newBystander(t, w, b)
		for range waiting {
			b.Add(bus.Endpoint{URL: w.rx.On("/down", rig.Status(http.StatusInternalServerError)), Policy: "later"})
		}
		b.Send(rig.Note{})
		pass(time.Minute)
		equal(t, "first attempts", len(w.rx.Got("/down")), waiting)

		sent := time.Now()
		b.SendNotes(bystanderTenant, 20, bus.OrderingKey("k"))
		equal(t, "the other tenant's delay", w.rx.Await("/bystander", 20)[19].At.Sub(sent), 0)
	})
}
