package relay_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
)

func TestAReplayAsACancelledAttemptEndsIsSent(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		start()
		b, random := rig.New(t, w.Process()), rand.New(rand.NewPCG(1, 2))
		var seen sync.Map
		arrived, answer := make(chan struct{}), make(chan struct{})
		b.Add(bus.Endpoint{URL: w.Rx.On("/", func(rw http.ResponseWriter, r rig.Request) {
			if _, again := seen.LoadOrStore(r.ID(), true); !again {
				arrived <- struct{}{}
				<-answer
				rw.WriteHeader(http.StatusInternalServerError)
			}
		})})
		const n = 20
		for range n {
			event := b.Send(rig.Note{})
			<-arrived
			id := b.AwaitEvent(event, bus.DeliveryPending).ID
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
			time.AfterFunc(time.Duration(random.Int64N(int64(4*time.Millisecond))), func() { answer <- struct{}{} })
			b.Check(b.Replay(t.Context(), rig.Tenant, id))
		}
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, n)
		b.Settle()
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 2*n)
	})
}

func TestACancelJustAfterAReplayHolds(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		start()
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, 20)
		for _, d := range b.Await(bus.DeliveryQuery{}, 20) {
			for _, call := range []func(context.Context, string, string) error{b.CancelDelivery, b.Replay, b.CancelDelivery} {
				b.Check(call(t.Context(), rig.Tenant, d.ID))
			}
		}
		b.SetStatus(ep, bus.EndpointActive)
		last := b.Send(rig.Note{})
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), last)
	})
}

func TestNeitherAnErasureNorANewLeaderLosesCounts(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		relaying, dispatching := w.Config, w.Process()
		relaying.NoDispatch, dispatching.NoRelay = true, true
		first, b := rig.Start(t, relaying), rig.Start(t, dispatching)
		// Counts gather in the leader for as long as any attempt is under way.
		b.Add(bus.Endpoint{Tenant: "slow", URL: w.Rx.On("/slow", rig.Hang)})
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		b.SendNotes("slow", 1)
		b.SendNotes(rig.Tenant, 10)
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 10)
		b.Check(b.EraseTenant(t.Context(), "nobody"))

		b.SendNotes(rig.Tenant, 10)
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 20)
		w.Admin(t).Exec(`UPDATE hookbus_relay SET term = 1, holder = 'another'`)
		b.Send(rig.Note{})
		rig.Pass(time.Second)
		first.Stop()
		rig.Start(t, w.Process())
		rig.Pass(12 * time.Second)

		tallies, err := b.TotalActivity(t.Context(), rig.Tenant, "", time.Time{}, time.Time{})
		b.Check(err)
		counted := 0
		for _, tally := range tallies {
			counted += tally.Succeeded
		}
		rig.Equal(t, "successes", counted, 21)
	})
}

func TestACallerThatFreezesHoldsUpNobody(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		by, tap, admin := scene.NewBystander(w, b), w.DB.Tap(), w.Admin(t)
		w.Config.Store = tap.Store
		caller := rig.New(t, w.Config)

		// It freezes before each of its statements in turn.
		var statements atomic.Int64
		tap.Before("", func() {
			if statements.Add(1) > 30 {
				return
			}
			if w.DB.Name == "postgres" { // MySQL does not say in which tables they are.
				rig.EqualList(t, "its locks", admin.Numbers(`SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)
				WHERE relation IN ('hookbus_relay'::regclass, 'hookbus_queue'::regclass, 'hookbus_commands'::regclass)
					AND state = 'idle in transaction' AND mode <> 'AccessShareLock'`), 0)
			}
			by.RoundTrip()
		})
		for _, call := range []func(context.Context, string, string) error{caller.SendNow, caller.CancelDelivery, caller.Replay} {
			b.Check(call(t.Context(), rig.Tenant, id))
		}
		rig.Equal(t, "the other tenant's requests", len(w.Rx.Got("/bystander")), int(min(statements.Load(), 30)))
	})
}

