package relay_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestAStreamOfDueEventsHoldsUpNoLateOne(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		late := b.Send(rig.Note{}, rig.DueIn(time.Hour))
		for i := range 10 {
			b.Send(rig.Note{}, rig.DueIn(time.Duration(i+1)*time.Millisecond))
		}
		duePublisher := (*store.Store)(w.Config.Store).NewDuePublisher()
		for i := range 10 {
			rig.Pass(time.Millisecond) // Each step finds another event due.
			_, err := duePublisher.Step(t.Context(), time.Second)
			b.Check(err)
			if i == 0 {
				scene.CommitLate(t, w, late)
			}
		}
		rig.Equal(t, "still waiting", b.Count("hookbus_events WHERE due_at = 1"), 0)
	})
}

func TestOneStallOfTheDatabaseHoldsUpNoLateEvent(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		late := b.Send(rig.Note{}, rig.DueIn(time.Hour))
		duePublisher := (*store.Store)(w.Config.Store).NewDuePublisher()
		step := func() time.Duration {
			wait, err := duePublisher.Step(t.Context(), time.Hour)
			b.Check(err)
			return wait
		}
		stalledStep := func() {
			only, err := w.Config.Store.DB().Conn(t.Context())
			b.Check(err)
			time.AfterFunc(10*time.Second, func() { only.Close() })
			step()
		}
		stalledStep()
		scene.CommitLate(t, w, late)
		step()
		rig.Equal(t, "still waiting", b.Count("hookbus_events WHERE due_at = 1"), 0)

		// A database that stays slow is spared, but not for the whole horizon.
		step()
		stalledStep()
		stalledStep()
		rig.Equal(t, "the wait for the next look from the start", step(), 200*time.Second)
	})
}

// slowNote takes a second to encode.
type slowNote struct{ rig.Note }

func (slowNote) MarshalJSON() ([]byte, error) {
	time.Sleep(time.Second)
	return []byte(`{}`), nil
}

func TestABatchKeepsItsOrderIfItsTimeComesMeanwhile(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		options := []bus.PublishOption{rig.DueIn(time.Millisecond), bus.OrderingKey("pay_1")}
		ids, err := b.PublishBatch(t.Context(), []bus.Publication{
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: options}, {Tenant: rig.Tenant, Event: slowNote{}, Options: options},
		})
		b.Check(err)
		w.Rx.Await("/", 2)
		rig.EqualList(t, "order", w.Rx.IDs("/"), ids...)
	})
}

// awaitTimeOf waits until a scheduled event is due by the database's clock.
func awaitTimeOf(t *testing.T, w scene.World, id string) {
	t.Helper()
	rig.Eventually(t, "the event's time", func() bool {
		return (*store.Store)(w.Config.Store).Now() > record.PublishedAt(id).Add(20*time.Millisecond)
	})
}

func TestNoEventOvertakesOneThatWasScheduledBeforeIt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, key := rig.Start(t, w.Config), bus.OrderingKey("k")
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		var want []string
		for range 10 {
			scheduled := b.Send(rig.Note{}, key, rig.DueIn(10*time.Millisecond))
			want = append(want, b.Send(rig.Note{}, key), scheduled)
			time.Sleep(11 * time.Millisecond)
			want = append(want, b.Send(rig.Note{}, key))
		}
		b.Settle()
		rig.EqualList(t, "order", w.Rx.IDs("/"), want...)
	})
}

func TestEventsThatCameDueInAnOutageKeepTheirPlacesInAKey(t *testing.T) {
	for name, c := range map[string]struct {
		unrelated int
		published bool
	}{
		"still scheduled":                   {},
		"still scheduled, behind a backlog": {unrelated: 2200},
		"requested late":                    {published: true},
		"requested late, behind a backlog":  {unrelated: 2200, published: true},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				b, key := rig.New(t, w.Config), bus.OrderingKey("k")
				b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Events: []string{"test.*"}})
				want := []string{b.Send(rig.Note{}, key)}
				var scheduled []string
				for range 3 {
					id := b.Send(rig.Note{}, key, rig.DueIn(100*time.Millisecond))
					awaitTimeOf(t, w, id)
					scheduled, want = append(scheduled, id), append(want, id, b.Send(rig.Note{}, key), b.Send(rig.Note{}, key))
				}
				unrelated := bus.Publication{Tenant: rig.Tenant, Event: rig.Raw("agent.frozen", `{}`)}
				for batch := range slices.Chunk(slices.Repeat([]bus.Publication{unrelated}, c.unrelated), 500) {
					b.Check(rig.ErrorOf(b.PublishBatch(t.Context(), batch)))
				}
				if c.published {
					b.Check((*store.Store)(w.Config.Store).PublishScheduled(t.Context(), scheduled))
				}

				b.Start()
				w.Rx.Await("/", len(want))
				rig.EqualList(t, "order", w.Rx.IDs("/"), want...)
			})
		})
	}
}

func TestAScheduledEventThatIsBeingCancelledHoldsUpNoOther(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, key := rig.New(t, w.Config), bus.OrderingKey("k")
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		scheduled := b.Send(rig.Note{}, key, rig.DueIn(time.Hour))
		scene.CommitLate(t, w, scheduled)
		lock := w.DB.Lock(`SELECT 1 FROM hookbus_events FOR UPDATE`)
		b.Start().AwaitEvent(b.Send(rig.Note{}, key), bus.DeliverySucceeded)
		lock.Close()
		b.AwaitEvent(scheduled, bus.DeliverySucceeded)
	})
}

func TestAScheduledEventThatIsPublishedDuringAPollKeepsItsPlace(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, key := rig.New(t, w.Config), bus.OrderingKey("k")
		scheduled := b.Send(rig.Note{}, key, rig.DueIn(time.Hour))
		scene.CommitLate(t, w, scheduled)
		// Its request has the lower number, and commits between the poll and the look for it.
		statements := []string{`SELECT hookbus_release(ARRAY['` + scheduled + `'], '{}')`}
		if w.DB.IsMySQL() {
			statements = []string{
				`INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, scheduled)
				VALUES ('` + scheduled + `', '` + rig.Tenant + `', '', 'test.note', 'k', 7, false, 0, true)`,
				`UPDATE hookbus_events SET due_at = 0, seq = last_insert_id()`,
			}
		}
		publishing := w.DB.Lock(statements...)
		later, tap := b.Send(rig.Note{}, key), w.DB.Tap()
		tap.Before(rig.Tenant, sync.OnceFunc(func() { b.Check(publishing.Commit()) }))

		s := (*store.Store)(tap.Store)
		term, err := s.Queue().Lead(t.Context(), "leader", s.Now())
		b.Check(err)
		poll, err := term.Poll(t.Context())
		b.Check(err)
		var ids []string
		for _, r := range poll.Requests {
			ids = append(ids, r.EventID)
		}
		rig.EqualList(t, "requests", ids, scheduled, later)
	})
}
