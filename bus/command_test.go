package bus_test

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
	"github.com/hookbus/hookbus/retry"
)

// pausedDelivery returns a running bus, and the id of a delivery that waits in its queue.
func pausedDelivery(t *testing.T, w world) (*rig.Rig, string) {
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Status: bus.EndpointPaused})
	return b, b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryPending).ID
}

func TestAReplayAsACancelledAttemptEndsIsSent(t *testing.T) {
	inEachLayout(t, func(t *testing.T, w world, start func()) {
		start()
		b, random := rig.New(t, w.process()), rand.New(rand.NewPCG(1, 2))
		var seen sync.Map
		arrived, answer := make(chan struct{}), make(chan struct{})
		b.Add(bus.Endpoint{URL: w.rx.On("/", func(rw http.ResponseWriter, r rig.Request) {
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
		equal(t, "requests", len(w.rx.Got("/")), 2*n)
	})
}

func TestACancelJustAfterAReplayHolds(t *testing.T) {
	inEachLayout(t, func(t *testing.T, w world, start func()) {
		start()
		b := rig.New(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, 20)
		for _, d := range b.Await(bus.DeliveryQuery{}, 20) {
			for _, call := range []func(context.Context, string, string) error{b.CancelDelivery, b.Replay, b.CancelDelivery} {
				b.Check(call(t.Context(), rig.Tenant, d.ID))
			}
		}
		b.SetStatus(ep, bus.EndpointActive)
		last := b.Send(rig.Note{})
		b.Settle()
		equalList(t, "received", w.rx.IDs("/"), last)
	})
}

func TestNeitherAnErasureNorANewLeaderLosesCounts(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		relaying, dispatching := w.config, w.process()
		relaying.NoDispatch, dispatching.NoRelay = true, true
		first, b := rig.Start(t, relaying), rig.Start(t, dispatching)
		// Counts gather in the leader for as long as any attempt is under way.
		b.Add(bus.Endpoint{Tenant: "slow", URL: w.rx.On("/slow", rig.Hang)})
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		b.SendNotes("slow", 1)
		b.SendNotes(rig.Tenant, 10)
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 10)
		b.Check(b.EraseTenant(t.Context(), "nobody"))

		b.SendNotes(rig.Tenant, 10)
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 20)
		w.admin(t).Exec(`UPDATE hookbus_relay SET term = 1, holder = 'another'`)
		b.Send(rig.Note{})
		pass(time.Second)
		first.Stop()
		rig.Start(t, w.process())
		pass(12 * time.Second)

		tallies, err := b.TotalActivity(t.Context(), rig.Tenant, "", time.Time{}, time.Time{})
		b.Check(err)
		counted := 0
		for _, tally := range tallies {
			counted += tally.Succeeded
		}
		equal(t, "successes", counted, 21)
	})
}

func TestACallerThatFreezesHoldsUpNobody(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		by, tap, admin := newBystander(t, w, b), w.db.Tap(), w.admin(t)
		w.config.Store = tap.Store
		caller := rig.New(t, w.config)

		// It freezes before each of its statements in turn.
		var statements atomic.Int64
		tap.Before("", func() {
			if statements.Add(1) > 30 {
				return
			}
			equalList(t, "its locks", admin.Numbers(`SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)
				WHERE relation IN ('hookbus_relay'::regclass, 'hookbus_queue'::regclass, 'hookbus_commands'::regclass)
					AND state = 'idle in transaction' AND mode <> 'AccessShareLock'`), 0)
			by.roundTrip()
		})
		for _, call := range []func(context.Context, string, string) error{caller.SendNow, caller.CancelDelivery, caller.Replay} {
			b.Check(call(t.Context(), rig.Tenant, id))
		}
		equal(t, "the other tenant's requests", len(w.rx.Got("/bystander")), int(min(statements.Load(), 30)))
	})
}

// underAFrozenLeader is pausedDelivery with a bus that has stopped, and a term that nobody renews.
func underAFrozenLeader(t *testing.T, w world) (*rig.Rig, string) {
	b, id := pausedDelivery(t, w)
	b.Stop()
	s := (*store.Store)(w.config.Store)
	_, err := s.Queue().Lead(t.Context(), queue.NewHolder(), s.Now().Add(queue.TermLength))
	b.Check(err)
	return b, id
}

func TestACallThatFailsIsNeverApplied(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		b, id := underAFrozenLeader(t, w)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wantError(t, "cancelling under a frozen leader", b.CancelDelivery(ctx, rig.Tenant, id), "deadline", context.DeadlineExceeded)
		runFor(b, 2*queue.TermLength)
		equal(t, "pending", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 1)
	})
}

func TestACallOutlastsAFrozenLeader(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		b, id := underAFrozenLeader(t, w)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		equal(t, "failed", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryFailed})), 1)
	})
}

func TestAFlushSpendsNoneOfThePolicysAttempts(t *testing.T) {
	for name, flush := range map[string]func(*rig.Rig, string) error{
		"Flush": func(b *rig.Rig, _ string) error {
			return errorOf(b.Flush(context.Background(), bus.Recovery{AllTenants: true}))
		},
		"SendNow": func(b *rig.Rig, id string) error { return b.SendNow(context.Background(), rig.Tenant, id) },
	} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				w.config.Policies = []retry.Policy{{Name: "thrice", Timeout: time.Second, Delays: []time.Duration{time.Hour, 2 * time.Hour}}}
				b := rig.Start(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(http.StatusServiceUnavailable)), Policy: "thrice"})
				event := b.Send(rig.Note{})
				id := b.AwaitAttempts(event, 1).ID
				for range 4 {
					pass(25 * time.Minute)
					b.Check(flush(b, id))
				}
				pass(3 * time.Hour)

				var minutes []int
				for _, offset := range offsets(w.rx.Got("/")) {
					minutes = append(minutes, int(offset.Round(time.Minute).Minutes()))
				}
				equalList(t, "the minutes of the attempts", minutes, 0, 25, 50, 60, 75, 100, 180)
				b.AwaitEvent(event, bus.DeliveryFailed)
			})
		})
	}
}