// underAFrozenLeader is [scene.PausedDelivery] with a bus that has stopped, and a term that nobody renews.
func underAFrozenLeader(t *testing.T, w scene.World) (*rig.Rig, string) {
	b, id := scene.PausedDelivery(t, w)
	b.Stop()
	s := (*store.Store)(w.Config.Store)
	_, err := s.Queue().Lead(t.Context(), queue.NewHolder(), s.Now().Add(queue.TermLength))
	b.Check(err)
	return b, id
}

func TestACallThatFailsIsNeverApplied(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b, id := underAFrozenLeader(t, w)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		rig.WantError(t, "cancelling under a frozen leader", b.CancelDelivery(ctx, rig.Tenant, id), "deadline", context.DeadlineExceeded)
		b.RunFor(2 * queue.TermLength)
		rig.Equal(t, "pending", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 1)
	})
}

func TestACallOutlastsAFrozenLeader(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b, id := underAFrozenLeader(t, w)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		rig.Equal(t, "failed", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryFailed})), 1)
	})
}

func TestAFlushSpendsNoneOfThePolicysAttempts(t *testing.T) {
	for name, flush := range map[string]func(*rig.Rig, string) error{
		"Flush": func(b *rig.Rig, _ string) error {
			return rig.ErrorOf(b.Flush(context.Background(), bus.Recovery{AllTenants: true}))
		},
		"SendNow": func(b *rig.Rig, id string) error { return b.SendNow(context.Background(), rig.Tenant, id) },
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				w.Config.Policies = []retry.Policy{{Name: "thrice", Timeout: time.Second, Delays: []time.Duration{time.Hour, 2 * time.Hour}}}
				b := rig.Start(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(http.StatusServiceUnavailable)), Policy: "thrice"})
				event := b.Send(rig.Note{})
				id := b.AwaitAttempts(event, 1).ID
				for range 4 {
					rig.Pass(25 * time.Minute)
					b.Check(flush(b, id))
				}
				rig.Pass(3 * time.Hour)

				var minutes []int
				for _, offset := range rig.Offsets(w.Rx.Got("/")) {
					minutes = append(minutes, int(offset.Round(time.Minute).Minutes()))
				}
				rig.EqualList(t, "the minutes of the attempts", minutes, 0, 25, 50, 60, 75, 100, 180)
				b.AwaitEvent(event, bus.DeliveryFailed)
			})
		})
	}
}

func TestPruningSparesAnEventThatIsReplayedMeanwhile(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		event, tap := b.List(bus.DeliveryQuery{})[0].EventID, w.DB.Tap()
		// The first statement to name the event comes after it has been chosen.
		tap.Before(event, sync.OnceFunc(func() { b.Check(b.Replay(t.Context(), rig.Tenant, id)) }))
		s := (*store.Store)(tap.Store)
		b.Check(s.Prune(t.Context(), s.Now().Add(time.Hour)))
		rig.Equal(t, "events", b.Count("hookbus_events"), 1)
		rig.Equal(t, "pending", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 1)
	})
}

func TestAnErasureCoversAFailureThatIsAnnouncedMeanwhile(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, fail := rig.Start(t, w.Config), make(chan struct{})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error {
			<-fail
			return bus.Permanent(errors.New("no such account"))
		}))
		b.Send(rig.Note{})

		lock := w.DB.Lock(`SELECT 1 FROM hookbus_state FOR UPDATE`)
		erased := make(chan error)
		go func() { erased <- b.EraseTenant(t.Context(), rig.Tenant) }()
		rig.Eventually(t, "the erasure to wait", func() bool { return lock.Waiters() > 0 })
		close(fail)
		rig.Eventually(t, "the announcement", func() bool { return b.Count("hookbus_events") == 2 })
		lock.Close()
		b.Check(<-erased)
		rig.Equal(t, "events", b.Count("hookbus_events"), 0)
	})
}

func TestACrowdOfCallersGivesOnlyAFewCommandsAtOnce(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		admin := w.Admin(t)
		admin.Exec(`CREATE TABLE waiting (commands bigint)`)
		admin.Trigger("INSERT ON hookbus_commands", `true`, `INSERT INTO waiting SELECT count(*) FROM hookbus_commands`)
		var callers sync.WaitGroup
		for range 40 {
			callers.Go(func() { rig.Equal(t, "error", b.Replay(t.Context(), rig.Tenant, id), nil) })
		}
		callers.Wait()
		rig.EqualList(t, "replays", admin.Numbers(`SELECT replays FROM hookbus_queue`), 40)
		rig.EqualList(t, "commands given beside eight others", admin.Numbers(`SELECT count(*) FROM waiting WHERE commands > 8`), 0)
	})
}

