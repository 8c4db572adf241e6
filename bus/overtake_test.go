package bus_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// awaitTimeOf waits until a scheduled event is due by the database's clock.
func awaitTimeOf(t *testing.T, w world, id string) {
	t.Helper()
	rig.Eventually(t, "the event's time", func() bool {
		return (*store.Store)(w.config.Store).Now() > record.PublishedAt(id).Add(20*time.Millisecond)
	})
}

func TestNoEventOvertakesOneThatWasScheduledBeforeIt(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b, key := rig.Start(t, w.config), bus.OrderingKey("k")
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		var want []string
		for range 10 {
			scheduled := b.Send(rig.Note{}, key, after(10*time.Millisecond))
			want = append(want, b.Send(rig.Note{}, key), scheduled)
			time.Sleep(11 * time.Millisecond)
			want = append(want, b.Send(rig.Note{}, key))
		}
		b.Settle()
		equalList(t, "order", w.rx.IDs("/"), want...)
	})
}

func TestEventsThatCameDueInAnOutageKeepTheirPlacesInAKey(t *testing.T) {
	for name, c := range map[string]struct {
		unrelated int
		released  bool
	}{
		"still scheduled":                   {},
		"still scheduled, behind a backlog": {unrelated: 2200},
		"requested late":                    {released: true},
		"requested late, behind a backlog":  {unrelated: 2200, released: true},
	} {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, w world) {
				b, key := rig.New(t, w.config), bus.OrderingKey("k")
				b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Events: []string{"test.*"}})
				want := []string{b.Send(rig.Note{}, key)}
				var scheduled []string
				for range 3 {
					id := b.Send(rig.Note{}, key, after(100*time.Millisecond))
					awaitTimeOf(t, w, id)
					scheduled, want = append(scheduled, id), append(want, id, b.Send(rig.Note{}, key), b.Send(rig.Note{}, key))
				}
				unrelated := bus.Publication{Tenant: rig.Tenant, Event: raw("agent.frozen", `{}`)}
				for batch := range slices.Chunk(slices.Repeat([]bus.Publication{unrelated}, c.unrelated), 500) {
					b.Check(errorOf(b.PublishBatch(t.Context(), batch)))
				}
				if c.released {
					b.Check((*store.Store)(w.config.Store).ReleaseEvents(t.Context(), scheduled))
				}

				b.Start()
				w.rx.Await("/", len(want))
				equalList(t, "order", w.rx.IDs("/"), want...)
			})
		})
	}
}

func TestAScheduledEventThatIsBeingCancelledHoldsUpNoOther(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, key := rig.New(t, w.config), bus.OrderingKey("k")
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		scheduled := b.Send(rig.Note{}, key, after(time.Hour))
		commitLate(t, w, scheduled)
		_, rollBack := forget(t, w, b, `SELECT FROM hookbus_events FOR UPDATE`)
		b.Start().AwaitEvent(b.Send(rig.Note{}, key), bus.DeliverySucceeded)
		rollBack()
		b.AwaitEvent(scheduled, bus.DeliverySucceeded)
	})
}

func TestAScheduledEventThatIsPublishedDuringAPollKeepsItsPlace(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, key := rig.New(t, w.config), bus.OrderingKey("k")
		scheduled := b.Send(rig.Note{}, key, after(time.Hour))
		commitLate(t, w, scheduled)
		// Its request has the lower number, and commits between the poll and the look for it.
		release, err := w.db.Connect().BeginTx(t.Context(), nil)
		b.Check(err)
		b.Check(errorOf(release.ExecContext(t.Context(), `SELECT hookbus_release(ARRAY['`+scheduled+`'], '{}')`)))
		later, tap := b.Send(rig.Note{}, key), w.db.Tap()
		tap.Before(rig.Tenant, sync.OnceFunc(func() { b.Check(release.Commit()) }))

		s := (*store.Store)(tap.Store)
		term, err := s.Queue().Lead(t.Context(), "leader", s.Now())
		b.Check(err)
		poll, err := term.Poll(t.Context())
		b.Check(err)
		var ids []string
		for _, r := range poll.Requests {
			ids = append(ids, r.EventID)
		}
		equalList(t, "requests", ids, scheduled, later)
	})
}