func TestPruningSparesAnEventThatIsReplayedMeanwhile(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		event, tap := b.List(bus.DeliveryQuery{})[0].EventID, w.db.Tap()
		// The first statement to name the event comes after it has been chosen.
		tap.Before(event, sync.OnceFunc(func() { b.Check(b.Replay(t.Context(), rig.Tenant, id)) }))
		s := (*store.Store)(tap.Store)
		b.Check(s.Prune(t.Context(), s.Now().Add(time.Hour)))
		equal(t, "events", b.Count("hookbus_events"), 1)
		equal(t, "pending", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 1)
	})
}

func TestAnErasureCoversAFailureThatIsAnnouncedMeanwhile(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, fail := rig.Start(t, w.config), make(chan struct{})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error {
			<-fail
			return bus.Permanent(errors.New("no such account"))
		}))
		b.Send(rig.Note{})

		_, letGo := forget(t, w, b, `SELECT FROM hookbus_state FOR UPDATE`)
		erased := make(chan error)
		go func() { erased <- b.EraseTenant(t.Context(), rig.Tenant) }()
		rig.Eventually(t, "the erasure to wait", func() bool {
			return b.Count(`pg_locks WHERE locktype = 'tuple' AND relation = 'hookbus_state'::regclass`) > 0
		})
		close(fail)
		rig.Eventually(t, "the announcement", func() bool { return b.Count("hookbus_events") == 2 })
		letGo()
		b.Check(<-erased)
		equal(t, "events", b.Count("hookbus_events"), 0)
	})
}

func TestACrowdOfCallersGivesOnlyAFewCommandsAtOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		admin := w.admin(t)
		admin.Exec(`CREATE TABLE waiting (commands bigint)`)
		admin.Trigger("INSERT ON hookbus_commands", `true`, `INSERT INTO waiting SELECT count(*) FROM hookbus_commands`)
		var callers sync.WaitGroup
		for range 40 {
			callers.Go(func() { equal(t, "error", b.Replay(t.Context(), rig.Tenant, id), nil) })
		}
		callers.Wait()
		equalList(t, "replays", admin.Numbers(`SELECT replays FROM hookbus_queue`), 40)
		equalList(t, "commands given beside eight others", admin.Numbers(`SELECT count(*) FROM waiting WHERE commands > 8`), 0)
	})
}

func TestACallThatCannotBeTakenBackSaysSo(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		b.Stop()
		// No stand-in gets past this.
		_, freeRelay := forget(t, w, b, `SELECT FROM hookbus_relay FOR UPDATE`)
		ctx, giveUp := context.WithCancel(t.Context())
		cancelled := make(chan error)
		go func() { cancelled <- b.CancelDelivery(ctx, rig.Tenant, id) }()
		rig.Eventually(t, "the command", func() bool { return b.Count("hookbus_commands") == 1 })
		_, freeCommand := forget(t, w, b, `SELECT FROM hookbus_commands FOR UPDATE`)
		giveUp()
		wantError(t, "cancelling", <-cancelled, "may still take effect", context.Canceled)

		freeCommand()
		rig.Eventually(t, "the command to be taken back", func() bool { return b.Count("hookbus_commands") == 0 })
		freeRelay()
	})
}

func TestAStandInThatFreezesIsSoonCutOff(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		b.Stop()
		admin := w.admin(t)
		admin.Exec(`CREATE TABLE limits (seconds bigint)`)
		admin.Trigger("UPDATE ON hookbus_relay", `NEW.term <> OLD.term`,
			`INSERT INTO limits SELECT extract(epoch FROM current_setting('idle_in_transaction_session_timeout')::interval)`)
		b.Check(b.SendNow(t.Context(), rig.Tenant, id))
		equalList(t, "how long it may idle with the relay's row", admin.Numbers(`SELECT DISTINCT seconds FROM limits`), 2)
	})
}

func TestAnErasureTakesAnAttemptThatIsLoggedJustBeforeItsDeliveryGoes(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		w.admin(t).Trigger("DELETE ON hookbus_deliveries", `true`, `
			INSERT INTO hookbus_attempts (event_id, endpoint, serial, number, started_at, duration, status_code, error)
			VALUES (OLD.event_id, OLD.endpoint, 1, 1, 0, 0, 0, '')`)
		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		equal(t, "attempts", b.Count("hookbus_attempts"), 0)
	})
}

// Nothing polls a store in memory, so a relay that has found a stand-in leading has to be woken.
func TestARelayThatStartsDuringACallTakesOverAfterIt(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.URL})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		for range 50 {
			b.Stop()
			b.Check(b.Start().Replay(t.Context(), rig.Tenant, d.ID))
			b.Settle()
		}
		equal(t, "attempts", len(b.AwaitEvent(d.EventID, bus.DeliverySucceeded).Attempts), 51)
	})
}
