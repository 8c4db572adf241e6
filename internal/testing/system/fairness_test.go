package system_test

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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/retry"
)

// wantServedEarly publishes another tenant's event behind all that waits in the intake,
// starts the bus, and checks that the event is fanned out before half of that is.
func wantServedEarly(t *testing.T, w scene.World, b *rig.Rig) {
	t.Helper()
	by, admin := scene.NewBystander(w, b), w.Admin(t)
	waiting := b.Count("hookbus_intake")
	admin.Exec(`CREATE TABLE overtaken (events bigint)`)
	admin.Trigger("DELETE ON hookbus_intake", `OLD.tenant = '`+scene.BystanderTenant+`'`, `INSERT INTO overtaken SELECT count(*) FROM hookbus_intake`)
	id := by.Send()

	b.Start()
	by.Await(id)
	if overtaken := admin.Numbers(`SELECT events FROM overtaken`)[0]; overtaken <= waiting/2 {
		t.Errorf("another tenant's event waited for %d of %d", waiting-overtaken, waiting)
	}
}

const burst = 5000

func TestABurstHoldsUpNoOtherTenant(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, burst)
		wantServedEarly(t, w, b)
	})
}

func TestAReplayHoldsUpNoOtherTenant(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointDisabled})
		b.SendNotes(rig.Tenant, burst)
		b.Settle()
		by, admin := scene.NewBystander(w, b), w.Admin(t)
		admin.Exec(`CREATE TABLE replayed (deliveries bigint)`)
		admin.Trigger("DELETE ON hookbus_intake", `OLD.tenant = '`+scene.BystanderTenant+`'`, `INSERT INTO replayed SELECT count(*) FROM hookbus_queue`)

		b.SetStatus(ep, bus.EndpointPaused)
		send := sync.OnceValue(by.Send)
		n, err := b.ReplayByFailureTime(t.Context(), bus.Recovery{Tenant: ep.Tenant, Progress: func(int) { send() }})
		b.Check(err)
		rig.Equal(t, "replays", n, burst)
		by.Await(send())
		if before := admin.Numbers(`SELECT deliveries FROM replayed`)[0]; before > burst/10 {
			t.Errorf("another tenant's event waited for %d of %d", before, burst)
		}
	})
}

func TestFiltersThatDoNotMatchHoldUpNoOtherTenant(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		for i := range 500 {
			b.Add(bus.Endpoint{URL: w.Rx.URL, Filter: bus.Filter{"lines.sku": {fmt.Sprint("watched-", i)}}})
		}
		// The events are few, and yield nothing. It is examining them that takes long.
		order := rig.Raw("test.note", `{"lines":[`+strings.Repeat(`{"sku":"ordinary"},`, 99)+`{}]}`)
		for range 200 {
			b.Send(order)
		}
		wantServedEarly(t, w, b)
	})
}

// wantServedWithinACall gives a subscriber a backlog of one tenant's events, whose calls
// are slow, and checks that another tenant's wait at most for one such call to end.
func wantServedWithinACall(t *testing.T, w scene.World, call time.Duration, slow func(context.Context) error) {
	t.Helper()
	b := rig.Start(t, w.Config)
	const others = 8
	waits := make(chan time.Duration, others)
	b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(ctx context.Context, m bus.Message[rig.Note]) error {
		if m.Tenant != scene.BystanderTenant {
			return slow(ctx)
		}
		waits <- time.Since(m.OccurredAt)
		return nil
	}))
	b.SendNotes(rig.Tenant, 700)
	for range others {
		b.SendNotes(scene.BystanderTenant, 1)
		rig.Pass(call * 8 / 5)
	}

	rig.Equal(t, "the other tenant's calls", len(waits), others)
	for range len(waits) {
		if waited := <-waits; waited > call {
			t.Errorf("the other tenant's event waited %v, and a call takes %v", waited, call)
		}
	}
}

func TestOneTenantsTimeOutsAtASubscriberHoldUpNoOther(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		wantServedWithinACall(t, w, retry.Standard().Timeout, func(ctx context.Context) error {
			<-ctx.Done()
			return ctx.Err()
		})
	})
}

func TestOneTenantsSlowCallsAtASubscriberHoldUpNoOther(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		wantServedWithinACall(t, w, time.Second, func(context.Context) error {
			time.Sleep(time.Second)
			return nil
		})
	})
}

func TestOneTenantsFailuresAtASubscriberHoldUpNoOther(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		var served atomic.Int64
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Tenant != scene.BystanderTenant {
				return errors.New("no such account")
			}
			served.Add(1)
			return nil
		}))
		// So many failures in a row slow the whole subscriber.
		b.SendNotes(rig.Tenant, 1000)
		rig.Pass(time.Second)
		b.SendNotes(scene.BystanderTenant, 1)
		rig.Pass(50 * time.Millisecond)
		rig.Equal(t, "the other tenant's calls", served.Load(), 1)
	})
}