func TestACallThatCannotBeTakenBackSaysSo(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		b.Stop()
		// No stand-in gets past this.
		onRelay := w.DB.Lock(`SELECT 1 FROM hookbus_relay FOR UPDATE`)
		ctx, giveUp := context.WithCancel(t.Context())
		cancelled := make(chan error)
		go func() { cancelled <- b.CancelDelivery(ctx, rig.Tenant, id) }()
		rig.Eventually(t, "the command", func() bool { return b.Count("hookbus_commands") == 1 })
		onCommand := w.DB.Lock(`SELECT 1 FROM hookbus_commands FOR UPDATE`)
		giveUp()
		rig.WantError(t, "cancelling", <-cancelled, "may still take effect", context.Canceled)

		onCommand.Close()
		rig.Eventually(t, "the command to be taken back", func() bool { return b.Count("hookbus_commands") == 0 })
		onRelay.Close()
	})
}

func TestAStandInThatFreezesIsSoonCutOff(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		b.Stop()
		admin := w.Admin(t)
		admin.Exec(`CREATE TABLE limits (seconds bigint)`)
		limit := `extract(epoch FROM current_setting('idle_in_transaction_session_timeout')::interval)`
		if w.DB.IsMySQL() {
			limit = `@@wait_timeout`
		}
		admin.Trigger("UPDATE ON hookbus_relay", `NEW.term <> OLD.term`, `INSERT INTO limits SELECT `+limit)
		b.Check(b.SendNow(t.Context(), rig.Tenant, id))
		rig.EqualList(t, "how long it may idle with the relay's row", admin.Numbers(`SELECT DISTINCT seconds FROM limits`), 2)
	})
}

func TestAnErasureTakesAnAttemptThatIsLoggedJustBeforeItsDeliveryGoes(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		w.Admin(t).Trigger("DELETE ON hookbus_deliveries", `true`, `
			INSERT INTO hookbus_attempts (event_id, endpoint, serial, number, started_at, duration, status_code, error)
			VALUES (OLD.event_id, OLD.endpoint, 1, 1, 0, 0, 0, '')`)
		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		rig.Equal(t, "attempts", b.Count("hookbus_attempts"), 0)
	})
}

// Nothing polls a store in memory, so a relay that has found a stand-in leading has to be woken.
func TestARelayThatStartsDuringACallTakesOverAfterIt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.URL})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		for range 50 {
			b.Stop()
			b.Check(b.Start().Replay(t.Context(), rig.Tenant, d.ID))
			b.Settle()
		}
		rig.Equal(t, "attempts", len(b.AwaitEvent(d.EventID, bus.DeliverySucceeded).Attempts), 51)
	})
}

func TestErasureFreesTheKeyOfAnEventPublishedMeanwhile(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "s", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Event.N == 0 {
				return bus.RetryAfter(errors.New("not now"), time.Hour)
			}
			return nil
		}))
		b.Send(rig.Note{}, bus.OrderingKey("k"))
		rig.Eventually(t, "an attempt", func() bool { return b.Count("hookbus_deliveries") == 1 })

		// This holds the erasure up just after it has begun.
		lock := w.DB.Lock(`UPDATE hookbus_state SET revision = revision`)
		erased := make(chan error, 1)
		go func() { erased <- b.EraseTenant(t.Context(), rig.Tenant) }()
		rig.Eventually(t, "the erasure", func() bool { return lock.Waiters() > 0 })
		later := b.Send(rig.Note{N: 1}, bus.OrderingKey("k"))
		rig.Eventually(t, "its place in line", func() bool { return b.Count("hookbus_queue") == 2 })
		lock.Close()
		b.Check(<-erased)

		b.Await(bus.DeliveryQuery{Subscriber: "s", EventID: later, Status: bus.DeliverySucceeded}, 1)
	})
}