func TestAThousandTenantsThatFailAtASubscriberHoldUpNoOther(t *testing.T) {
	for name, call := range map[string]time.Duration{"at once": 0, "after a time-out": time.Second} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				w.Config.Policies = []retry.Policy{{Name: "eager", Timeout: time.Second, Delays: slices.Repeat([]time.Duration{time.Second}, 50)}}
				b := rig.Start(t, w.Config)
				var tenants, served atomic.Int64
				b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
					if m.Tenant == scene.BystanderTenant {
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
				b.Check(rig.ErrorOf(b.PublishBatch(t.Context(), batch)))
				for tenants.Load() < 1000 {
					rig.Pass(time.Second)
				}
				rig.Pass(2 * time.Second)

				for i := range int64(5) {
					b.SendNotes(scene.BystanderTenant, 1)
					rig.Pass(50 * time.Millisecond)
					rig.Equal(t, "the other tenant's calls", served.Load(), i+1)
					rig.Pass(270 * time.Millisecond)
				}
			})
		})
	}
}

// wantWebhooksBesideHogs runs a subscriber whose calls each take a connection from the
// store's pool for good, and checks that another tenant's webhooks go on.
func wantWebhooksBesideHogs(t *testing.T, w scene.World, poolSize int, take func() (free func(), err error)) {
	t.Helper()
	publisher := rig.New(t, w.Process())
	by := scene.NewBystander(w, publisher)
	// The calls outlive their time-out.
	w.Config.Policies = []retry.Policy{{Name: "once", Timeout: time.Second}}
	b := rig.Start(t, w.Config)

	var hogs atomic.Int64
	b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
		// The first calls are quick, so that the subscriber is trusted with many at once.
		if m.Event.N < 100 {
			return nil
		}
		free, err := take()
		if err != nil {
			return err
		}
		defer free()
		hogs.Add(1)
		<-t.Context().Done()
		return nil
	}, bus.Policy("once")))
	publisher.SendNotes(rig.Tenant, 130)
	rig.Eventually(t, "the calls to take the pool", func() bool { return hogs.Load() >= int64(poolSize/2) })

	for range 5 {
		by.RoundTrip()
	}
	// The relay needs connections for a command too.
	publisher.Check(publisher.EraseTenant(t.Context(), "unknown"))
	by.RoundTrip()
	publisher.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 30)
	by.RoundTrip()
	rig.Equal(t, "the other tenant's requests", len(w.Rx.Got("/bystander")), 7)
}

func TestCallsThatHogASharedPgxPoolHoldUpNoWebhook(t *testing.T) {
	t.Parallel()
	// Four is pgx's default on a small machine.
	for _, size := range []int{4, 10} {
		t.Run(fmt.Sprint("a pool of ", size), func(t *testing.T) {
			scene.OnPostgres(t, func(t *testing.T, w scene.World) {
				pool, err := pgxpool.New(t.Context(), w.DB.With("pool_max_conns", strconv.Itoa(size)).Source)
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(pool.Close)
				if w.Config.Store, err = postgres.NewPool(t.Context(), pool); err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { w.Config.Store.Close() })
				wantWebhooksBesideHogs(t, w, size, func() (func(), error) {
					conn, err := pool.Acquire(t.Context())
					return func() { conn.Release() }, err
				})
			})
		})
	}
}

func TestCallsThatHogASharedSQLPoolHoldUpNoWebhook(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		pool := w.Config.Store.DB()
		pool.SetMaxOpenConns(10)
		wantWebhooksBesideHogs(t, w, pool.Stats().MaxOpenConnections, func() (func(), error) {
			conn, err := pool.Conn(t.Context())
			return func() { conn.Close() }, err
		})
	})
}

func TestEndpointsThatWaitForARetryHoldUpNoOtherTenant(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		const waiting = 200
		w.Config.MaxInFlight = waiting / 10
		w.Config.Policies = []retry.Policy{{Name: "later", Timeout: time.Second, Delays: []time.Duration{time.Hour}}}
		b := rig.Start(t, w.Config)
		scene.NewBystander(w, b)
		for range waiting {
			b.Add(bus.Endpoint{URL: w.Rx.On("/down", rig.Status(http.StatusInternalServerError)), Policy: "later"})
		}
		b.Send(rig.Note{})
		rig.Pass(time.Minute)
		rig.Equal(t, "first attempts", len(w.Rx.Got("/down")), waiting)

		sent := time.Now()
		b.SendNotes(scene.BystanderTenant, 20, bus.OrderingKey("k"))
		rig.Equal(t, "the other tenant's delay", w.Rx.Await("/bystander", 20)[19].At.Sub(sent), 0)
	})
}
